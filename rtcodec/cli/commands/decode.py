"""`rtcodec decode`"""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from typing import TYPE_CHECKING, Annotated

import typer

from rtcodec.cli.options.common import PlaybackRateOption, RecordingArgument, option
from rtcodec.cli.options.values import parse_whole_number
from rtcodec.cli.terminal import counted, progress, say, warm_up_with_progress
from rtcodec.errors import RtcodecError, UsageError

if TYPE_CHECKING:
    from rtcodec.media.container.playback import Playback
    from rtcodec.media.files import FrameWriter

OUTPUT_HELP = (
    ".y4m, .mp4, .mkv or another container; .yuv; images such as %04d.png; - for standard output;"
    " or .wav and the like for the sound alone."
)
SOUND_SUFFIXES = (".wav", ".pcm", ".flac", ".mp3", ".m4a", ".opus")


def decode(
    source: RecordingArgument,
    output: Annotated[str, typer.Argument(metavar="OUT", help=OUTPUT_HELP)],
    fps: PlaybackRateOption = None,
    layer: Annotated[
        int | None,
        option(
            None, "--layer N", "Only this layer: 0 is the background, 1 the first object.", parse_whole_number
        ),
    ] = None,
    audio_output: Annotated[
        str | None, option(None, "--audio-output OUT", "Write the sound to this file too.")
    ] = None,
) -> None:
    """Decode a recording into video, with its sound.

    Of a damaged one it gives all that can be saved, says what was lost, and exits 1.
    """
    from rtcodec.media.container.playback import Playback
    from rtcodec.media.container.recording import Recording
    from rtcodec.media.container.sound import check_codecs
    from rtcodec.media.files import check_outputs

    is_sound = output.lower().endswith(SOUND_SUFFIXES)
    check_outputs([output, audio_output], [source])
    playback = Playback(Recording(source), layer=layer)
    sound_outputs = [name for name in (output if is_sound else None, audio_output) if name is not None]
    if sound_outputs and not playback.has_sound:
        raise UsageError(f"{source} has no sound")
    for name in sound_outputs:
        _decode_sound(playback, name)
    if not is_sound:
        _decode_video(playback, output, fps)
    playback.check()
    check_codecs(playback.recording)


def _decode_sound(playback: "Playback", output: str) -> None:
    from rtcodec.media.audio.outputs import SoundWriter
    from rtcodec.media.audio.samples import RATE
    from rtcodec.media.container.sound import SoundPlayback

    with SoundWriter(output) as writer, _kept_beside_if_stopped(writer):
        SoundPlayback(playback.recording, writer.write).finish(
            playback.length / playback.recording.format.fps
        )
        writer.close(replace=not playback.losses)
    say(f"{writer.written_name}: {writer.frames / RATE:.1f} s of sound")


def _decode_video(playback: "Playback", output: str, fps: Fraction | None) -> None:
    from rtcodec.media.container.sound import SoundPlayback
    from rtcodec.media.outputs.retiming import retime
    from rtcodec.media.outputs.video import PictureWriter

    stream = playback.recording.format
    video = replace(stream, fps=fps or stream.fps)
    with (
        PictureWriter(output, video, with_sound=playback.has_sound) as writer,
        _kept_beside_if_stopped(writer),
    ):
        sound = SoundPlayback(playback.recording, writer.write_sound) if writer.has_sound else None
        warm_up_with_progress()
        with progress("Decoding", round(playback.length * video.fps / stream.fps)) as update:
            for picture in retime(playback.pictures(from_zero=bool(sound)), stream.fps, video.fps):
                writer.write(picture)
                if sound:
                    sound.advance(writer.frames / video.fps)
                update(writer.frames)
        if sound:
            sound.finish(
                writer.frames / video.fps, lambda seconds: writer.hold(math.ceil(seconds * video.fps))
            )
        writer.close(replace=not playback.losses)
    if writer.frames:
        ending = ", with sound" if sound else ", without its sound" * playback.has_sound
        say(f"{writer.written_name}: {counted(writer.frames, 'picture')} of {video}{ending}")
    elif not playback.losses:
        raise RtcodecError(f"{playback.recording.name} has only sound, which {output} cannot hold")


@contextlib.contextmanager
def _kept_beside_if_stopped(writer: "FrameWriter") -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        writer.close(replace=False)
        raise
