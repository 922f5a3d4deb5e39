"""What a tab may send to the page's four sockets. Their handlers are called as the server calls them."""

import asyncio
import contextlib
import json
from collections.abc import AsyncIterator, Callable
from random import Random
from typing import Any, cast

from aiohttp import WSMessage, WSMsgType

from rtcodec.errors import RtcodecError
from rtcodec.live.loopback import LoopbackCall
from rtcodec.live.settings import BROWSER, MICROPHONE, CallSettings
from rtcodec.media.formats import SourceSettings
from rtcodec.picture import check_size
from rtcodec.viewer.devices import CHANNELS
from rtcodec.viewer.meter import Meter
from rtcodec.viewer.page import Page
from rtcodec.viewer.server import _Tab
from rtcodec.viewer.stills import SIZE
from tools.fuzz.damage import STRANGERS, Outcomes, damage_bytes, damage_value
from tools.links.simulated_time import run_in_simulated_time

COMMANDS_A_ROUND, MESSAGES_A_ROUND = 2000, 100
SETTINGS = CallSettings(width=32, height=32, audio=MICROPHONE)
SWITCHES = "xray", "camera_off", "record", "microphone", "allow_stills", "cancel_still", "compare", "bmfs"
COMMANDS: dict[str, Any] = {
    **dict.fromkeys(("next", "hang_up", "send_still", "ask_for_still")),
    **dict.fromkeys(SWITCHES, False),
    **{"bitrate": 16_000, "size": "sqcif", "focus": "faces", "message": "hello", "link": "mobile"},
    **{"output_delay": 0.1, "loss": 0.05, "delay": 0.3},
}
ODD_VALUES = [*STRANGERS, float("inf"), 1e308, 10**400, -0.0, "auto", "\ud800", "\0" * 600, " "]
STILL_SIDES = 0, 1, 2, 3, 31, 33, 64


def _page() -> tuple[Page, LoopbackCall]:
    """Of a call that is never run, so that it opens no socket and writes no file."""
    call = LoopbackCall(SETTINGS, SourceSettings(BROWSER, SETTINGS.format))
    return Page(call, Meter(call), "fuzz", say=lambda line: None), call


def _command(random: Random) -> str:
    name, value = random.choice(list(COMMANDS.items()))
    if random.random() < 0.4:
        command = json.dumps({"name": name, "value": value}).encode()
        return damage_bytes(command, random).decode(errors="replace")
    odd = random.choice([each for each in ODD_VALUES if each is not value])
    odd = damage_value(value, random) if type(value) is int else odd
    return json.dumps({"name": name, "value": odd}, default=str)


def fuzz_command(random: Random, outcomes: Outcomes) -> None:
    """/socket. Whatever was obeyed, the page's news must still be JSON."""

    async def run() -> None:
        page, _ = _page()
        server, tab = page._server, _Tab(cast(Any, None), set())
        for number in range(COMMANDS_A_ROUND):
            outcomes["damaged"] += 1
            server._obey(tab, _command(random))
            if number % 100 == 0:
                outcomes["(news packed)"] += sum(bool(pack()) for pack in server._slots.values())
        page._obey("compare", False)
        await page._record.close()

    run_in_simulated_time(run())


def fuzz_device(random: Random, outcomes: Outcomes) -> None:
    """/sound, /camera and /original."""

    async def serve(page: Page, name: str, make: Callable[[], bytes]) -> None:
        async def messages() -> AsyncIterator[WSMessage]:
            for _ in range(MESSAGES_A_ROUND):
                outcomes[f"to /{name}"] += 1
                yield WSMessage(WSMsgType.BINARY, make(), None)

        await page._server.media[name].serve(cast(Any, messages()))

    async def take_stills(call: LoopbackCall) -> None:
        while call.handed:
            with contextlib.suppress(RtcodecError):
                check_size(*(await call.handed.original()).picture.size)
                outcomes["(stills taken)"] += 1

    def original() -> bytes:
        sides = random.choices(STILL_SIDES, k=2) if random.random() < 0.97 else random.sample((1, 0xFFFF), 2)
        data = SIZE.pack(*sides) + random.randbytes(CHANNELS * sides[0] * sides[1])
        return damage_bytes(data, random)

    async def run() -> None:
        page, call = _page()
        call.speaking.is_on = True
        for name in ("sound", "camera"):
            size = page._server.media[name].sizes[0]
            await serve(page, name, lambda: damage_bytes(bytes(size), random))  # noqa: B023
        taking = asyncio.create_task(take_stills(call))
        await serve(page, "original", original)
        taking.cancel()
        with contextlib.suppress(asyncio.CancelledError):
            await taking

    run_in_simulated_time(run())
