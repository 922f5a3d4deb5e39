"""`rtcodec send`"""

from typing import Annotated

import typer

from rtcodec.cli.hold import Files, hold_call
from rtcodec.cli.options.common import CodingOptions, LogOptions, SourceArgument, SourceOptions, option
from rtcodec.cli.options.live import StayOption, WireOptions, call_settings
from rtcodec.cli.options.objects import ObjectOptions
from rtcodec.cli.options.route import LINES_HELP, choose_route
from rtcodec.cli.options.sound import SendingSoundOptions, SoundOptions, choose_audio
from rtcodec.cli.options.stills import SendingStillOptions, StillOptions
from rtcodec.cli.watch import WatchOptions

ReceiverArgument = Annotated[
    str | None,
    typer.Argument(
        metavar="[HOST:PORT]", help=f"Where the receiver listens. {LINES_HELP}", show_default=False
    ),
]
OneWayOption = Annotated[
    bool, option("Link", "--one-way", "Expect nothing back: add parity, and refresh for those who join late.")
]


def send(
    source: SourceArgument,
    video: SourceOptions,
    coding: CodingOptions,
    objects: ObjectOptions,
    wire: WireOptions,
    view: WatchOptions,
    logs: LogOptions,
    sound: SendingSoundOptions,
    stills: SendingStillOptions,
    address: ReceiverArgument = None,
    one_way: OneWayOption = False,
    stay: StayOption = False,
) -> None:
    """Send video to a receiver."""
    route = choose_route(address, wire, dials=True)
    audio = choose_audio(sound.audio, has_page=not view.headless)
    settings = call_settings(
        video, coding, wire, one_way=one_way, stay=stay, audio=audio, **objects.call_fields(video, coding)
    )
    settings = route.fit(settings, coding.bitrate)
    files = Files(
        wire, video.settings(source), None, logs, SoundOptions(**vars(sound)), StillOptions(**vars(stills))
    )

    from rtcodec.live.call import Call

    call = Call(settings, route.carrier(settings), files.source, receives=False)
    hold_call(call, route.title("Sending to", "Sending"), view, files)
