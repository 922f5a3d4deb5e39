"""Sound waits for its slot, but never for long if it is live."""

import numpy as np
import pytest

from rtcodec.media.audio.intake import Intake
from rtcodec.media.audio.samples import BLOCK, RATE
from rtcodec.transport.streams.voice.chunks import SLOT
from tests.sounds import babble

WORDS = babble(8)


def run(intake, arrivals, seconds, origin=None):
    """`arrivals` are the arguments of `put`, in order. Gives what is taken in each slot."""
    arrivals, blocks = list(arrivals), []
    for slot in range(round(seconds / SLOT)):
        while arrivals and arrivals[0][1] <= slot * SLOT and not intake.is_full:
            samples, _, *time = arrivals.pop(0)
            intake.put(samples, slot * SLOT, *time)
        blocks.append(intake.take(slot * SLOT, origin))
    return blocks


def lumps(samples, size, pace=1.0, start=0.0):
    return [
        (samples[at : at + size], start + (at + size) / RATE / pace) for at in range(0, len(samples), size)
    ]


def test_a_stored_pipe_is_paced_and_loses_nothing():
    sound = np.tile(WORDS, 3)
    blocks = run(Intake(), lumps(sound, 2047, pace=1e6), 25)
    assert np.array_equal(np.concatenate([each.samples for each in blocks if each]), sound)


@pytest.mark.parametrize("size", [BLOCK, 2000])
def test_a_live_pipe_sheds_what_had_piled_up_and_then_runs_without_a_gap(size):
    intake = Intake()
    blocks = run(intake, lumps(np.tile(WORDS, 2), size, start=-2.0), 10)
    assert intake.is_live and len(intake) * BLOCK <= size + 2 * BLOCK and all(blocks[200:])


@pytest.mark.parametrize("pace", [1.005, 0.995])
def test_a_microphone_whose_clock_drifts_never_falls_behind(pace):
    intake = Intake(is_live=True)
    blocks = run(intake, lumps(np.tile(WORDS, 8), BLOCK, pace), 60)
    assert len(intake) <= 4 and sum(each is None for each in blocks) < 25


def test_a_videos_own_sound_waits_for_its_time_and_keeps_its_gaps():
    arrivals = [(WORDS[: RATE // 2], 0.0, 0.0), (WORDS[: RATE // 2], 0.0, 2.0)]
    blocks = run(Intake(is_live=True), arrivals, 5, origin=1.0)
    taken = [(slot * SLOT, each.captured) for slot, each in enumerate(blocks) if each]
    assert len(taken) == 50 and [taken[0][1], taken[25][1]] == [1.0, 3.0]
    assert all(0 < now - captured < 2.5 * SLOT for now, captured in taken)
