"""The encoder's state is a value that holds all of its history."""

import gc
import itertools
import weakref

import pytest

from rtcodec.decoder import Decoder
from rtcodec.encoder.analysis.picture import Analyser
from rtcodec.encoder.encoder import Encoder
from rtcodec.encoder.settings import Budget, Quality, Quantiser
from rtcodec.format.tools import ALL_TOOLS
from tests.scenes import Stream, caller, cuts, noise, pan

SIZE = 80, 64
TARGETS = [Budget(600), Budget(600, 1500), Quantiser(32), Quality(32)]


def payloads(encoder, scene, ticks):
    return [encoder.encode(scene(*SIZE, tick)).payload for tick in ticks]


@pytest.mark.parametrize("scene", [caller, cuts])
@pytest.mark.parametrize("target", TARGETS, ids=str)
def test_a_try_at_another_target_changes_no_byte(target, scene):
    encoder, coded = Encoder(*SIZE), []
    for tick, other in zip(range(10), itertools.cycle(TARGETS[::-1])):
        state = encoder.state
        for each in (other, target):
            encoder.state, encoder.target = state, each
            frame = encoder.encode(scene(*SIZE, tick))
        coded.append(frame.payload)
    assert coded == payloads(Encoder(*SIZE, target), scene, range(10)) and sum(map(bool, coded)) > 5


@pytest.mark.parametrize("target", TARGETS, ids=str)
def test_this_encoder_or_a_new_one_goes_on_from_an_old_state_with_the_same_bytes(target):
    encoder, newcomer = (Encoder(*SIZE, target, tools=ALL_TOOLS) for _ in range(2))
    payloads(encoder, pan, range(3))
    state = newcomer.state = encoder.state
    expected = payloads(encoder, pan, range(3, 7))
    assert all(expected) and payloads(newcomer, pan, range(3, 7)) == expected
    if not isinstance(target, Budget) or not target.buffer_bits:
        encoder.state = state
        payloads(encoder, noise, range(2))
        encoder.state = state
        assert payloads(encoder, pan, range(3, 7)) == expected


def test_a_decoders_state_serves_the_encoder_as_well_as_its_own():
    encoder, decoder, coded = Encoder(*SIZE, Budget(600)), Decoder(*SIZE), []
    for tick in range(5):
        for _ in range(2):
            encoder.state = decoder.state
            frame = encoder.encode(caller(*SIZE, tick))
        assert decoder.decode(frame.payload) == frame.picture
        coded.append(frame.payload)
    assert coded == payloads(Encoder(*SIZE, Budget(600)), caller, range(5))


def test_what_lost_frames_borrowed_from_the_buffer_stays_owed():
    stream = Stream(*SIZE, Budget(400, 2000)).play(caller, 12)
    acknowledged = stream.encoder.state
    for _ in range(6):
        stream.encoder.state = stream.decoder.state = acknowledged
        stream.play(noise, 1)
    assert stream.bits[12] > 800 and stream.bits[12:].sum() <= 6 * 400 + 2000


def test_a_picture_is_analysed_once_however_often_it_is_coded(monkeypatch):
    analysed, analyse = [], Analyser.analyse
    monkeypatch.setattr(Analyser, "analyse", lambda *arguments: analysed.append(1) or analyse(*arguments))
    encoder = Encoder(*SIZE)
    for tick in range(3):
        state = encoder.state
        for target in TARGETS:
            encoder.state, encoder.target = state, target
            encoder.encode(caller(*SIZE, tick))
    assert len(analysed) == 3


def test_a_state_that_nobody_holds_is_freed_with_its_history():
    encoder = Encoder(*SIZE)
    payloads(encoder, caller, range(2))
    held = [weakref.ref(encoder.state), weakref.ref(encoder.state.history.analysis)]
    payloads(encoder, caller, range(2, 6))
    gc.collect()
    assert [each() for each in held] == [None, None]
