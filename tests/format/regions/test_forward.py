import numpy as np
import pytest
from scipy import ndimage

from rtcodec.encoder.regions.forward import _without_hidden_regions
from rtcodec.encoder.regions.translation import choose_vectors, match_errors, squared_errors
from rtcodec.format.regions.forward import Motion, _large_gaps, fill_gaps, move_regions
from rtcodec.format.regions.translation import pad, warp
from rtcodec.kernels.regions import pel_recursion
from rtcodec.kernels.regions.matching import MARGIN, REACH, WHOLE_FILTERS
from tools.papers.methods.blocks import block_labels


def texture(height, width, seed=0, blur=1.5):
    clouds = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(height, width)), blur)
    return (128 + 45 * clouds / clouds.std()).clip(0, 255).astype(np.uint8)


def test_match_errors_equal_plain_sums():
    still, other = texture(20, 34, 1), texture(20, 34, 2)
    labels = np.random.default_rng(3).integers(-1, 5, (20, 17), np.int32).repeat(2, axis=1)
    errors = match_errors(still, pad(other), labels)
    for down, across in [(-REACH, -REACH), (0, 0), (3, -7), (REACH, REACH)]:
        plain = squared_errors(still, pad(other)[MARGIN + down :, MARGIN + across :][:20, :34])
        assert errors[:, REACH + down, REACH + across].tolist() == [
            plain[labels == n].sum() for n in range(5)
        ]


def test_warp_equals_a_plain_filter():
    random = np.random.default_rng(4)
    padded = pad(random.choice(np.array([0, 255], np.uint8), (9, 11)))
    field = random.integers(-512, 513, (2, 9, 11), np.int16)
    field[:, 0] &= ~31
    for (y, x), value in np.ndenumerate(warp(padded, field)):
        (left, right_phase), (top, down_phase) = (divmod(int(part), 32) for part in field[:, y, x])
        window = padded[MARGIN + y + top - 3 :, MARGIN + x + left - 3 :][:8, :8].astype(int)
        plain = WHOLE_FILTERS[down_phase] @ window @ WHOLE_FILTERS[right_phase]
        assert value == np.clip((plain + 2**15) >> 16, 0, 255)


def test_a_price_trades_error_for_cheaper_vectors():
    source = texture(32, 48)
    errors = match_errors(source, pad(np.roll(source, (2, -3), (0, 1))), block_labels(48, 32, 16))
    assert (choose_vectors(errors, 0) == (-3, 2)).all()
    assert not choose_vectors(errors, 1e6).any()


def test_large_gaps_are_scipys_components_of_sixteen_pixels_or_more():
    is_gap = np.random.default_rng(5).random((40, 50)) < 0.5
    groups, _ = ndimage.label(is_gap)
    large = [group for group in np.unique(groups)[1:] if (groups == group).sum() >= 16]
    expected = np.full(is_gap.shape, -1)
    for number, group in enumerate(large):
        expected[groups == group] = number
    gaps, count = _large_gaps(is_gap)
    assert count == len(large) > 3 and np.array_equal(gaps, expected)


@pytest.fixture
def square():
    labels = np.zeros((48, 48), np.int32)
    labels[16:32, 16:32] = 1
    return labels


def test_a_moved_square_leaves_a_hole_and_an_overlap(square):
    coarse = move_regions(square, Motion.all_sent(np.array([[0, 0], [3, 0]], np.int32)))
    assert coarse.large_gap_count == 2
    assert (coarse.large_gaps[16:32, 16:19] == 0).all() and (coarse.large_gaps[16:32, 32:35] == 1).all()
    assert (coarse.owners < 0).sum() == 2 * 3 * 16
    previous = texture(48, 48)
    backward = Motion.all_sent(np.array([[0, 0], [-3, 0]], np.int32))
    expected = previous.copy()
    expected[16:32, 19:35] = previous[16:32, 16:32]
    assert np.array_equal(fill_gaps(pad(previous), coarse, backward).luma, expected)


def test_a_region_that_lands_on_another_is_not_sent(square):
    square[:10, :10] = 2
    motion = Motion.all_sent(np.array([[0, 0], [1, 0], [15, 0]], np.int32))
    assert _without_hidden_regions(square, motion).is_sent.tolist() == [True, True, False]


def recursed(previous, truth, start):
    """The errors in a few small gaps, and their vectors, when the known pixels carry the vector `start`."""
    is_gap = np.zeros(truth.shape, bool)
    is_gap[8:-8:6, 8:-8:6] = True
    gapped = pel_recursion.GappedPrediction(
        previous=pad(previous),
        prediction=np.where(is_gap, 0, truth).astype(np.uint8),
        field=np.array(start, np.int16)[:, None, None] * np.ones(truth.shape, np.int16),
        status=(~is_gap).astype(np.uint8),
        width=truth.shape[1],
        height=truth.shape[0],
        witnesses=np.zeros((9, 2), np.int32),
        queue=np.zeros(truth.size, np.int32),
    )
    pel_recursion.fill_gaps(gapped)
    return squared_errors(gapped.prediction, truth)[is_gap], gapped.field[:, is_gap]


def test_pel_recursion_finds_a_fractional_vector():
    previous = texture(64, 64)
    truth = ndimage.shift(previous.astype(float), (0.25, -1.5)).round().clip(0, 255).astype(np.uint8)
    errors, vectors = recursed(previous, truth, start=(32, 0))
    assert np.abs(np.median(vectors, axis=1) - (48, -8)).max() <= 3
    assert errors.mean() < 0.1 * squared_errors(truth, np.roll(previous, -1, 1))[8:-8, 8:-8].mean()


@pytest.mark.parametrize("levels", [range(256), (0, 255)])
def test_the_interpolant_is_the_least_squares_one(levels):
    random = np.random.default_rng(6)
    bilinear = np.outer([0.75, 0.25], [0.5, 0.5]).ravel()
    for _ in range(50):
        previous, truth = random.choice(np.uint8(levels), (2, 6, 6))
        places = np.array([(y, x) for y in range(4) for x in range(4) if (y, x) != (1, 1)][:9], np.int32)
        field = np.int16([16, 8])[:, None, None] * np.ones((6, 6), np.int16)
        gapped = pel_recursion.GappedPrediction(
            previous=pad(previous), prediction=truth, field=field, witnesses=places, witness_count=9
        )
        rows = np.array([previous[y : y + 2, x : x + 2].ravel() for y, x in [*places, (1, 1)]], float)
        slopes, left_over = rows[:, 1:] - rows[:, :1], truth[*places.T] - rows[:9] @ bilinear
        normal = slopes[:9].T @ slopes[:9] + pel_recursion.RIDGE * np.eye(3)
        expected = rows[9] @ bilinear + slopes[9] @ np.linalg.solve(normal, slopes[:9].T @ left_over)
        assert abs(pel_recursion._interpolate(gapped, 1, 1) - np.clip(expected, 0, 255)) < 5
