"""On the second core, a scout searches the last superblocks of a frame while the encoder is at the first.

It has a workspace of its own. All that it hands over is what each node liked, so the encoder need only
revisit those superblocks. The encoder never waits: a superblock that is not ready, it searches itself.
"""

from __future__ import annotations

import functools
from concurrent.futures import Future
from dataclasses import dataclass, field

import numpy as np

from rtcodec import second_core
from rtcodec.encoder.passes.steering import steady
from rtcodec.encoder.passes.superblocks import SuperblockWriter, search_superblocks
from rtcodec.encoder.passes.timing import UNLIMITED_WORK
from rtcodec.encoder.search.search import Search
from rtcodec.format.frame import SMALLEST_NODE, Area
from rtcodec.format.header import Header
from rtcodec.format.state import State
from rtcodec.format.version import Format

FIRST_SHARE = 0.4  # of the superblocks, which the encoder searches before it gets to the scout's
LEAP = 2  # superblocks by which a scout that was caught up with gets ahead again
ABOUT_THE_SOURCE = ("source", "weights", "qp_offsets", "changes", "flow", "plane_weights")


@dataclass
class Errand:
    """One pass's."""

    qp: float
    next_superblock: int  # the encoder may raise it; earlier superblocks are passed over
    ready: set[int] = field(default_factory=set)
    caught_up: int = 0  # times


class Scout:
    def __init__(self, master: Search, width: int, height: int, format: Format) -> None:
        self._master, self._writer = master, SuperblockWriter(width, height, format)
        for name in ABOUT_THE_SOURCE:
            setattr(self._writer.search, name, getattr(master, name))
        self._writer.workspace.borrow_references(master.frame)
        self._superblocks = self._writer.workspace.superblocks
        self._first_superblock = round(FIRST_SHARE * len(self._superblocks))
        self._errand: Errand | None = None
        self._running: Future[None] | None = None

    def start(self, base: State, header: Header, qp: float, price: float) -> None:
        """Unless it is still busy with a superblock of the last pass."""
        if self._running and not self._running.cancel():
            if not self._running.done():
                return
            self._running.result()
        search = self._writer.search
        search.thoroughness, search.frame_number = self._master.thoroughness, self._master.frame_number
        search.is_camera_moving, search.work_price = self._master.is_camera_moving, price
        self._errand = Errand(qp, self._first_superblock)
        self._running = second_core.start(functools.partial(self._run, base, header, self._errand))

    def _run(self, base: State, header: Header, errand: Errand) -> None:
        search, steering = self._writer.search, steady(errand.qp)
        self._writer.begin(base, header)
        for index in range(len(self._superblocks)):
            if errand.next_superblock >= len(self._superblocks):
                return
            is_wanted = index >= errand.next_superblock
            search.work_limit = UNLIMITED_WORK if is_wanted else 0
            search_superblocks(search, self._writer.ledger, steering, index, index + 1)
            if is_wanted:
                errand.ready.add(index)

    def hand_over(self, index: int) -> bool:
        """Returns whether the master's search now remembers this superblock."""
        errand = self._errand
        if errand is None or index < self._first_superblock:
            return False
        if index not in errand.ready:
            errand.caught_up += index >= errand.next_superblock
            errand.next_superblock = max(errand.next_superblock, index + LEAP)
            return False
        superblock = self._superblocks[index]
        for ours, theirs in zip(
            _notes(self._writer.search, superblock), _notes(self._master, superblock), strict=True
        ):
            theirs[...] = ours
        return True

    def stop(self) -> None:
        """The next errand starts later in the frame if the scout could not keep ahead, and else earlier."""
        if errand := self._errand:
            errand.next_superblock, self._errand = len(self._superblocks), None
            self._first_superblock += 1 if errand.caught_up else -1
            self._first_superblock = min(max(self._first_superblock, 1), len(self._superblocks) - 1)


def _notes(search: Search, superblock: Area) -> list[np.ndarray]:
    """What a search remembers of one superblock, as plain words."""
    row, column, side = (length // SMALLEST_NODE for length in (superblock.y, superblock.x, superblock.size))
    return [
        table.view(np.int64).reshape(*search.weights.shape, -1)[row : row + side, column : column + side]
        for table in (search.verdicts, search.memory)
    ]
