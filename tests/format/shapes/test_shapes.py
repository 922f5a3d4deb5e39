import contextlib

import numpy as np
import pytest
from scipy import ndimage

from rtcodec.encoder.shapes.polygons import LeastCostFitter
from rtcodec.encoder.shapes.stream import encode_shape
from rtcodec.errors import DamagedStreamError
from rtcodec.format.shapes.chain import trace
from rtcodec.format.shapes.methods import LOSSLESS, Method, ShapeCoder, starting_contexts
from rtcodec.format.shapes.stream import Shape, decode_shape
from rtcodec.kernels import range_coder
from rtcodec.vision.label_maps import grown
from tools.papers.methods.contours import contour_points

WIDTH, HEIGHT = 90, 70


def blots(seed, blur):
    return ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(HEIGHT, WIDTH)), blur) > 0


def ellipse(x, y, width=30, height=22):
    ys, xs = np.indices((HEIGHT, WIDTH))
    return np.hypot((xs - x) / width, (ys - y) / height) < 1


def round_trip(method, code, given, error_per_bit=1.0):
    fitter = LeastCostFitter(error_per_bit) if method is Method.POLYGON else None
    writer = range_coder.writer(1 << 16)
    written = code(ShapeCoder(writer, starting_contexts(), method, fitter), given)
    data = range_coder.finish(writer)
    read = code(ShapeCoder(range_coder.reader(data), starting_contexts(), method), np.zeros_like(given))
    assert np.array_equal(read, written)
    return read, 8 * len(data)


MASKS = {
    "empty": np.zeros((HEIGHT, WIDTH), bool),
    "full": np.ones((HEIGHT, WIDTH), bool),
    "chequered": np.indices((HEIGHT, WIDTH)).sum(axis=0) % 2 == 0,
    "noise": blots(0, 0),
    "blots": blots(1, 4),
    "ring": ellipse(45, 35) & ~ellipse(45, 35, 10, 8),
}


@pytest.mark.parametrize("method", Method)
@pytest.mark.parametrize("name", MASKS)
@pytest.mark.parametrize("predicted", [None, blots(2, 3)], ids=["alone", "predicted"])
def test_a_mask_reads_back(method, name, predicted):
    read, _ = round_trip(method, lambda shapes, mask: shapes.code_mask(mask, predicted), MASKS[name])
    assert np.mean(read != MASKS[name]) <= (0.15 if method is Method.POLYGON else 0)


@pytest.mark.parametrize("method", Method)
def test_a_partition_reads_back(method):
    labels = (blots(3, 6) + 2 * blots(4, 6)).astype(np.int32)
    read, _ = round_trip(method, lambda shapes, given: shapes.code_partition(given, 4), labels)
    assert np.mean(read != labels) <= (0.06 if method is Method.POLYGON else 0)


def test_a_smooth_contour_costs_under_the_papers_rate():
    mask = ellipse(45.3, 34.6, 40, 30)
    _, bits = round_trip(Method.CHAIN, ShapeCoder.code_mask, mask)
    assert bits <= 1.4 * contour_points(mask)


def test_contour_points_count_a_border_once_and_leave_out_the_pictures_edge():
    assert contour_points(np.indices((10, 10))[1] >= 5) == 10


@pytest.mark.parametrize("method", LOSSLESS)
def test_prediction_saves_bits(method):
    mask, last = ellipse(45, 35), ellipse(45.2, 35)
    _, alone = round_trip(method, ShapeCoder.code_mask, mask)
    _, predicted = round_trip(method, lambda shapes, given: shapes.code_mask(given, last), mask)
    assert predicted < alone


def test_the_polygon_of_a_rectangle_is_its_corners():
    mask = np.zeros((HEIGHT, WIDTH), bool)
    mask[10:40, 20:60] = True
    assert LeastCostFitter(1.0).vertices(trace(mask)[0]).tolist() == [[20, 10], [60, 10], [60, 40], [20, 40]]


def test_polygons_trade_error_for_bits():
    mask = blots(5, 7)
    fine, coarse = (
        round_trip(Method.POLYGON, ShapeCoder.code_mask, mask, error_per_bit=e) for e in (0.3, 20)
    )
    assert coarse[1] < fine[1]
    assert np.sum(fine[0] ^ mask) < np.sum(coarse[0] ^ mask)


@pytest.mark.parametrize(
    ("pixels_per_bit", "most_bytes", "error"), [(0, 999, 0), (3, 999, 0.06), (0, 12, 0.1)]
)
def test_a_moving_shape_is_followed(pixels_per_bit, most_bytes, error):
    written = read = Shape.empty(WIDTH, HEIGHT)
    for step in range(8):
        mask = ellipse(35 + 2.5 * step, 35, 25 + step)
        data, written = encode_shape(mask, written, pixels_per_bit, most_bytes)
        read = decode_shape(data, read)
        assert len(data) <= most_bytes
        assert np.array_equal(read.mask, written.mask)
        assert np.mean(read.mask ^ mask) <= error


def test_a_shape_with_a_margin_covers_its_mask_and_stays_near():
    shape, spent = Shape.empty(WIDTH, HEIGHT), 0
    for step in range(8):
        mask = ellipse(35 + 1.5 * step, 35, 22 + step)
        data, shape = encode_shape(mask, shape, pixels_per_bit=3, most_bytes=99, margin=3)
        spent += 8 * len(data) / contour_points(mask) / 8
        assert shape.mask[mask].mean() > 0.995
        assert not shape.mask[~grown(mask, 8)].any()
    assert spent < 0.5  # bits a contour point


def test_a_still_shape_is_free_and_a_shifted_one_nearly():
    _, shape = encode_shape(ellipse(40, 35), Shape.empty(WIDTH, HEIGHT), 0, 999)
    assert encode_shape(ellipse(40, 35), shape, 0, 999)[0] == b""
    assert len(encode_shape(ellipse(43, 33), shape, 0, 999)[0]) <= 2


def test_any_bytes_give_a_shape_or_a_clear_error():
    random = np.random.default_rng(6)
    shape, decoded = Shape.empty(WIDTH, HEIGHT), 0
    for _ in range(400):
        with contextlib.suppress(DamagedStreamError):
            shape = decode_shape(random.bytes(random.integers(1, 40)), shape)
            decoded += 1
        assert shape.mask.shape == (HEIGHT, WIDTH)
    assert 100 < decoded < 400
