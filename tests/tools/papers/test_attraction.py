import numpy as np
from scipy import ndimage

from tests.kernels.harness import out, run_case, window
from tools.papers.methods import forces
from tools.papers.methods.attraction import (
    CLEAR_FORCE,
    LARGEST_RADIUS,
    _ring,
    attraction_force,
    build_attraction_tree,
)


def test_the_force_equals_a_plain_sum():
    luma = np.random.default_rng(0).integers(100, 130, (10, 18), np.uint8)
    padded, force = np.pad(luma, LARGEST_RADIUS, "edge").astype(int), attraction_force(luma, 12)
    for (y, x), own in np.ndenumerate(luma):
        total = np.zeros(2, int)
        for radius in range(1, LARGEST_RADIUS + 1):
            for across, down, *pull in _ring(radius):
                if abs(padded[LARGEST_RADIUS + y + down, LARGEST_RADIUS + x + across] - own) <= 12:
                    total += pull
            if np.abs(total).sum() >= CLEAR_FORCE:
                break
        assert force[:, y, x].tolist() == total.tolist()


def test_forces_diverge_at_an_edge_until_the_tolerance_spans_it():
    luma = np.repeat(np.uint8([[100, 120]] * 32), 16, axis=1)
    across = attraction_force(luma, 12)[0]
    assert (across[:, 15] < 0).all() and (across[:, 16] > 0).all()
    assert not attraction_force(luma, 24).any()


def test_two_regions_follow_a_blurred_outline():
    y, x = np.mgrid[:64, :80]
    distance = np.hypot(y - 30, x - 41) - 20
    luma = ndimage.gaussian_filter(np.where(distance < 0, 170.0, 80.0), 1).astype(np.uint8)
    labels = build_attraction_tree(luma).labels(2)
    assert np.abs(distance[(labels == labels[30, 41]) != (distance < 0)]).max(initial=0) < 2


def add_pulls(draw, check):
    (width, height), tolerance = (
        (draw.one_of(1, 7, 16, 33), draw.one_of(1, 5, 20)),
        draw.one_of(0, 5, 100, 255),
    )
    covered = width + -width % forces.LANES
    plane, pulls = draw.pixels(height + 6, covered + 6), draw.noise(-3, 3, 9, 4) * [1, 1, 50, 50]
    before = draw.noise(-999, 999, 2, height, covered)
    after = before.copy()
    for across, down, *pull in pulls:
        is_alike = abs(plane[3 + down :, 3 + across :][:height, :covered] - plane[3:-3, 3:-3]) <= tolerance
        after += np.multiply.outer(pull, is_alike)
    check(window(plane, 3, 3), width, height, pulls, len(pulls), tolerance, out(after, before))


def test_the_pulls_agree_with_their_twin():
    run_case(forces.add_pulls, add_pulls, 30)
