"""Passes over one frame: each searches and writes its superblocks at the qps that it is steered to."""

from __future__ import annotations

import functools
import math
import time
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from rtcodec import second_core
from rtcodec.encoder.analysis.picture import Analysis
from rtcodec.encoder.analysis.weights import Weights
from rtcodec.encoder.passes.scout import Scout
from rtcodec.encoder.passes.steering import Steering, steady
from rtcodec.encoder.passes.superblocks import (
    BITS,
    ERROR,
    QP,
    SuperblockWriter,
    lagrangian_at,
    rewind,
    search_superblocks,
    write_superblocks,
)
from rtcodec.encoder.passes.timing import UNLIMITED_WORK, Finishing, Pace
from rtcodec.encoder.search.presets import DEAREST_PRICE, PRESETS, PRICES
from rtcodec.encoder.search.strengths import choose_strengths
from rtcodec.encoder.settings import Effort
from rtcodec.format.decoder import PlainDecoder
from rtcodec.format.filters.deblocking import deblock
from rtcodec.format.filters.loop_filter import LoopFilter, apply_filter, code_strengths
from rtcodec.format.header import STARTING_TOOLS, Header
from rtcodec.format.state import State
from rtcodec.format.tools import Tool
from rtcodec.format.version import Format
from rtcodec.format.workspace import unpack
from rtcodec.kernels import range_coder

NO_TIME = -math.inf  # as the end of a pass: its superblocks stay background


@dataclass(frozen=True)
class Course:
    """How one pass goes."""

    steering: Steering
    least_price: float  # of work
    end: float  # on the performance counter
    is_revisit: bool = False
    is_scouted: bool = False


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


class Passes:
    """The memory that frames are searched in, and what has been learnt of this machine's speed."""

    def __init__(self, width: int, height: int, format: Format) -> None:
        self._writer = SuperblockWriter(width, height, format)
        self.workspace, self.search = self._writer.workspace, self._writer.search
        self.superblocks = self.workspace.superblocks
        self.filter = LoopFilter(self.workspace.frame)
        self._pace = Pace(len(self.superblocks))
        self.finishing = Finishing(width * height)
        self._can_scout = second_core.is_worth_sharing(width * height)
        self.base = self.workspace.initial
        self.header = Header()
        self.effort = Effort.DEFAULT
        self.end = math.inf  # of the frame's search
        self._written: Attempt | None = None  # the one that the workspace holds

    def open(
        self, base: State, header: Header, analysis: Analysis, weights: Weights, effort: Effort, end: float
    ) -> None:
        """Start on a frame that is to be finished by `end`, on the performance counter."""
        self.base, self.header, self._written = base, header, None
        self.effort, self.end = effort, self.finishing.search_end(Tool.FILTER in header.tools, end)
        search = self.search
        search.frame_number += 1
        # A key frame is seen for long, and is rare.
        search.thoroughness = PRESETS[Effort.BEST if header.is_key_frame and self._is_leisurely() else effort]
        unpack(analysis.source, search.source)
        search.flow[:], search.changes[:] = analysis.motions, (analysis.unmoved_errors, analysis.moved_errors)
        search.is_camera_moving = analysis.is_camera_moving
        search.weights[:], search.qp_offsets[:] = weights.areas, weights.qp_offsets
        search.plane_weights[1:] = weights.chroma

    def _is_leisurely(self) -> bool:
        return self.effort != Effort.FAST and self.end == math.inf

    def seconds_to_explore(self, price: float) -> float:
        return self._pace.seconds(price)

    def _plan(self) -> tuple[np.ndarray, ...]:
        frame = self.workspace.frame
        return frame.blocks.view(np.int64), frame.tiles, frame.levels  # plain words copy faster than fields

    @functools.cached_property
    def _scout(self) -> Scout:
        return Scout(self.search, self.base.width, self.base.height, self.workspace.format)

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
        search.is_revisiting = course.is_revisit or (course.is_scouted and self._scout.hand_over(index))
        price, search.work_limit = self._pace.plan(index, course.least_price, course.end, course.is_revisit)
        search.work_price = price
        if search_superblocks(search, self._writer.ledger, course.steering, index, index + 1) == index:
            return False
        self._pace.record(
            index, None if course.is_revisit else price, search.work, time.perf_counter() - started
        )
        return True

    def _run(self, header: Header, course: Course, earlier: Attempt | None = None, kept: int = 0) -> Attempt:
        self._go_to(header, earlier, kept)
        search, ledger, count = self.search, self._writer.ledger, len(self.superblocks)
        if math.isinf(course.end):
            search.is_revisiting, search.work_price = course.is_revisit, course.least_price
            search.work_limit = 0 if course.end == NO_TIME else UNLIMITED_WORK
            reached = search_superblocks(search, ledger, course.steering, kept, count)
        else:
            reached = next(
                (index for index in range(kept, count) if not self._search_on_time(index, course)), count
            )
        plan = tuple(array.copy() for array in self._plan())
        self._written = Attempt(header, plan, ledger.outcomes[: reached + 1].copy())
        return self._written

    def explore(
        self, frame_qp: int, steering: Steering, end: float = math.inf, least_price: float = -math.inf
    ) -> Attempt:
        """A full search, to be over by `end` on the performance counter."""
        header, price = replace(self.header, qp=frame_qp), max(PRICES[self.effort], least_price)
        # What a scout gets done depends on timing, and without a deadline the bytes must not.
        is_scouted = self._can_scout and end < math.inf
        if is_scouted:
            self._writer.begin(self.base, header)
            self._scout.start(self.base, header, steering.qp, self._pace.plan(0, price, end, False)[0])
        attempt = self._run(header, Course(steering, price, end, is_scouted=is_scouted))
        if is_scouted:
            self._scout.stop()
        return attempt

    def revisit(
        self,
        earlier: Attempt,
        kept_superblocks: int,
        frame_qp: int,
        steering: Steering,
        end: float = math.inf,
    ) -> Attempt:
        """A quick search among what the last full one liked. To keep superblocks, keep the quantiser."""
        course = Course(steering, PRICES[self.effort], end, is_revisit=True)
        return self._run(replace(self.header, qp=frame_qp), course, earlier, kept_superblocks)

    def leave_grey(self, qp: int) -> Attempt:
        """The smallest key frame that there is. It spends no bits on a change of tools."""
        header = replace(self.header, tools=STARTING_TOOLS, qp=qp)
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
        if Tool.DEBLOCK in tools:
            deblock(frame)
        if Tool.FILTER in tools:
            bare = self.payload_so_far()
            spare_bits = 8 * most_bytes - attempt.bits[-1]
            self.search.lagrangian = lagrangian_at(min(attempt.qps, default=0))
            strengths = choose_strengths(self.search, self.filter, spare_bits)
            code_strengths(frame, strengths)
            if len(self.payload_so_far()) > most_bytes:
                return bare, self._decoded(bare)
            apply_filter(frame, self.filter.answers, strengths)
        finished = self.payload_so_far(), self.workspace.end()
        self.finishing.record(Tool.FILTER in tools, time.perf_counter() - started)
        return finished

    def _decoded(self, payload: bytes) -> State:
        decoder = PlainDecoder(self.base.width, self.base.height, format=self.workspace.format)
        decoder.state = self.base
        decoder.decode(payload)
        return decoder.state
