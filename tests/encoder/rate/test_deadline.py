"""Deadlines, under a clock that moves only when the encoder reads it."""

import numpy as np
import pytest

from rtcodec.encoder.passes.timing import Finishing
from rtcodec.encoder.settings import Budget, Quality, Quantiser
from rtcodec.picture import psnr
from tests.scenes import Stream, caller, cuts, noise, pan, simulated_clock

SIZE = 130, 66  # six superblocks
TARGETS = [Budget(900), Budget(900, 1500), Quantiser(32), Quality(31)]


def timed(target, scene, count, deadline):
    """The stream, and the seconds that each frame took."""
    stream, times = Stream(*SIZE, target), [0.0]
    with simulated_clock() as clock:
        for _ in range(count):
            stream.play(scene, 1, deadline=deadline)
            times.append(clock.now)
    return stream, np.diff(times)


@pytest.mark.parametrize("target", TARGETS, ids=str)
def test_a_distant_deadline_changes_nothing(target):
    assert timed(target, caller, 3, 1000)[0].payloads == timed(target, caller, 3, None)[0].payloads


@pytest.mark.parametrize("target", TARGETS, ids=str)
def test_with_no_time_at_all_the_frames_are_still_valid(target):
    payloads = timed(target, cuts, 5, 0)[0].payloads
    assert payloads[0] and payloads == timed(target, cuts, 5, -1)[0].payloads


@pytest.mark.parametrize("scene", [cuts, noise])
@pytest.mark.parametrize("target", [Budget(500), Quality(31)], ids=str)
def test_a_frame_overruns_by_no_more_than_the_least_that_one_takes(target, scene):
    least = timed(target, scene, 3, 0)[1].max()
    deadline = 1.1 * least
    assert timed(target, scene, 3, None)[1].max() > deadline + least
    assert timed(target, scene, 3, deadline)[1].max() <= deadline + least


def test_more_time_gives_a_better_picture():
    last = [timed(Budget(900), caller, 4, deadline)[0].frames[-1].picture for deadline in (0, 1000)]
    assert psnr(last[0], caller(*SIZE, 3)) + 1 < psnr(last[1], caller(*SIZE, 3))


@pytest.mark.parametrize("moment", [0.05, 0.3, 0.6, 1])
def test_a_stall_at_any_moment_of_a_frame_is_soon_forgotten(moment):
    """As when the machine swaps, or a laptop wakes."""
    with simulated_clock() as clock:
        calm = Stream(*SIZE, Budget(900)).play(pan, 1, deadline=0.06)
        first_reading = clock.readings
        calm.play(pan, 1, deadline=0.06)
    stalled_reading = round(np.interp(moment, [0, 1], [first_reading, clock.readings - 1]))
    with simulated_clock() as clock:
        clock.stalls[stalled_reading] = 2.0
        stream = Stream(*SIZE, Budget(900)).play(pan, 8, deadline=0.06)
    assert clock.now > 2 and stream.bits[-3:].mean() > 0.8 * 900, stream.bits


def finish_frames(filter_seconds, deadline, count):
    """For each frame at QCIF, whether it was filtered, and the seconds that the search left for that."""
    finishing, frames = Finishing(176 * 144), []
    for _ in range(count):
        is_filtered = not finishing.sheds_tools(deadline)
        frames.append((is_filtered, -finishing.search_end(is_filtered, 0)))
        finishing.record(is_filtered, filter_seconds if is_filtered else 0.001)
    return frames


def test_a_slow_machine_tries_the_filter_now_and_then_and_leaves_time_for_it():
    left = [seconds for is_filtered, seconds in finish_frames(0.010, 0.02, 300) if is_filtered]
    assert 2 <= len(left) <= 5 and min(left) == pytest.approx(0.010)


def test_a_fast_machine_keeps_the_filter_and_has_its_time_back_after_one_frame():
    frames = finish_frames(0.002, 0.02, 30)
    assert all(is_filtered for is_filtered, _ in frames) and frames[1][1] == pytest.approx(0.002)
