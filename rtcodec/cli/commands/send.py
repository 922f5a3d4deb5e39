"""`rtcodec send`"""

from typing import Annotated

import typer

from rtcodec.carriers.addresses import parse_address, show_address
from rtcodec.cli.hold import Files, hold_call
from rtcodec.cli.options.common import CodingOptions, LogOptions, SourceArgument, SourceOptions, option
from rtcodec.cli.options.live import StayOption, WireOptions, call_settings
from rtcodec.cli.options.objects import ObjectOptions
from rtcodec.cli.watch import WatchOptions

OneWayOption = Annotated[
    bool, option("Link", "--one-way", "Expect nothing back: add parity, and refresh for those who join late.")
]


def send(
    source: SourceArgument,
    address: Annotated[str, typer.Argument(metavar="HOST:PORT", help="Where the receiver listens.")],
    video: SourceOptions,
    coding: CodingOptions,
    objects: ObjectOptions,
    wire: WireOptions,
    view: WatchOptions,
    logs: LogOptions,
    one_way: OneWayOption = False,
    stay: StayOption = False,
) -> None:
    """Send video to a receiver."""
    peer = parse_address(address)
    settings = call_settings(
        video, coding, wire, one_way=one_way, stay=stay, **objects.call_fields(video, coding)
    )
    files = Files(wire, video.settings(source), logs=logs)

    from rtcodec.carriers.udp import UdpCarrier
    from rtcodec.live.call import Call

    call = Call(settings, UdpCarrier(peer=peer), files.source, receives=False)
    hold_call(call, f"Sending to {show_address(peer)}", view, files)
