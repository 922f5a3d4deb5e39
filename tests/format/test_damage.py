"""A damaged payload gives a wrong picture or a DamagedStreamError, and does nothing else."""

import functools
from collections import Counter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rtcodec.decoder import Decoder
from rtcodec.encoder.settings import DEFAULT_TOOLS, Quantiser
from rtcodec.errors import DamagedStreamError
from rtcodec.format.tools import ALL_TOOLS
from tests.scenes import Stream, caller

SIZE = 70, 38


@functools.cache
def good_stream(tools):
    return Stream(*SIZE, Quantiser(34), tools=tools).play(caller, 4)


def decode_damaged(stream, number, payloads):
    """Counts what came of them. Afterwards the good frame must still decode."""
    decoder, good, outcomes = Decoder(*SIZE), stream.frames[number], Counter()
    base = stream.frames[number - 1].state if number else decoder.state
    for payload in payloads:
        decoder.state = base
        try:
            picture = decoder.decode(payload)
            assert picture.y.shape == good.picture.y.shape
            outcomes["right" if picture == good.picture else "wrong"] += 1
        except DamagedStreamError as error:
            assert decoder.state is base and "\n" not in str(error)
            outcomes["refused"] += 1
    decoder.state = base
    assert decoder.decode(good.payload) == good.picture
    assert decoder.state.digest() == good.state.digest()
    return outcomes


@pytest.mark.parametrize("tools", [DEFAULT_TOOLS, ALL_TOOLS], ids=["default", "all"])
def test_of_truncations_and_early_flipped_bits_some_are_refused_and_most_give_a_wrong_picture(tools):
    stream, outcomes = good_stream(tools), Counter()
    for number in (0, 3):
        payload = stream.payloads[number]
        truncated = [payload[:length] for length in range(min(len(payload), 60))]
        bits = range(8 * len(payload))[-80:]
        flipped = [(int.from_bytes(payload) ^ 1 << bit).to_bytes(len(payload)) for bit in bits]
        outcomes += decode_damaged(stream, number, truncated + flipped)
    assert outcomes["refused"] >= 4 and outcomes["wrong"] > 0.8 * outcomes.total(), outcomes


@settings(max_examples=50, derandomize=True, deadline=None)
@given(st.lists(st.binary(min_size=1, max_size=200), min_size=1, max_size=4))
def test_any_bytes(payloads):
    decode_damaged(good_stream(DEFAULT_TOOLS), 2, payloads)


def test_long_runs_of_one_byte():
    payloads = [bytes([value]) * 20_000 for value in (0x00, 0x55, 0x7F, 0x80, 0xFE, 0xFF)]
    assert decode_damaged(good_stream(DEFAULT_TOOLS), 2, payloads)["refused"] > 0


def test_good_payloads_against_the_wrong_state():
    stream = good_stream(DEFAULT_TOOLS)
    for number in range(4):
        outcomes = decode_damaged(stream, number, stream.payloads)
        assert (outcomes["right"], outcomes.total()) == (1, 4)
        assert not decode_damaged(stream, number, good_stream(ALL_TOOLS).payloads[1:])["right"]
