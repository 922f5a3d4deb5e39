import contextlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rtcodec.media.audio.listener import MOST_SLOTS, Listener
from rtcodec.media.audio.samples import BLOCK
from rtcodec.transport.session.stream import Arrival
from rtcodec.transport.streams.voice.chunks import (
    Codec,
    Frames,
    Muted,
    Speech,
    VoiceStamp,
    read_chunk,
    write_chunk,
)
from rtcodec.transport.wire.fields import BadDatagramError
from rtcodec.transport.wire.packets import VOICE, Chunk

TWO = Frames(Codec.CODEC2_700C, (b"abcd", b"efgh"))


@pytest.mark.parametrize(
    ("voice", "header", "data"),
    [
        (Speech(258, TWO), 0, "0102 03 02 61626364 65666768"),
        (Speech(7, TWO, VoiceStamp(-0.002, 0.125)), 1, "0007 fffffffe 007d 03 02 61626364 65666768"),
        (Speech(7, Frames(Codec.OPUS, (b"x",)), VoiceStamp(None, None)), 1, "0007 80000000 ffff 00 01 78"),
        (Muted(65535), 2, "ffff"),
    ],
)
def test_the_bytes_are_those_of_the_manual(voice, header, data):
    assert write_chunk(voice) == Chunk(VOICE, header, bytes.fromhex(data))
    assert read_chunk(write_chunk(voice)) == voice


@pytest.mark.parametrize(
    "data", ["", "00", "0000 00 00 78", "0000 00 02 787878", "0000 03 01 78", "0000 00 33" + "78" * 51]
)
def test_a_malformed_chunk_is_refused(data):
    with pytest.raises(BadDatagramError):
        read_chunk(Chunk(VOICE, 0, bytes.fromhex(data)))


def test_what_a_later_version_adds_is_passed_over():
    assert read_chunk(Chunk(VOICE, 3, b"")) is read_chunk(Chunk(VOICE, 0, b"\0\0\4\1x")) is None


@st.composite
def chunks(draw):
    codec, size = draw(st.sampled_from([(0, 1), (0, 3), (0, 30), (1, 8), (2, 7), (3, 4)]))
    header, count = draw(st.integers(0, 2)), draw(st.integers(1, 6))
    slot = draw(st.integers(0, 40) | st.integers(0, 65535)).to_bytes(2)
    stamp, frames = (
        draw(st.binary(min_size=each, max_size=each)) for each in (6 * (header == 1), size * count)
    )
    return Chunk(VOICE, header, slot + stamp + bytes([codec, count]) + frames)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.lists(chunks(), max_size=12))
def test_whatever_a_peer_sends_a_block_is_played_in_each_slot(sent):
    listener, now = Listener(), 100.0
    for chunk in sent:
        with contextlib.suppress(BadDatagramError):
            listener.add(read_chunk(chunk), Arrival(0, now, False))
        for _ in range(6):
            now += 0.02
            assert listener.play(now)[0].shape == (BLOCK,)
            assert listener.picture_due(5.0, now) <= now + 2.0
    assert len(listener._frames) <= 2 * MOST_SLOTS + 50


@pytest.mark.parametrize("jump", [3000, -3000, 40_000])
def test_voice_goes_on_at_once_after_either_machine_has_slept(jump):
    listener, heard = Listener(), []
    for tick in range(100):
        if tick % 4 == 0:
            slot = (65_500 + tick + jump * (tick >= 60)) % 65_536
            listener.add(Speech(slot, Frames(Codec.OPUS, (b"\x08abc",) * 4)), Arrival(0, tick / 50, False))
        heard.append(bool(listener.play(tick / 50 + 0.001)[1]))
    assert all(heard[5:60]) and all(heard[65:])
