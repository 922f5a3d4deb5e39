"""`rtcodec relay`"""

import asyncio
import contextlib
import time
from typing import Annotated

import typer

from rtcodec.carriers.addresses import HostAndPort, parse_address, show_address
from rtcodec.carriers.relay.limits import RelayLimits
from rtcodec.cli.hold import run_until_interrupted
from rtcodec.cli.options.common import DurationOption, option
from rtcodec.cli.options.values import parse_bitrate, parse_whole_number
from rtcodec.cli.terminal import counted, say

DEFAULTS = RelayLimits()
LOG_INTERVAL = 60.0  # s


def relay(
    address: Annotated[str, typer.Argument(metavar="[HOST:]PORT", help="Where to listen, for UDP.")],
    calls: Annotated[
        int, option("Limits", "--calls N", f"Calls at once; {DEFAULTS.calls} by default.", parse_whole_number)
    ] = DEFAULTS.calls,
    waiting: Annotated[
        int,
        option(
            "Limits", "--waiting N", f"Callers who wait; {DEFAULTS.waiting} by default.", parse_whole_number
        ),
    ] = DEFAULTS.waiting,
    per_host: Annotated[
        int,
        option(
            "Limits",
            "--per-host N",
            f"Callers from one address; {DEFAULTS.seats_a_host} by default.",
            parse_whole_number,
        ),
    ] = DEFAULTS.seats_a_host,
    bitrate: Annotated[
        int,
        option(
            "Limits",
            "--bitrate RATE",
            f"Each way in each call; {DEFAULTS.bitrate // 1000}k by default.",
            parse_bitrate,
        ),
    ] = DEFAULTS.bitrate,
    duration: DurationOption = None,
) -> None:
    """Be a meeting place for sides that give --via."""
    listen, limits = parse_address(address, is_local=True), RelayLimits(calls, waiting, per_host, bitrate)
    run_until_interrupted(_serve(listen, limits, duration))


async def _serve(listen: HostAndPort, limits: RelayLimits, duration: float | None) -> None:
    from rtcodec.carriers.relay.carrier import serve
    from rtcodec.carriers.relay.server import Relay
    from rtcodec.carriers.udp import UdpCarrier

    server, told = Relay(limits, time.monotonic()), (0, 0)
    async with UdpCarrier(listen=listen) as udp:
        serve(server, udp)
        say(f"Relaying on {show_address(listen)}. Ctrl-C ends it.")
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(duration):
                while True:
                    await asyncio.sleep(LOG_INTERVAL)
                    server.expire(time.monotonic())
                    if told != (told := (server.calls, server.waiting)):
                        say(f"{counted(server.calls, 'call')}, {server.waiting} waiting.")
