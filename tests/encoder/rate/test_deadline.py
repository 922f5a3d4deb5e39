"""Deadlines, on a simulated machine whose clock moves with the work that the encoder does."""

import contextlib
from unittest import mock

import numpy as np
import pytest

from rtcodec.encoder.passes import frame as passes
from rtcodec.encoder.passes.superblocks import WORK
from rtcodec.encoder.passes.timing import SUPERBLOCK_WORK
from rtcodec.encoder.settings import Budget, Quality, Quantiser
from rtcodec.format.filters.loop_filter import LoopFilter
from rtcodec.format.tools import Tool
from rtcodec.picture import psnr
from tests.scenes import QCIF, Stream, caller, cuts, noise, pan, simulated_clock

SIZE = 130, 66  # six superblocks
TARGETS = [Budget(900), Budget(900, 1500), Quantiser(32), Quality(31)]
WORK_SECONDS = 1e-7
LONGEST_STEP = 10_000 * WORK_SECONDS  # that cannot be left half done: a large leaf, or the filter


@contextlib.contextmanager
def machine(slowness=1, filter_work=1.2):
    """`filter_work` is for each pixel."""
    search_superblocks, run_filter = passes.search_superblocks, LoopFilter.run

    def search(search, ledger, steering, first, end):
        reached = search_superblocks(search, ledger, steering, first, end)
        clock.now += slowness * WORK_SECONDS * (ledger.outcomes[first:reached, WORK] + SUPERBLOCK_WORK).sum()
        return reached

    def run(self, strengths):
        clock.now += slowness * WORK_SECONDS * filter_work * self.frame.width * self.frame.height
        run_filter(self, strengths)

    with (
        simulated_clock(1e-7) as clock,
        mock.patch.object(passes, "search_superblocks", search),
        mock.patch.object(LoopFilter, "run", run),
    ):
        yield clock


def timed(target, scene, count, deadline, size=SIZE, **properties):
    """The stream, and the seconds that each frame took."""
    stream, times = Stream(*size, target), [0.0]
    with machine(**properties) as clock:
        for _ in range(count):
            stream.play(scene, 1, deadline=deadline)
            times.append(clock.now)
    return stream, np.diff(times)


def quality(stream, scene, count):
    """Of the last frames."""
    numbers = range(len(stream.frames))[-count:]
    return np.mean([psnr(stream.frames[number].picture, scene(*stream.size, number)) for number in numbers])


def filtered(stream):
    return np.array([Tool.FILTER in frame.state.header.tools for frame in stream.frames])


@pytest.mark.parametrize("target", TARGETS, ids=str)
def test_a_distant_deadline_changes_nothing(target):
    assert timed(target, caller, 3, 1000)[0].payloads == timed(target, caller, 3, None)[0].payloads


@pytest.mark.parametrize("target", TARGETS, ids=str)
def test_with_no_time_at_all_the_frames_are_still_valid(target):
    payloads = timed(target, cuts, 5, 0)[0].payloads
    assert payloads[0] and payloads == timed(target, cuts, 5, -1)[0].payloads


@pytest.mark.parametrize("scene", [cuts, noise])
@pytest.mark.parametrize("target", [Budget(500), Quality(31)], ids=str)
def test_a_frame_overruns_by_no_more_than_one_step(target, scene):
    least, most = (timed(target, scene, 6, deadline)[1].max() for deadline in (0, None))
    for deadline in (0.1 * most, 0.3 * most):
        assert deadline > LONGEST_STEP
        assert timed(target, scene, 6, deadline)[1].max() <= deadline + least + LONGEST_STEP


def test_each_doubling_of_the_time_gives_a_picture_as_good_and_every_deadline_uses_the_budget():
    streams = [timed(Budget(1280), caller, 16, ms / 1000, QCIF)[0] for ms in (2, 4, 8, 16, 32)]
    steps = np.diff([quality(stream, caller, 8) for stream in streams])
    assert steps.sum() > 0.5 and steps.min() > -0.2, steps
    assert all(stream.bits[4:].mean() > 0.8 * 1280 for stream in streams)


def test_a_tight_deadline_keeps_bmfs_and_the_mask():
    tools = timed(Budget(1280), caller, 4, 0.002, QCIF)[0].frames[-1].state.header.tools
    assert Tool.BMFS | Tool.MASK in tools and Tool.FILTER not in tools


def test_a_slow_machine_is_soon_on_time_and_codes_as_a_fast_one_does_in_less_time():
    fast = timed(Budget(1280), caller, 12, 0.005, QCIF)[0]
    slow, times = timed(Budget(1280), caller, 12, 0.04, QCIF, slowness=8)
    assert times[1:].max() < 1.1 * 0.04
    assert quality(slow, caller, 4) == pytest.approx(quality(fast, caller, 4), abs=0.7)


@pytest.mark.parametrize("moment", [0.05, 0.3, 0.6, 1])
def test_a_stall_at_any_moment_of_a_frame_is_soon_forgotten(moment):
    """As when the machine swaps, or a laptop wakes."""
    with machine() as clock:
        calm = Stream(*SIZE, Budget(900)).play(pan, 1, deadline=0.02)
        first_reading = clock.readings
        calm.play(pan, 1, deadline=0.02)
    stalled_reading = round(np.interp(moment, [0, 1], [first_reading, clock.readings - 1]))
    with machine() as clock:
        clock.stalls[stalled_reading] = 2.0
        stream = Stream(*SIZE, Budget(900)).play(pan, 8, deadline=0.02)
    assert clock.now > 2 and stream.bits[-3:].mean() > 0.8 * 900, stream.bits
    assert filtered(stream)[-1]


def test_a_filter_that_is_too_slow_is_dropped_and_tried_again_now_and_then():
    """Runs are counted, since a frame may name the filter and switch it off in every superblock."""
    stream = Stream(*SIZE, Budget(900))
    with (
        machine(filter_work=8),
        mock.patch.object(passes, "choose_strengths", wraps=passes.choose_strengths) as runs,
    ):
        stream.play(caller, 20, deadline=0.005)
        early = runs.call_count
        stream.play(caller, 60, deadline=0.005)
    assert 0 < early < runs.call_count < 16


def test_a_filter_that_is_quick_is_kept():
    assert filtered(timed(Budget(900), caller, 20, 0.005, filter_work=0.3)[0]).all()


@pytest.mark.parametrize(("deadline", "is_at_ease"), [(0.2, True), (0.003, False)])
def test_the_pace_knows_whether_more_time_would_help(deadline, is_at_ease):
    assert timed(Budget(900), caller, 4, deadline)[0].encoder.passes.pace.is_at_ease == is_at_ease
