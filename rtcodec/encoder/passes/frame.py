"""Passes over one frame: each searches and writes its superblocks at the qps that it is steered to."""

from __future__ import annotations

import functools
import math
import time
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from rtcodec.encoder.analysis.picture import Analysis
from rtcodec.encoder.analysis.weights import Weights
from rtcodec.encoder.passes.steering import Steering, steady
from rtcodec.encoder.passes.superblocks import (
    BITS,
    ERROR,
    QP,
    WORK,
    SuperblockWriter,
    lagrangian_at,
    rewind,
    search_superblocks,
    write_superblocks,
)
from rtcodec.encoder.passes.timing import UNLIMITED_WORK, Pace
from rtcodec.encoder.search.presets import DEAREST_PRICE, PRESETS
from rtcodec.encoder.search.strengths import bits_to_switch_off, choose_strengths
from rtcodec.encoder.settings import Effort
from rtcodec.format.decoder import PlainDecoder
from rtcodec.format.filters.loop_filter import LoopFilter, apply_filter, code_strengths
from rtcodec.format.frame import Area
from rtcodec.format.header import STARTING_TOOLS, Header
from rtcodec.format.state import State
from rtcodec.format.tools import Tool
from rtcodec.format.version import FIRST_SET, Format
from rtcodec.format.workspace import Planes
from rtcodec.kernels import range_coder

NO_TIME = -math.inf  # as the end of a pass: its superblocks stay background
LEISURE = 30  # full passes that a frame must have time for, for a key frame to get the best preset


@dataclass(frozen=True)
class Course:
    """How one pass goes."""

    steering: Steering
    price: float  # of work, while the pass is on time
    end: float  # on the performance counter
    is_revisit: bool = False


@dataclass(frozen=True, eq=False)
class Attempt:
    """One pass's decisions. They can be written again."""

    header: Header
    plan: tuple[np.ndarray, ...]  # the frame's blocks, tiles and levels
    outcomes: NDArray[np.float64]  # of the superblocks that were reached

    @functools.cached_property
    def qps(self) -> list[float]:
        return self.outcomes[:-1, QP].tolist()

    @functools.cached_property
    def bits(self) -> list[float]:
        """Written before each superblock, and after the last."""
        return self.outcomes[:, BITS].tolist()

    @functools.cached_property
    def error(self) -> float:
        return sum(self.outcomes[:-1, ERROR].tolist())


def _pixels_of(superblock: Area, width: int, height: int) -> int:
    return min(superblock.size, width - superblock.x) * min(superblock.size, height - superblock.y)


class Passes:
    """The memory that frames are searched in, and what has been learnt of this machine's speed."""

    def __init__(self, width: int, height: int, format: Format) -> None:
        self._writer = SuperblockWriter(width, height, format)
        self.workspace, self.search = self._writer.workspace, self._writer.search
        self.superblocks = self.workspace.superblocks
        self._source = Planes(self.search.source, self.workspace.initial.previous)
        self.filter = LoopFilter(self.workspace.frame)
        self.pace = Pace([_pixels_of(superblock, width, height) for superblock in self.superblocks])
        self.base = self.workspace.initial
        self.header = Header()
        self.effort = Effort.DEFAULT  # the gear's
        self._price, self._has_filter_time = DEAREST_PRICE, False
        self.end = self._frame_end = math.inf  # of the frame's search, and of all its coding
        self._written: Attempt | None = None  # the one that the workspace holds

    def open(
        self, base: State, header: Header, analysis: Analysis, weights: Weights, price: float, end: float
    ) -> None:
        """Start on a frame that is to be finished by `end`, on the performance counter.

        `price` is that of work, unless the time is too short for it.
        """
        self.base, self.header, self._written = base, header, None
        self.effort, self._has_filter_time = self.pace.gear.effort, Tool.FILTER in header.tools
        self.end, self._frame_end = self.pace.search_end(header.tools, end), end
        search = self.search
        search.frame_number += 1
        self._source.load(analysis.source)
        search.flow[:], search.changes[:] = analysis.motions, (analysis.unmoved_errors, analysis.moved_errors)
        search.is_camera_moving = analysis.is_camera_moving
        search.weights[:], search.qp_offsets[:] = weights.areas, weights.qp_offsets
        search.plane_weights[1:] = weights.chroma
        if not header.is_key_frame:  # before the price is set, since it takes long
            self.workspace.load(base, header)
        self._price = self.pace.price(price, self.end)
        # A key frame is seen for long, and is rare.
        is_thorough = header.is_key_frame and self.effort != Effort.FAST and self.passes_left() > LEISURE
        search.thoroughness = PRESETS[Effort.BEST if is_thorough else self.effort]

    def passes_left(self, least_price: float = -math.inf) -> float:
        """The full searches that there is time for."""
        return self.pace.passes_until(self.end, max(self._price, least_price))

    def first_to_revisit(self, attempt: Attempt) -> int:
        """The earliest of its superblocks from which there is time for that."""
        return self.pace.first_to_revisit(attempt.outcomes[:-1, WORK].tolist(), self.end)

    def take_filter_time(self) -> float:
        """Let the search have it. Returns the bits that must be set aside to say that the filter is off."""
        had_time, self._has_filter_time = self._has_filter_time, False
        self.end = self.pace.search_end(Tool(0), self._frame_end)
        return bits_to_switch_off(self.search) if had_time else 0

    def _plan(self) -> tuple[np.ndarray, ...]:
        frame = self.workspace.frame
        return frame.blocks.view(np.int64), frame.tiles, frame.levels  # plain words copy faster than fields

    def _go_to(self, header: Header, attempt: Attempt | None, index: int) -> None:
        """Be ready for this superblock, with those before it as the attempt has them."""
        ledger = self._writer.ledger
        if attempt and attempt is self._written and attempt.header == header and index < len(attempt.qps):
            rewind(self.search, ledger, index)
            return
        if attempt and attempt is not self._written:
            for live, saved in zip(
                (*self._plan(), ledger.outcomes), (*attempt.plan, attempt.outcomes), strict=True
            ):
                live[: len(saved)] = saved
        self._writer.begin(self.base, header)
        if index:
            write_superblocks(self.search, ledger, 0, index)

    def _search_on_time(self, index: int, course: Course) -> bool:
        """One superblock, as thoroughly as the time left allows. Returns whether the pass goes on."""
        search, started = self.search, time.perf_counter()
        search.work_price, search.work_limit = self.pace.plan(
            index, course.price, course.end, course.is_revisit
        )
        if search_superblocks(search, self._writer.ledger, course.steering, index, index + 1) == index:
            return False
        work = search.work
        self.pace.note_speed(work, time.perf_counter() - started)
        if not (course.is_revisit or self.header.is_key_frame):
            self.pace.note_search(index, search.work_price, work, work > search.work_limit)
        return True

    def _run(self, header: Header, course: Course, earlier: Attempt | None = None, kept: int = 0) -> Attempt:
        self._go_to(header, earlier, kept)
        search, ledger, count = self.search, self._writer.ledger, len(self.superblocks)
        search.is_revisiting, search.work_price = course.is_revisit, course.price
        if math.isinf(course.end):
            search.work_limit = 0 if course.end == NO_TIME else UNLIMITED_WORK
            reached = search_superblocks(search, ledger, course.steering, kept, count)
        else:
            reached = next(
                (index for index in range(kept, count) if not self._search_on_time(index, course)), count
            )
        plan = tuple(array.copy() for array in self._plan())
        self._written = Attempt(header, plan, ledger.outcomes[: reached + 1].copy())
        return self._written

    def explore(self, frame_qp: int, steering: Steering, least_price: float = -math.inf) -> Attempt:
        """A full search."""
        course = Course(steering, max(self._price, least_price), self.end)
        return self._run(replace(self.header, qp=frame_qp), course)

    def revisit(self, earlier: Attempt, kept_superblocks: int, frame_qp: int, steering: Steering) -> Attempt:
        """A quick search among what the last full one liked. To keep superblocks, keep the quantiser."""
        course = Course(steering, self._price, self.end, is_revisit=True)
        return self._run(replace(self.header, qp=frame_qp), course, earlier, kept_superblocks)

    def cut_short(self, earlier: Attempt, kept_superblocks: int) -> Attempt:
        """Leave the rest background."""
        course = Course(steady(earlier.qps[-1]), DEAREST_PRICE, NO_TIME, is_revisit=True)
        return self._run(earlier.header, course, earlier, kept_superblocks)

    def leave_grey(self, qp: int) -> Attempt:
        """The smallest key frame that there is. It spends no bits on a change of tools or of weights."""
        header = replace(self.header, tools=STARTING_TOOLS, weight_set=FIRST_SET, qp=qp)
        return self._run(header, Course(steady(qp), DEAREST_PRICE, NO_TIME))

    def payload_so_far(self) -> bytes:
        """Of the last attempt. It is never empty, since an empty payload repeats the picture."""
        return range_coder.finish(self.workspace.coder.stream) or b"\0"

    def finish(self, attempt: Attempt, most_bytes: float = math.inf) -> tuple[bytes, State]:
        """Filter the picture. Switches that do not fit are left out, and read as chance has them."""
        started, frame, tools = time.perf_counter(), self.workspace.frame, attempt.header.tools
        if attempt is not self._written:
            self._go_to(attempt.header, attempt, len(self.superblocks))
        self._written = None
        self.workspace.close_superblocks()
        is_filtered = False
        if Tool.FILTER in tools:
            bare = self.payload_so_far()
            spare_bits = 8 * most_bytes - attempt.bits[-1]
            self.search.lagrangian = lagrangian_at(min(attempt.qps, default=0))
            is_filtered = (
                self.pace.can_filter(self._frame_end) or bits_to_switch_off(self.search) > spare_bits
            )
            if is_filtered:
                strengths = choose_strengths(self.search, self.filter, spare_bits)
            else:
                strengths = np.zeros(len(self.superblocks), np.int32)
            code_strengths(frame, strengths)
            if len(self.payload_so_far()) > most_bytes:
                return bare, self._decoded(bare)
            apply_filter(frame, self.filter.answers, strengths)
        finished = self.payload_so_far(), self.workspace.end()
        self.pace.note_finishing(is_filtered, time.perf_counter() - started)
        return finished

    def _decoded(self, payload: bytes) -> State:
        decoder = PlainDecoder(*self.base.shown_size, format=self.workspace.format)
        decoder.state = self.base
        decoder.decode(payload)
        return decoder.state
