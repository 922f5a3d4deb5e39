import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

from rtcodec.encoder.regions.whole_frame import encode_whole_frame
from rtcodec.format.regions.whole_frame import decode_whole_frame
from rtcodec.picture import Picture, plane_psnr


def scene(width, height, shift):
    """A bright textured disc, `shift` pixels to the right, on a dark textured ground."""
    random = np.random.default_rng(0)
    ground, skin = (ndimage.gaussian_filter(random.normal(0, 60, (height, width)), 1.5) for _ in range(2))
    y, x = np.mgrid[:height, :width]
    inside = np.hypot(y - height / 2, x - width / 2 - shift) < min(width, height) / 3
    luma = np.where(inside, 180 + ndimage.shift(skin, (0, shift), mode="nearest"), 60 + ground).astype(
        np.uint8
    )
    return Picture(luma, luma[::2, ::2].copy(), 255 - luma[::2, ::2])


@pytest.mark.parametrize("size", [(32, 32), (50, 34), (96, 80)])
@pytest.mark.parametrize("budget", [8, 40, 320, 10_000])
def test_the_decoder_agrees_and_motion_takes_three_quarters_at_most(size, budget):
    previous, source = scene(*size, 0), scene(*size, 3.25)
    data, prediction, _ = encode_whole_frame(previous, source, budget, None)
    assert 8 * len(data) <= 0.75 * budget and (data or budget < 320)
    assert decode_whole_frame(previous, data) == prediction


def test_a_moving_object_is_predicted_in_colour():
    previous, source = scene(96, 80, 0), scene(96, 80, 4)
    _, prediction, _ = encode_whole_frame(previous, source, 1280, None)
    for before, after, wanted in zip(previous.planes, prediction.planes, source.planes, strict=True):
        assert plane_psnr(after, wanted) > plane_psnr(before, wanted) + 10


def test_a_still_picture_costs_nothing():
    picture = scene(64, 48, 0)
    assert encode_whole_frame(picture, picture, 1280, 5) == (b"", picture, 5)
    assert decode_whole_frame(picture, b"") == picture


@pytest.mark.parametrize("last_scale", [0, 7, 15])
def test_the_scale_moves_one_step_at_most(last_scale):
    *_, scale = encode_whole_frame(scene(64, 48, 0), scene(64, 48, 2), 5000, last_scale)
    assert abs(scale - last_scale) <= 1


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.binary(max_size=300) | st.just(b"\xff" * 300), st.booleans())
def test_any_bytes_decode(data, is_harsh):
    previous = scene(50, 34, 0)
    if is_harsh:
        previous = Picture(
            np.random.default_rng(1).choice(np.uint8([0, 255]), (34, 50)), previous.u, previous.v
        )
    first, second = decode_whole_frame(previous, data), decode_whole_frame(previous, data)
    assert first == second and first.y.shape == (34, 50)
