"""Passes over one frame: each searches and writes its superblocks at the qps that it is steered to."""

from __future__ import annotations

import functools
import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from rtcodec import second_core
from rtcodec.encoder.analysis.picture import Analysis
from rtcodec.encoder.analysis.weights import Weights
from rtcodec.encoder.passes.scout import Scout
from rtcodec.encoder.passes.superblocks import SuperblockWriter, lagrangian_at
from rtcodec.encoder.passes.timing import Finishing, Pace
from rtcodec.encoder.search.presets import FASTEST_PRESET, PRESET_OF_EFFORT, PRESETS, REVISITING_PRESETS
from rtcodec.encoder.search.strengths import choose_strengths
from rtcodec.encoder.settings import Effort
from rtcodec.format.decoder import PlainDecoder
from rtcodec.format.filters.deblocking import deblock
from rtcodec.format.filters.loop_filter import LoopFilter, code_strengths
from rtcodec.format.header import STARTING_TOOLS, Header
from rtcodec.format.state import State
from rtcodec.format.tools import Tool
from rtcodec.format.version import Format
from rtcodec.format.workspace import unpack
from rtcodec.kernels import range_coder

NO_TIME = -math.inf  # as the end of a pass: its superblocks stay background

# Given a superblock's index and the bits written before it, the qp to search it at, or None to give up.
Steering = Callable[[int, float], float | None]


def steady(qp: float) -> Steering:
    return lambda *_: qp


@dataclass(frozen=True)
class Course:
    """How one pass goes."""

    steering: Steering
    slowest_preset: int
    end: float  # on the performance counter
    is_revisit: bool = False
    is_scouted: bool = False


@dataclass(frozen=True, eq=False)
class Attempt:
    """One pass's decisions. They can be written again."""

    header: Header
    plan: tuple[np.ndarray, ...]  # the frame's blocks, tiles and levels
    qps: list[float]  # for each superblock that was reached
    bits: list[float]  # written before each of them, and after the last
    errors: list[float]  # weighted squared error in each
    starved: set[int]  # the superblocks that ran out of time in this pass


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
        unpack(analysis.source, search.source)
        search.flow[:], search.changes[:] = analysis.motions, analysis.changes
        search.is_camera_moving = analysis.is_camera_moving
        search.weights[:], search.qp_offsets[:] = weights.areas, weights.qp_offsets
        search.plane_weights[1:] = weights.chroma

    def seconds_to_explore(self, preset: int) -> float:
        return self._pace.seconds(preset)

    def _plan(self) -> tuple[np.ndarray, ...]:
        frame = self.workspace.frame
        return frame.blocks.view(np.int64), frame.tiles, frame.levels  # plain words copy faster than fields

    @functools.cached_property
    def _scout(self) -> Scout:
        return Scout(self.search, self.base.width, self.base.height, self.workspace.format)

    def _replay(self, header: Header, attempt: Attempt | None, superblock_count: int) -> None:
        self._writer.begin(self.base, header)
        if attempt and attempt is not self._written:
            for live, saved in zip(self._plan(), attempt.plan, strict=True):
                live[...] = saved
        for index in range(superblock_count):
            self._writer.write(index)

    def _search_superblock(self, index: int, qp: float, course: Course) -> float:
        """Search and write it as thoroughly as the time left allows. Returns its error."""
        search, started = self.search, time.perf_counter()
        if course.end == NO_TIME:
            return self._writer.search_and_write(index, qp, 0)
        preset = self._pace.preset(course.slowest_preset, index, course.end, course.is_revisit)
        search.thoroughness = (REVISITING_PRESETS if course.is_revisit else PRESETS)[preset]
        search.is_revisiting = course.is_revisit or (course.is_scouted and self._scout.hand_over(index))
        error = self._writer.search_and_write(index, qp, self._pace.work_allowance(index, course.end))
        self._pace.record(
            index, None if course.is_revisit else preset, search.work, time.perf_counter() - started
        )
        return error

    def _run(self, header: Header, course: Course, earlier: Attempt | None = None, kept: int = 0) -> Attempt:
        self._replay(header, earlier, kept)
        qps, errors = (earlier.qps[:kept], earlier.errors[:kept]) if earlier else ([], [])
        bits = [*(earlier.bits[:kept] if earlier else []), self._writer.bits]
        starved = set()
        for index in range(kept, len(self.superblocks)):
            qp = course.steering(index, bits[-1])
            if qp is None:
                break
            errors.append(self._search_superblock(index, qp, course))
            qps.append(qp)
            bits.append(self._writer.bits)
            if self.search.work > self.search.work_limit:
                starved.add(index)
        plan = tuple(array.copy() for array in self._plan())
        self._written = Attempt(header, plan, qps, bits, errors, starved)
        return self._written

    def explore(
        self, frame_qp: int, steering: Steering, end: float = math.inf, preset_floor: int = 0
    ) -> Attempt:
        """A full search, to be over by `end` on the performance counter."""
        header, preset = replace(self.header, qp=frame_qp), max(PRESET_OF_EFFORT[self.effort], preset_floor)
        # What a scout gets done depends on timing, and without a deadline the bytes must not.
        is_scouted = self._can_scout and end < math.inf
        if is_scouted:
            self._writer.begin(self.base, header)
            self._scout.start(
                self.base, header, steering(0, 0.0) or frame_qp, self._pace.preset(preset, 0, end, False)
            )
        attempt = self._run(header, Course(steering, preset, end, is_scouted=is_scouted))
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
        course = Course(steering, PRESET_OF_EFFORT[self.effort], end, is_revisit=True)
        return self._run(replace(self.header, qp=frame_qp), course, earlier, kept_superblocks)

    def leave_grey(self, qp: int) -> Attempt:
        """The smallest key frame that there is. It spends no bits on a change of tools."""
        header = replace(self.header, tools=STARTING_TOOLS, qp=qp)
        return self._run(header, Course(steady(qp), FASTEST_PRESET, NO_TIME))

    def payload_so_far(self) -> bytes:
        """Of the last attempt. It is never empty, since an empty payload repeats the picture."""
        return range_coder.finish(self.workspace.coder.stream) or b"\0"

    def finish(self, attempt: Attempt, most_bytes: float = math.inf) -> tuple[bytes, State]:
        """Filter the picture. Switches that do not fit are left out, and read as chance has them."""
        started, frame, tools = time.perf_counter(), self.workspace.frame, attempt.header.tools
        if attempt is not self._written:
            self._replay(attempt.header, attempt, len(self.superblocks))
        self._written = None
        if Tool.DEBLOCK in tools:
            deblock(frame)
        if Tool.FILTER in tools:
            bare = self.payload_so_far()
            spare_bits = 8 * most_bytes - self._writer.bits
            self.search.lagrangian = lagrangian_at(min(attempt.qps, default=0))
            strengths = choose_strengths(self.search, self.filter, self.superblocks, spare_bits)
            strengths = code_strengths(frame, self.superblocks, strengths)
            if len(self.payload_so_far()) > most_bytes:
                return bare, self._decoded(bare)
            self.filter.apply(self.superblocks, strengths)
        finished = self.payload_so_far(), self.workspace.end()
        self.finishing.record(Tool.FILTER in tools, time.perf_counter() - started)
        return finished

    def _decoded(self, payload: bytes) -> State:
        decoder = PlainDecoder(self.base.width, self.base.height, format=self.workspace.format)
        decoder.state = self.base
        decoder.decode(payload)
        return decoder.state
