"""`rtcodec demo`"""

from typing import Annotated

import typer

from rtcodec.cli.hold import Files, hold_call
from rtcodec.cli.options.common import SOURCE_HELP, CodingOptions, LogOptions, OutputOption, SourceOptions
from rtcodec.cli.options.link import LinkOptions
from rtcodec.cli.options.live import WireOptions, call_settings
from rtcodec.cli.options.objects import ObjectOptions
from rtcodec.cli.options.sound import SoundOptions, choose_audio
from rtcodec.cli.options.stills import StillOptions
from rtcodec.cli.watch import WatchOptions
from rtcodec.encoder.settings import Focus
from rtcodec.errors import RtcodecError
from rtcodec.media.names import source_name

DemoSource = Annotated[
    str | None,
    typer.Argument(
        metavar="[SOURCE]", help=f"{SOURCE_HELP} By default the camera, else sample.", show_default=False
    ),
]


def demo(
    video: SourceOptions,
    coding: CodingOptions,
    objects: ObjectOptions,
    link: LinkOptions,
    wire: WireOptions,
    view: WatchOptions,
    logs: LogOptions,
    sound: SoundOptions,
    stills: StillOptions,
    source: DemoSource = None,
    output: OutputOption = None,
) -> None:
    """Call yourself over a simulated link, and watch in the browser."""
    audio = choose_audio(sound.audio, has_page=not view.headless)
    settings = call_settings(
        video,
        coding,
        wire,
        Focus.FACES,
        one_way=link.is_one_way,
        audio=audio,
        **objects.call_fields(video, coding),
    )

    from rtcodec.live.events import CallState
    from rtcodec.live.loopback import LoopbackCall
    from rtcodec.media.sources.source import default_source

    feed = video.settings(source or default_source())
    call = LoopbackCall(settings, feed, link.settings, link.seed)
    try:
        hold_call(
            call,
            f"A call to yourself, from {source_name(feed.name)}",
            view,
            Files(wire, feed, output, logs, sound, stills),
        )
    except RtcodecError as error:
        if source is None and feed.name == "camera" and call.state == CallState.ENDED and not call.format:
            raise RtcodecError(f"{error}; `rtcodec demo sample` needs no camera") from error
        raise
