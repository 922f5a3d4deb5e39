"""`rtcodec receive`"""

from typing import Annotated

import typer

from rtcodec.cli.hold import Files, hold_call
from rtcodec.cli.options.common import (
    DEFAULT_BITRATE,
    BufferOption,
    DurationOption,
    OutputOption,
    PlaybackRateOption,
    option,
)
from rtcodec.cli.options.live import StayOption, WireOptions
from rtcodec.cli.options.passphrase import read_passphrase
from rtcodec.cli.options.route import LINES_HELP, choose_route
from rtcodec.cli.options.sound import ReceivingSoundOptions, SoundOptions
from rtcodec.cli.options.stills import FolderOption, StillOptions
from rtcodec.cli.options.values import parse_bitrate
from rtcodec.cli.watch import WatchOptions
from rtcodec.live.settings import CallSettings

ListeningArgument = Annotated[
    str | None,
    typer.Argument(
        metavar="[ADDRESS]", help=f"Where to listen: PORT or HOST:PORT. {LINES_HELP}", show_default=False
    ),
]
ReturnRateOption = Annotated[
    int | None,
    option("Link", "--bitrate RATE", "The ceiling on what goes back to the sender.", parse_bitrate),
]


def receive(
    wire: WireOptions,
    view: WatchOptions,
    sound: ReceivingSoundOptions,
    address: ListeningArgument = None,
    output: OutputOption = None,
    duration: DurationOption = None,
    fps: PlaybackRateOption = None,
    bitrate: ReturnRateOption = None,
    buffer: BufferOption = 0.0,
    stay: StayOption = False,
    stills: FolderOption = None,
) -> None:
    """Wait for a sender, and show its video."""
    route = choose_route(address, wire, dials=False, only_listens=True)
    settings = CallSettings(
        bitrate=bitrate or DEFAULT_BITRATE,
        mtu=wire.mtu,
        buffer=buffer,
        passphrase=read_passphrase(wire.key_file),
        duration=duration,
        display_fps=fps,
        stay=stay,
    )
    settings = route.fit(settings, bitrate)

    from rtcodec.live.call import Call

    hold_call(
        Call(settings, route.carrier(settings)),
        route.title("Receiving on", "Receiving"),
        view,
        Files(wire, output=output, sound=SoundOptions(**vars(sound)), stills=StillOptions(stills=stills)),
    )
