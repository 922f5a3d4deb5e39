"""The simulated link of `demo` and `profile`."""

from dataclasses import dataclass, replace
from typing import Annotated

from rtcodec.cli.options.common import option
from rtcodec.cli.options.values import parse_milliseconds, parse_share
from rtcodec.errors import UsageError
from rtcodec.transport.simulation.channel import ONE_WAY_PRESETS, PRESETS, ChannelSettings

PANEL = "Simulated link"


@dataclass(frozen=True)
class LinkOptions:
    link: Annotated[str, option(PANEL, "--link NAME", f"{', '.join(PRESETS)}; clean by default.")] = "clean"
    loss: Annotated[
        float | None, option(PANEL, "--loss 5%", "The share of datagrams lost, each way.", parse_share)
    ] = None
    delay: Annotated[
        float | None, option(PANEL, "--delay 300ms", "The delay, one way.", parse_milliseconds)
    ] = None
    one_way: Annotated[bool, option(PANEL, "--one-way", "Nothing comes back, as with --link radio.")] = False
    seed: Annotated[int, option(PANEL, "--seed N", "Another draw of the link's losses and jitter.")] = 0

    def __post_init__(self) -> None:
        if self.link not in PRESETS:
            raise UsageError(f"there is no link named {self.link!r}; choose from {', '.join(PRESETS)}")

    @property
    def is_one_way(self) -> bool:
        return self.one_way or self.link in ONE_WAY_PRESETS

    @property
    def settings(self) -> ChannelSettings:
        preset = PRESETS[self.link]
        return replace(
            preset,
            loss=preset.loss if self.loss is None else self.loss,
            delay=preset.delay if self.delay is None else self.delay,
        )
