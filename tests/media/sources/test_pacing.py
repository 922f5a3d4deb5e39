"""In simulated time."""

import random
from fractions import Fraction

import pytest

from rtcodec.media.sources.feeds import Clock
from rtcodec.media.sources.pacing import CapturedFrame, Timetable

STEP = 0.005  # seconds


def play(made, clock=Clock.UNKNOWN, read_ahead=300, start=0.0):
    """When each tick comes out, given when the source has it ready. Reading starts at `start`."""
    timetable, shown, tick, was_held_back = Timetable(Fraction(10), clock), {}, 0, False
    for step in range(20_000):
        now = start + step * STEP
        while tick < len(made) and made[tick] <= now and len(timetable) < read_ahead:
            timetable.add(CapturedFrame(None, tick, now), was_held_back=was_held_back)
            tick, was_held_back = tick + 1, len(timetable) == read_ahead
        shown |= {frame.tick: now for frame in timetable.take(now)}
        if len(shown) == len(made):
            break
    return [shown[tick] for tick in range(len(made))]


def evenly(count, speed=1.0, start=0.0):
    return [start + tick / 10 / speed for tick in range(count)]


@pytest.mark.parametrize("clock", [Clock.OURS, Clock.UNKNOWN])
@pytest.mark.parametrize("speed", [1.25, 2, 1e6])
@pytest.mark.parametrize("read_ahead", [3, 300])
def test_what_comes_too_fast_is_paced_by_its_timestamps(clock, speed, read_ahead):
    assert play(evenly(400, speed), clock, read_ahead) == pytest.approx(evenly(400), abs=2 * STEP)


@pytest.mark.parametrize("backlog", [0.3, 2, 20])
def test_a_live_pipe_sheds_the_backlog_from_before_we_listened(backlog):
    jitter = random.Random(1)
    made = [moment + jitter.uniform(0, 0.03) for moment in evenly(300)]
    shown = play(made, start=backlog)
    assert max(out - ready for ready, out in zip(made, shown, strict=True) if ready > backlog + 0.7) < 0.03


@pytest.mark.parametrize("speed", [0.5, 0.99, 1.01])
def test_a_live_pipe_with_another_clock_never_builds_up_lag(speed):
    made = evenly(400, speed)
    assert max(out - ready for ready, out in zip(made, play(made), strict=True)) < 0.02


def test_a_live_pipe_that_stalls_and_catches_up_is_live_at_once():
    made = [5.0 if 2 < moment < 5 else moment for moment in evenly(80)]
    assert play(made) == pytest.approx(made, abs=2 * STEP)


def test_a_fast_pipe_that_stalls_goes_on_at_its_pace():
    shown = play(evenly(10, 1e6) + evenly(30, 1e6, start=5))
    assert shown[10:] == pytest.approx(evenly(30, start=5), abs=2 * STEP)


def test_a_stream_that_comes_in_segments_plays_smoothly():
    assert play([tick // 40 * 4.0 for tick in range(200)]) == pytest.approx(evenly(200), abs=2 * STEP)


def test_a_camera_is_never_kept_waiting():
    made = [0, 0.01, 0.02, 0.9, 0.91]
    assert play(made, Clock.ITS_OWN) == pytest.approx(made, abs=2 * STEP)


@pytest.mark.parametrize("burst", [4, 10, 20])
def test_a_live_pipe_that_comes_in_bursts_sheds_its_backlog_and_plays_smoothly(burst):
    made = [(tick // burst + 1) * burst / 10 for tick in range(400)]
    shown = play(made, start=12)[200:]
    assert max(out - ready for ready, out in zip(made[200:], shown, strict=True)) < burst / 10
    assert shown == pytest.approx(evenly(200, start=shown[0]), abs=2 * STEP)
