"""The demo's controls: the link, the three methods, and x264 beside ours."""

from __future__ import annotations

import asyncio
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import av

from rtcodec.errors import RtcodecError
from rtcodec.format.tools import Tool
from rtcodec.live.loopback import LoopbackCall
from rtcodec.picture import Picture
from rtcodec.transport.simulation.channel import ONE_WAY_PRESETS, PRESETS
from rtcodec.viewer.comparison import Comparison
from rtcodec.viewer.meter import Meter
from rtcodec.viewer.profile.tables import describe_capacity

METHODS = {"regions": Tool.REGIONS, "bmfs": Tool.BMFS, "mask": Tool.MASK}
LONGEST_DELAY = 60  # s


class Lab:
    def __init__(
        self, call: LoopbackCall, meter: Meter, show: Callable[[Picture], None], tell: Callable[[str], None]
    ) -> None:
        """`show` takes x264's pictures, and `tell` a line for the user."""
        self.comparison: Comparison | None = None
        self._call, self._meter, self._show, self._tell = call, meter, show, tell
        self._comparing: asyncio.Task[None] | None = None

    def obey(self, name: str, value: object) -> None:
        """A command that makes no sense does nothing."""
        call = self._call
        match name, value:
            case "compare", bool(is_on):
                self.compare(is_on)
            case _, bool(is_on):
                if method := METHODS.get(name):
                    call.tools = call.tools | method if is_on else call.tools & ~method
            case "loss", int(loss) | float(loss) if 0 <= loss <= 1:
                call.channel = replace(call.channel, loss=loss)
            case "delay", int(delay) | float(delay) if 0 <= delay <= LONGEST_DELAY:
                call.channel = replace(call.channel, delay=delay)
            case "link", str(preset) if preset in PRESETS:
                call.channel = PRESETS[preset]

    def compare(self, is_on: bool) -> None:
        if is_on and self.comparison is None:
            self.comparison = Comparison(self._call, self._meter, self._show)
            self._comparing = asyncio.create_task(self._run_comparison(self.comparison))
        elif not is_on and self._comparing:
            self._comparing.cancel()
            self.comparison = self._comparing = None

    async def _run_comparison(self, comparison: Comparison) -> None:
        stop = self._call.observe(comparison)
        try:
            await comparison.run()
        except (RtcodecError, av.FFmpegError) as error:
            self._tell(f"cannot compare with x264: {error}")
            self.comparison = None
        finally:
            stop()

    def status(self) -> dict[str, Any]:
        call, channel = self._call, self._call.channel
        # Loss and delay have their own sliders, and moving those keeps the preset.
        likes = (
            name
            for name, each in PRESETS.items()
            if replace(each, loss=channel.loss, delay=channel.delay) == channel
        )
        preset = next(likes, None)
        return {
            "links": list(PRESETS),
            "link": preset,
            "description": self._describe(preset),
            "loss": channel.loss,
            "delay": channel.delay,
            "compare": self.comparison is not None,
            **{name: method in call.tools for name, method in METHODS.items()},
        }

    def _describe(self, preset: str | None) -> str:
        channel = self._call.channel
        queue = f", and queues {channel.queue:g} s" if channel.rate else ""
        text = f"Carries {describe_capacity(channel.rate, channel.swing)}{queue}."
        if self._call.settings.one_way:
            return f"{text} This call is one-way."
        return f"{text} For one-way, start with --link {preset}." if preset in ONE_WAY_PRESETS else text
