"""Budgets, buffers, quantisers and PSNR targets do what they say."""

import itertools

import numpy as np
import pytest

from rtcodec.decoder import Decoder
from rtcodec.encoder.settings import Budget, Effort, Quality, Quantiser
from rtcodec.errors import UsageError
from rtcodec.picture import Picture, plane_psnr, psnr
from tests.scenes import QCIF, Stream, caller, cuts, flat, harsh, noise, pan, slide


def qualities(stream, scene):
    pairs = enumerate(stream.frames)
    return np.array([plane_psnr(frame.picture.y, scene(*stream.size, tick).y) for tick, frame in pairs])


@pytest.mark.parametrize("bits", [320, 1283])
@pytest.mark.parametrize(("scene", "count"), [(cuts, 9), (noise, 2), (harsh, 4)])
def test_the_budget_holds_on_first_frames_cuts_and_noise(scene, count, bits):
    stream = Stream(*QCIF, Budget(bits)).play(scene, count)
    assert stream.bits.min() > 0 and stream.bits.max() <= bits


@pytest.mark.parametrize("bits", [8, 15, 16, 40, 100])
def test_the_least_budgets_hold(bits):
    most = Stream(66, 66, Budget(bits)).play(cuts, 6).bits.max()
    assert most <= bits and (most > 0) == (bits >= 40)  # under that, no first frame fits


@pytest.mark.parametrize("effort", Effort)
@pytest.mark.parametrize(("size", "bits"), [(QCIF, 32), (QCIF, 40), (QCIF, 64), ((352, 288), 40)], ids=str)
def test_a_refresh_under_a_tiny_budget_still_decodes_alone(size, bits, effort):
    stream = Stream(*size, Budget(2000), effort=Effort.FAST).play(caller, 1)
    stream.encoder.target, stream.encoder.effort = Budget(bits), effort
    frame = stream.play(caller, 1, refresh=True).frames[-1]
    assert frame.is_key_frame and frame.is_refresher
    assert Decoder(*size).decode(frame.payload) == frame.picture


def test_a_refresh_that_cannot_fit_is_refused_and_changes_nothing():
    stream, undisturbed = (Stream(66, 66, Budget(600)).play(caller, 2) for _ in range(2))
    stream.encoder.target = Budget(16)
    with pytest.raises(UsageError, match="too small for a key frame"):
        stream.play(caller, 1, refresh=True)
    stream.encoder.target = Budget(600)
    assert stream.play(caller, 2).payloads == undisturbed.play(caller, 2).payloads


@pytest.mark.parametrize("effort", Effort)
def test_a_first_frame_of_320_bits_shows_something_everywhere(effort):
    source = caller(*QCIF, 0)
    shown = Stream(*QCIF, Budget(320), effort=effort).send(source).picture
    grey = Picture.grey(*QCIF)
    for half in (np.s_[:72], np.s_[72:]):
        assert plane_psnr(shown.y[half], source.y[half]) > plane_psnr(grey.y[half], source.y[half]) + 1


@pytest.mark.parametrize("effort", [Effort.FAST, Effort.DEFAULT])
@pytest.mark.parametrize("scene", [caller, pan])
def test_moving_video_fills_the_budget(scene, effort):
    shares = Stream(*QCIF, Budget(1280), effort=effort).play(scene, 14).bits / 1280
    assert shares.mean() >= 0.95 and shares.min() >= 0.85, shares.round(2)


def test_a_still_picture_keeps_getting_sharper():
    stream = Stream(96, 80, Budget(600)).play(still := lambda *size: caller(*size[:2], 0), 10)
    quality = qualities(stream, still)
    assert (np.diff(quality) > -0.05).all() and quality[-1] > quality[0] + 5


def test_a_new_budget_is_followed_at_once():
    stream = Stream(96, 80)
    for bits in (400, 400, 3000, 3000, 320, 320, 1500):
        stream.encoder.target = Budget(bits)
        assert stream.play(pan, 1).bits[-1] >= 0.85 * bits


@pytest.mark.parametrize("buffer_bits", [200, 3000])
@pytest.mark.parametrize("scene", [caller, cuts])
def test_no_run_of_frames_overflows_the_buffer(scene, buffer_bits):
    bits = Stream(80, 64, Budget(500, buffer_bits)).play(scene, 20).bits
    for start, stop in itertools.combinations(range(len(bits) + 1), 2):
        assert bits[start:stop].sum() <= 500 * (stop - start) + buffer_bits
    assert bits.max() > 500 and bits.mean() > 0.9 * 500


def test_bits_and_quality_fall_as_the_quantiser_rises():
    streams = [Stream(64, 48, Quantiser(qp)).play(caller, 3) for qp in (0, 12, 24, 36, 48, 63)]
    assert (np.diff([stream.bits.sum() for stream in streams]) < 0).all()
    assert (np.diff([qualities(stream, caller).mean() for stream in streams]) < 0).all()
    assert psnr(streams[0].frames[0].picture, caller(64, 48, 0)) > 55


@pytest.mark.parametrize("decibels", [10, 27.5, 40, 55])
@pytest.mark.parametrize("scene", [caller, cuts, harsh, flat, slide])
def test_the_psnr_is_reached_in_every_frame(scene, decibels):
    assert qualities(Stream(42, 36, Quality(decibels)).play(scene, 5), scene).min() >= decibels


@pytest.mark.parametrize("effort", [Effort.FAST, Effort.DEFAULT])
def test_a_psnr_target_is_not_overshot(effort):
    surplus = qualities(Stream(96, 80, Quality(34), effort=effort).play(caller, 5), caller) - 34
    assert surplus.min() >= 0 and surplus.mean() < 0.2


def test_a_picture_that_is_already_good_enough_costs_nothing():
    stream = Stream(64, 48, Quality(32)).play(lambda *size: caller(*size[:2], 0), 3)
    assert stream.bits[0] > 0 and not stream.bits[1:].any()
