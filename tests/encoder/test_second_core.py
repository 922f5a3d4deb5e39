"""Work that is shared with another thread, here at sizes that would not be worth it."""

import threading
from concurrent.futures import Future
from unittest import mock

import pytest

from rtcodec import second_core
from rtcodec.encoder.passes.scout import Scout
from rtcodec.encoder.settings import Budget, Quantiser
from rtcodec.picture import plane_psnr
from tests.scenes import QCIF, Stream, caller, cuts, simulated_clock

AMPLE = 1000  # seconds


@pytest.fixture
def share(monkeypatch):
    return lambda: monkeypatch.setattr(second_core, "is_worth_sharing", lambda pixels: True)


@pytest.mark.parametrize("size", [(32, 32), (70, 50), QCIF])
def test_without_a_deadline_two_cores_give_the_bytes_and_pictures_of_one(size, share, monkeypatch):
    alone = Stream(*size, Quantiser(34)).play(caller, 3)
    share()
    start = mock.Mock(wraps=second_core.start)
    monkeypatch.setattr(second_core, "start", start)
    shared = Stream(*size, Quantiser(34)).play(caller, 3)
    assert start.called
    assert shared.payloads == alone.payloads
    assert shared.decoder.state.digest() == alone.decoder.state.digest()


def test_what_a_scout_found_serves_as_well_as_a_search(share, monkeypatch):
    def start_and_finish(work):
        done = Future()
        done.set_result(work())
        return done

    def quality():
        with simulated_clock():
            stream = Stream(*QCIF, Budget(1600)).play(caller, 6, deadline=AMPLE)
        return plane_psnr(stream.frames[-1].picture.y, caller(*QCIF, 5).y)

    alone, handed, hand_over = quality(), [], Scout.hand_over
    share()
    monkeypatch.setattr(second_core, "start", start_and_finish)
    monkeypatch.setattr(
        Scout, "hand_over", lambda *arguments: handed.append(hand_over(*arguments)) or handed[-1]
    )
    assert quality() > alone - 0.5
    assert sum(handed) > len(handed) / 2


def test_frames_are_valid_however_far_the_scout_gets(share):
    share()
    stream = Stream(*QCIF, Budget(1600))
    for deadline in (AMPLE, 0.02, 0.002, 0):
        stream.play(cuts, 3, deadline=deadline)
    assert stream.bits[:3].all()


def test_nothing_waits_for_a_core_that_is_busy(share):
    share()
    release = threading.Event()
    blocker = second_core.start(lambda: release.wait(60))
    stream = Stream(*QCIF, Budget(1600)).play(caller, 2, deadline=AMPLE)
    assert not blocker.done() and stream.bits.all()
    release.set()
