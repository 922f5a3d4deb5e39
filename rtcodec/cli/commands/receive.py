"""`rtcodec receive`"""

from typing import Annotated

import typer

from rtcodec.carriers.addresses import parse_address, show_address
from rtcodec.cli.hold import Files, hold_call
from rtcodec.cli.options.common import (
    DEFAULT_BITRATE,
    DurationOption,
    OutputOption,
    PlaybackRateOption,
    option,
)
from rtcodec.cli.options.live import StayOption, WireOptions
from rtcodec.cli.options.passphrase import read_passphrase
from rtcodec.cli.options.values import parse_bitrate
from rtcodec.cli.watch import WatchOptions
from rtcodec.live.settings import CallSettings

ReturnRateOption = Annotated[
    int | None,
    option("Link", "--bitrate RATE", "The ceiling on what goes back to the sender.", parse_bitrate),
]


def receive(
    address: Annotated[str, typer.Argument(metavar="[HOST:]PORT", help="Where to listen.")],
    wire: WireOptions,
    view: WatchOptions,
    output: OutputOption = None,
    duration: DurationOption = None,
    fps: PlaybackRateOption = None,
    bitrate: ReturnRateOption = None,
    stay: StayOption = False,
) -> None:
    """Wait for a sender, and show its video."""
    listen = parse_address(address, is_local=True)
    settings = CallSettings(
        bitrate=bitrate or DEFAULT_BITRATE,
        mtu=wire.mtu,
        passphrase=read_passphrase(wire.key_file),
        duration=duration,
        display_fps=fps,
        stay=stay,
    )

    from rtcodec.carriers.udp import UdpCarrier
    from rtcodec.live.call import Call

    hold_call(
        Call(settings, UdpCarrier(listen=listen)),
        f"Receiving on {show_address(listen)}",
        view,
        Files(wire, output=output),
    )
