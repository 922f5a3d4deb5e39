"""Work that is shared with another thread, here at sizes that would not be worth it."""

import threading
from unittest import mock

import pytest

from rtcodec import second_core
from rtcodec.encoder.settings import Budget, Quantiser
from tests.scenes import QCIF, Stream, caller


@pytest.fixture
def share(monkeypatch):
    return lambda: monkeypatch.setattr(second_core, "is_worth_sharing", lambda pixels: True)


@pytest.mark.parametrize("size", [(32, 32), (70, 50), QCIF])
def test_two_cores_give_the_bytes_and_pictures_of_one(size, share, monkeypatch):
    alone = Stream(*size, Quantiser(34)).play(caller, 3)
    share()
    start = mock.Mock(wraps=second_core.start)
    monkeypatch.setattr(second_core, "start", start)
    shared = Stream(*size, Quantiser(34)).play(caller, 3)
    assert start.called
    assert shared.payloads == alone.payloads
    assert shared.decoder.state.digest() == alone.decoder.state.digest()


def test_nothing_waits_for_a_core_that_is_busy(share):
    share()
    release = threading.Event()
    blocker = second_core.start(lambda: release.wait(60))
    stream = Stream(*QCIF, Budget(1600)).play(caller, 2)
    assert not blocker.done() and stream.bits.all()
    release.set()
