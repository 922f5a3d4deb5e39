"""The long-term picture: how it is aligned, what that saves, and when the encoder uses or renews it."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

from rtcodec.encoder.settings import DEFAULT_TOOLS, Budget, Quantiser
from rtcodec.errors import DamagedStreamError
from rtcodec.format.allocation import PLANE_MARGIN, framed, new_frame
from rtcodec.format.bidirectional.decoder import open_between
from rtcodec.format.predict.alignment import align, new_aligner
from rtcodec.format.state import State
from rtcodec.format.tools import Tool
from rtcodec.format.version import FIRST_SET, FORMAT_2
from rtcodec.kernels.blocks import BRIGHTEST, extend_edges
from rtcodec.picture import psnr
from tests.scenes import Stream, caller, from_luma, harsh, texture

SIZE = 96, 80
INSIDE = np.s_[12:-12, 12:-12]


def bent(plane, shift, swing):
    y, x = np.indices(plane.shape)
    places = y + swing * np.sin(x / 25) - shift / 2, x + swing * np.cos(y / 20) + shift
    return ndimage.map_coordinates(plane, places, order=5, mode="nearest")


def aligned_luma(old, new):
    height, width = old.shape
    frame, long_term = new_frame(width, height), framed(3, height, width, margin=PLANE_MARGIN)
    frame.picture[0, :height, :width], long_term[0] = np.rint(new), np.rint(old)
    extend_edges(long_term[0], width, height, PLANE_MARGIN)
    align(frame, new_aligner(frame), long_term)
    return np.rint(new) + frame.lost_detail[0, :height, :width]


@pytest.mark.parametrize(("shift", "swing", "light"), [(0, 0, 0), (0.4, 1, 0), (6, 1.5, 0), (2, 1, 40)])
def test_a_blurred_picture_gets_its_detail_back_and_keeps_its_light(shift, swing, light):
    old = 512 + 90 * texture(*SIZE, 1, 4) + 30 * texture(*SIZE, 2, 0.9)
    truth = bent(old, shift, swing) + light
    worn = ndimage.gaussian_filter(truth, 1.0)
    before, after = (np.mean((each - truth)[INSIDE] ** 2) for each in (worn, aligned_luma(old, worn)))
    assert after < before / 3


@pytest.mark.parametrize("size", [(32, 32), (40, 200), (264, 32)])
def test_a_picture_is_aligned_with_itself_exactly(size):
    picture = np.rint(512 + 90 * texture(*size, 3, 1))
    assert np.array_equal(aligned_luma(picture, picture), picture)


@pytest.mark.parametrize("size", [(32, 32), (2048, 40), (40, 2048)])
def test_between_the_harshest_pictures_the_lost_detail_is_whole_and_bounded(size):
    for tick in range(4):
        old, new = (np.where(harsh(*size, each).y, BRIGHTEST, 0) for each in (tick, tick + 5))
        lost = aligned_luma(old, new) - new
        assert np.array_equal(lost, np.rint(lost)) and BRIGHTEST / 2 < np.abs(lost).max() < 3 * BRIGHTEST


def swaying(width, height, tick):
    return from_luma(bent(128 + 30 * texture(width, height, 4, 1.0), 0.37 * tick, 1.5 * np.sin(tick / 2)))


def test_detail_that_sways_costs_less_with_alignment():
    def measure(tools):
        stream = Stream(*SIZE, Quantiser(38), tools=tools).play(swaying, 16)
        return sum(map(len, stream.payloads)), psnr(swaying(*SIZE, 15), stream.frames[-1].picture)

    (bytes_with, psnr_with), (bytes_without, psnr_without) = map(
        measure, (DEFAULT_TOOLS, DEFAULT_TOOLS & ~Tool.ALIGNMENT)
    )
    assert bytes_with < 1.05 * bytes_without and psnr_with > psnr_without + 0.3


def headers_of(stream):
    return [frame.state.header for frame in stream.frames]


def test_under_a_budget_it_is_aligned_only_while_it_is_finer_than_the_picture():
    stream = Stream(*SIZE, Budget(200)).play(swaying, 1)
    stream.encoder.target = Budget(6000)
    stream.play(swaying, 16)
    assert not any(Tool.ALIGNMENT in header.tools for header in headers_of(stream))
    assert headers_of(stream)[8].is_long_term
    stream.encoder.target = Budget(300)
    assert Tool.ALIGNMENT in headers_of(stream.play(swaying, 16))[-1].tools


def test_a_picture_that_no_longer_fits_is_replaced():
    def drifting(width, height, tick):
        return from_luma(128 + 30 * texture(width + 400, height, 5, 1.5)[:, 5 * tick :][:, :width])

    kept, replaced = (
        [header.is_long_term for header in headers_of(Stream(*SIZE, Quantiser(38)).play(scene, 49))]
        for scene in (swaying, drifting)
    )
    assert any(replaced) and not any(kept[:17])


FIRST_WEIGHTS = replace(FORMAT_2, weight_set=FIRST_SET)


@pytest.mark.parametrize("format", [1, FIRST_WEIGHTS], ids=str)
def test_the_first_weights_have_none(format):
    state = Stream(*SIZE, Quantiser(38), format=format).play(caller, 9).frames[-1].state
    assert state.long_term is None and Tool.ALIGNMENT not in state.header.tools


def test_a_stream_goes_on_without_one_after_the_smallest_key_frame():
    stream = Stream(*SIZE, Budget(24)).play(caller, 1, refresh=True)
    stream.encoder.target = Quantiser(38)
    headers = headers_of(stream.play(caller, 9))
    assert {(header.weight_set, Tool.ALIGNMENT in header.tools) for header in headers} == {(FIRST_SET, False)}


def test_a_key_frame_that_names_the_tool_with_the_first_weights_is_refused(monkeypatch):
    with monkeypatch.context() as careless:
        careless.setattr(State, "can_align", lambda *_: True)
        stream = Stream(*SIZE, Quantiser(38), format=FIRST_WEIGHTS).play(caller, 1)
    with pytest.raises(DamagedStreamError, match="no long-term picture"):
        stream.decoder.decode(stream.payloads[0])


def test_a_bidirectional_frame_that_names_the_tool_is_refused():
    stream = Stream(*SIZE, Quantiser(38)).play(caller, 1)
    for stream.encoder.tools in (DEFAULT_TOOLS & ~Tool.ALIGNMENT, DEFAULT_TOOLS):  # so the last one names it
        stream.play(caller, 1)
    earlier, later, aligning = stream.frames
    stream.decoder.state, payload = open_between(b"\0" + aligning.payload, earlier.state, later.state, 0.5)
    with pytest.raises(DamagedStreamError, match="no long-term picture"):
        stream.decoder.decode(payload)
