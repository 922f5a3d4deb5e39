"""The options for sound and text."""

import os
from dataclasses import dataclass
from typing import Annotated

from rtcodec.cli.options.common import option
from rtcodec.errors import RtcodecError, UsageError
from rtcodec.live.settings import MICROPHONE, OWN_SOUND
from rtcodec.media.formats import STANDARD_STREAM
from rtcodec.media.names import source_name

PANEL = "Sound and text"
NO_SOUND = "none"

AudioOption = Annotated[
    str | None,
    option(
        PANEL,
        "--audio SOURCE",
        f"{MICROPHONE} (in the page, which offers it by default), {OWN_SOUND} (the video's own track),"
        f" a file, a stream URL, a .pcm pipe or - (16-bit mono at 16 kHz), or {NO_SOUND}.",
    ),
]
RecordedAudioOption = Annotated[
    str | None,
    option(
        "Source", "--audio SOURCE", f"Add sound, within --bitrate: {OWN_SOUND} (its own track), or a file."
    ),
]
AudioOutputOption = Annotated[
    str | None,
    option(
        PANEL, "--audio-output OUT", "Write what is heard: .wav or the like; .pcm or - raw, as it is played."
    ),
]
MessagesOption = Annotated[
    str | None,
    option(
        PANEL,
        "--messages FILE",
        "Send each line of a file, a pipe or - as a message. In a terminal, just type.",
    ),
]


@dataclass(frozen=True)
class SoundOptions:
    audio: AudioOption = None
    audio_output: AudioOutputOption = None
    messages: MessagesOption = None


@dataclass(frozen=True)
class SendingSoundOptions:
    audio: AudioOption = None
    messages: MessagesOption = None


@dataclass(frozen=True)
class ReceivingSoundOptions:
    audio_output: AudioOutputOption = None
    messages: MessagesOption = None


def choose_audio(name: str | None, has_page: bool) -> str | None:
    """For `CallSettings`. A name that stands for nothing is told now; a bad file never ends a call."""
    if name is None or name == NO_SOUND:
        return MICROPHONE if has_page and name is None else None
    if name == MICROPHONE and not has_page:
        raise UsageError("the microphone is the page's; without a page, pipe one in: arecord | ... --audio -")
    if name == STANDARD_STREAM and os.isatty(0):
        raise UsageError("--audio - is raw sound on standard input, but nothing is piped in")
    if (
        name not in (MICROPHONE, OWN_SOUND, STANDARD_STREAM)
        and "://" not in name
        and not os.path.exists(name)
    ):
        raise RtcodecError(f"cannot open {source_name(name)}: there is no such file")
    return name
