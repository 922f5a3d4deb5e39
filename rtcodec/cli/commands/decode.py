"""`rtcodec decode`"""

from dataclasses import replace
from typing import Annotated

import typer

from rtcodec.cli.options.common import PlaybackRateOption, RecordingArgument, option
from rtcodec.cli.options.values import parse_whole_number
from rtcodec.cli.terminal import counted, progress, say, warm_up_with_progress

OUTPUT_HELP = (
    ".y4m, .mp4, .mkv or another container; .yuv; images such as %04d.png; or - for standard output."
)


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
) -> None:
    """Decode a recording into video.

    Of a damaged one it gives all that can be saved, says what was lost, and exits 1.
    """
    from rtcodec.media.container.playback import Playback
    from rtcodec.media.container.recording import Recording
    from rtcodec.media.files import check_output
    from rtcodec.media.outputs.retiming import retime
    from rtcodec.media.outputs.video import PictureWriter

    check_output(output, [source])
    playback = Playback(Recording(source), layer=layer)
    stream = playback.recording.format
    video = replace(stream, fps=fps or stream.fps)
    with PictureWriter(output, video) as writer:
        warm_up_with_progress()
        try:
            with progress("Decoding", round(playback.length * video.fps / stream.fps)) as update:
                for picture in retime((frame.picture for frame in playback), stream.fps, video.fps):
                    writer.write(picture)
                    update(writer.frames)
        except KeyboardInterrupt:
            writer.close(replace=False)
            raise
        writer.close(replace=not playback.losses)
    if writer.frames:
        say(f"{writer.written_name}: {counted(writer.frames, 'picture')} of {video}")
    playback.check()
