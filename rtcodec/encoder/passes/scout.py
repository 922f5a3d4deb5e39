"""On the second core, a scout searches the last roots of a frame while the encoder is busy with the first.

It has a workspace of its own. All that it hands over is what each node liked, so the encoder need only
revisit those roots. The encoder never waits: a root that is not ready, it searches itself.
"""

from __future__ import annotations

import functools
from concurrent.futures import Future
from dataclasses import dataclass, field

import numpy as np

from rtcodec import second_core
from rtcodec.encoder.passes.superblocks import RootWriter
from rtcodec.encoder.search.effort import LADDER, UNLIMITED_WORK
from rtcodec.encoder.search.search import Search
from rtcodec.format.frame import SMALLEST_NODE, Area
from rtcodec.format.header import Header
from rtcodec.format.state import State

FIRST_SHARE = 0.4  # of the roots, which the encoder searches before it gets to the scout's
LEAP = 2  # roots by which a scout that was caught up with gets ahead again
ABOUT_THE_SOURCE = ("source", "weights", "boosts", "changes", "flow", "plane_weights")


@dataclass
class Errand:
    """One pass's."""

    level: float
    next_root: int  # the encoder may raise it; earlier roots are passed over
    ready: set[int] = field(default_factory=set)
    caught_up: int = 0  # times


class Scout:
    def __init__(self, master: Search, width: int, height: int) -> None:
        self._master, self._writer = master, RootWriter(width, height)
        for name in ABOUT_THE_SOURCE:
            setattr(self._writer.search, name, getattr(master, name))
        self._writer.workspace.borrow_references(master.frame)
        self._roots = self._writer.workspace.roots
        self._first_root = round(FIRST_SHARE * len(self._roots))
        self._errand: Errand | None = None
        self._running: Future[None] | None = None

    def start(self, base: State, header: Header, level: float, rung: int) -> None:
        """Unless it is still busy with a root of the last pass."""
        if self._running and not self._running.cancel():
            if not self._running.done():
                return
            self._running.result()
        search = self._writer.search
        search.thoroughness, search.frame_number = LADDER[rung], self._master.frame_number
        search.is_camera_moving = self._master.is_camera_moving
        self._errand = Errand(level, self._first_root)
        self._running = second_core.start(functools.partial(self._run, base, header, self._errand))

    def _run(self, base: State, header: Header, errand: Errand) -> None:
        self._writer.begin(base, header)
        for index in range(len(self._roots)):
            if errand.next_root >= len(self._roots):
                return
            is_wanted = index >= errand.next_root
            self._writer.search_and_write(index, errand.level, UNLIMITED_WORK if is_wanted else 0)
            if is_wanted:
                errand.ready.add(index)

    def hand_over(self, index: int) -> bool:
        """Returns whether the master's search now remembers this root."""
        errand = self._errand
        if errand is None or index < self._first_root:
            return False
        if index not in errand.ready:
            errand.caught_up += index >= errand.next_root
            errand.next_root = max(errand.next_root, index + LEAP)
            return False
        root = self._roots[index]
        for ours, theirs in zip(_notes(self._writer.search, root), _notes(self._master, root), strict=True):
            theirs[...] = ours
        return True

    def stop(self) -> None:
        """The next errand starts later in the frame if the scout could not keep ahead, and else earlier."""
        if errand := self._errand:
            errand.next_root, self._errand = len(self._roots), None
            self._first_root += 1 if errand.caught_up else -1
            self._first_root = min(max(self._first_root, 1), len(self._roots) - 1)


def _notes(search: Search, root: Area) -> list[np.ndarray]:
    """What a search remembers of one root, as plain words."""
    row, column, side = (length // SMALLEST_NODE for length in (root.y, root.x, root.size))
    return [
        table.view(np.int64).reshape(*search.weights.shape, -1)[row : row + side, column : column + side]
        for table in (search.verdicts, search.memory)
    ]
