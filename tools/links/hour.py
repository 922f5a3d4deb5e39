"""A long call in both directions on the `mobile` link: does it stay in step, and its memory flat?"""

from __future__ import annotations

import os
import random
import sys
from collections import deque
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Annotated

import typer

from rtcodec.cli.options.values import parse_size
from rtcodec.encoder.settings import Effort
from rtcodec.errors import RtcodecError
from rtcodec.media.sources.scene import draw_scene
from rtcodec.picture import Picture, check_size
from rtcodec.transport.session.config import EndpointConfig
from rtcodec.transport.simulation.channel import PRESETS
from rtcodec.transport.simulation.network import Network
from rtcodec.transport.wire.description import VideoDescription
from rtcodec.transport.wire.seals import KEY_SIZE
from tools.benchmark.tables import markdown
from tools.links import memory
from tools.links.scenarios import FPS, RECEIVER, SENDER
from tools.links.scores import Source
from tools.links.side import Side

ROWS = 6
SCENE_FRAMES = 100
FIRST_NUMBER = 60_000  # so that the 16 bits of the counters on the wire wrap within ten minutes
LONGEST_FREEZE = 10.0  # s; after a longer one, a side counts as out of step
LARGEST_GROWTH = 10.0  # MB from the first row to any later one


@dataclass
class Direction:
    """Checks each picture that one side shows against the one that the other encoded."""

    sender: Side
    receiver: Side
    shown: int = 0
    key_frames: int = 0
    longest_freeze: float = 0.0

    def __post_init__(self) -> None:
        self._sent: deque[tuple[int, Picture]] = deque()
        self._last_shown = 0.0

    def step(self, tick: int, source: Picture) -> None:
        if picture := self.sender.capture(tick, source):
            self._sent.append((tick, picture))
        for _, frame, picture in self.receiver.decode():
            number = round(frame.timestamp * FPS)
            while self._sent[0][0] < number:
                self._sent.popleft()
            if self._sent[0] != (number, picture):
                raise RtcodecError(f"picture {number} differs from the sender's")
            self.shown += 1
            self.key_frames += frame.base is None
            self.longest_freeze = max(self.longest_freeze, frame.arrived - self._last_shown)
            self._last_shown = frame.arrived
        if tick / FPS - self._last_shown > LONGEST_FREEZE:
            raise RtcodecError(f"no picture has come since {self._last_shown:.1f} s")


def hour(
    minutes: Annotated[float, typer.Option(min=0.1)] = 60,
    size: str = "32x32",
    bitrate: Annotated[int, typer.Option(help="Bit/s each way.")] = 16_000,
    effort: Effort = Effort.FAST,
    seed: int = 0,
) -> None:
    """An encrypted two-way call in simulated time. Fails if a picture is wrong or memory grows."""
    width, height = parse_size(size)
    check_size(width, height)
    source = Source([draw_scene(width, height, tick / FPS) for tick in range(SCENE_FRAMES)])
    network, entropy = Network(PRESETS["mobile"], seed), random.Random(seed).randbytes
    config = EndpointConfig(
        VideoDescription(width, height, Fraction(FPS)),
        ceiling=bitrate,
        key=entropy(KEY_SIZE),
        first_number=FIRST_NUMBER,
        entropy=entropy,
    )
    caller, listener = Side(network, replace(config, dial=(RECEIVER,)), effort), Side(network, config, effort)
    network.hosts |= {SENDER: caller, RECEIVER: listener}
    directions = Direction(caller, listener), Direction(listener, caller)

    rows, memories, ticks_a_row = [], [], round(60 * FPS * minutes / ROWS)
    for row in range(ROWS):
        for tick in range(row * ticks_a_row, (row + 1) * ticks_a_row):
            network.run_until(tick / FPS)
            for direction in directions:
                direction.step(tick, source[tick])
        memories.append(memory.resident(os.getpid()))
        print(f"{network.now / 60:.1f} of {minutes:g} minutes", file=sys.stderr)
        rows.append([f"{network.now / 60:.1f}", *_so_far(directions), f"{memories[-1]:.1f}"])
    print(markdown(["Minutes", "Exact pictures", "Key frames", "Longest freeze, s", "Memory, MB"], rows))
    if (growth := max(memories) - memories[0]) > LARGEST_GROWTH:
        raise RtcodecError(f"memory grew by {growth:.0f} MB")


def _so_far(directions: tuple[Direction, Direction]) -> list[str]:
    return [
        " / ".join(str(each.shown) for each in directions),
        " / ".join(str(each.key_frames) for each in directions),
        " / ".join(f"{each.longest_freeze:.1f}" for each in directions),
    ]
