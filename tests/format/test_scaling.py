"""Frames that are coded smaller than they are shown."""

from unittest import mock

import numpy as np
import pytest

from rtcodec.decoder import Decoder
from rtcodec.encoder.encoder import Encoder
from rtcodec.encoder.settings import Budget, Quality, Quantiser
from rtcodec.errors import DamagedStreamError, NewerStreamError, UsageError
from rtcodec.format.layers.decoder import LayeredDecoder
from rtcodec.format.layers.state import Parcel, pack_layers
from rtcodec.format.tools import ALL_TOOLS
from rtcodec.format.version import FIRST_SET, FORMAT_1, Format
from rtcodec.kernels.resampling import WEIGHT_SCALE, filter_between, resample
from rtcodec.media.container.playback import Playback
from rtcodec.media.container.recording import Recording, RecordingWriter
from rtcodec.media.container.records import BIDIRECTIONAL
from rtcodec.media.formats import VideoFormat
from rtcodec.picture import psnr
from tests.scenes import Stream, caller, pan, still

SHOWN, SMALL = (98, 70), (64, 48)


def small_frame(shown=SHOWN):
    return Encoder(*shown, coded_size=SMALL).encode(caller(*shown, 0))


@pytest.mark.parametrize(
    ("old", "new"), [(176, 352), (352, 128), (288, 352), (2048, 16), (16, 2048), (49, 48)]
)
def test_the_weights_add_up_to_one_and_keep_every_sum_exact(old, new):
    weights = WEIGHT_SCALE * filter_between(old, new)[1].astype(float)
    assert (weights == weights.round()).all() and (weights.sum(axis=1) == WEIGHT_SCALE).all()
    gain = weights.clip(0).sum(axis=1).max() / WEIGHT_SCALE
    assert 1023 * gain * np.abs(weights).sum(axis=1).max() < 2**24


@pytest.mark.parametrize("size", [(32, 24), (56, 40), (160, 100)])
def test_a_smooth_plane_keeps_its_framing(size):
    def waves(width, height):
        y, x = np.indices((height, width)) + 0.5
        return 512 + 250 * np.cos(4 * np.pi * x / width) + 250 * np.cos(3 * np.pi * y / height)

    assert np.abs(resample(waves(80, 60).round(), *size) - waves(*size)).max() < 5


@pytest.mark.parametrize("target", [Budget(700), Budget(700, 900), Quantiser(34), Quality(29)], ids=str)
def test_the_size_may_change_at_every_frame_with_no_key_frame(target):
    stream = Stream(*SHOWN, target, tools=ALL_TOOLS)
    for stream.encoder.coded_size in (SMALL, None, (32, 64), (32, 64), (96, 32), None):
        stream.play(pan, 1, importance=np.ones(SHOWN[::-1]))
    assert [frame.is_key_frame for frame in stream.frames] == [True] + [False] * 5
    assert {frame.picture.size for frame in stream.frames} == {SHOWN}
    assert [each.coded_size for each in stream.analyses[:3]] == [SMALL, SHOWN, (32, 64)]


def test_what_was_sent_survives_a_change_of_size():
    stream = Stream(*SHOWN, Budget(3000), coded_size=SMALL).play(still, 4)
    stream.encoder.coded_size, stream.encoder.target = (80, 56), Budget(120)
    before, after = stream.play(still, 1).frames[-2:]
    assert after.coded_size == (80, 56) and psnr(before.picture, after.picture) > 38


def test_a_frame_that_has_no_room_to_name_its_size_leaves_the_state_alone():
    stream = Stream(*SHOWN).play(caller, 1)
    stream.encoder.coded_size, stream.encoder.target = SMALL, Budget(16)
    assert stream.play(caller, 1).payloads[-1] == b""
    stream.encoder.target = Budget(800)
    assert stream.play(caller, 1).frames[-1].coded_size == SMALL


def test_a_lost_change_of_size_is_made_again_from_the_older_state():
    stream = Stream(*SHOWN).play(caller, 2)
    stream.encoder.coded_size = SMALL
    lost = stream.encoder.encode(caller(*SHOWN, 2))
    stream.encoder.state = stream.frames[-1].state
    assert stream.send(caller(*SHOWN, 3)).coded_size == lost.coded_size == SMALL


def test_a_late_joiner_learns_the_size_from_a_key_frame():
    stream = Stream(*SHOWN, coded_size=SMALL).play(caller, 2).play(caller, 1, refresh=True).play(caller, 1)
    joiner = Decoder(*SHOWN)
    assert all(joiner.decode(frame.payload) == frame.picture for frame in stream.frames[2:])


def test_at_its_own_size_and_with_the_first_weights_a_stream_is_that_of_format_1():
    old, new = (Stream(*SMALL, format=Format(version, FIRST_SET)).play(caller, 2) for version in (1, 2))
    assert old.payloads == new.payloads


def test_format_1_neither_writes_nor_reads_a_size():
    with pytest.raises(UsageError, match="format 1"):
        Encoder(*SHOWN, format=1, coded_size=SMALL).encode(caller(*SHOWN, 0))
    with pytest.raises(NewerStreamError):
        Decoder(*SHOWN, format=FORMAT_1).decode(small_frame().payload)


@pytest.mark.parametrize("size", ["cif", (64,), (0, 48), (64.0, 48), 64])
def test_what_is_no_size_is_refused(size):
    with pytest.raises(UsageError, match="coded size"):
        Encoder(*SHOWN, coded_size=size).encode(caller(*SHOWN, 0))


def test_a_size_out_of_range_is_damage():
    with pytest.raises(DamagedStreamError, match="size"):
        Decoder(62, 70).decode(small_frame().payload)
    payload = small_frame().payload
    with (
        mock.patch("rtcodec.format.header.SMALLEST_NODE", 4),
        pytest.raises(DamagedStreamError, match="size"),
    ):
        Decoder(*SHOWN).decode(payload)


def test_layers_and_anchors_are_never_scaled(tmp_path):
    payload = small_frame().payload
    with pytest.raises(DamagedStreamError, match="scaled"):
        LayeredDecoder(*SHOWN).decode(pack_layers({0: Parcel(b"", payload)}, True))
    with RecordingWriter(tmp_path / "a.rtc", VideoFormat(*SHOWN), {BIDIRECTIONAL: True}) as recording:
        recording.write(payload)
    assert not list(playback := Playback(Recording(tmp_path / "a.rtc")))
    assert "scaled" in playback.losses[0].reason
