import numpy as np
import pytest

from rtcodec.format.regions import affine, between
from rtcodec.format.regions.between import Style, View
from rtcodec.kernels.regions.region_warping import COVERED, NORMAL, SINGULAR, UNCOVERED
from rtcodec.picture import Picture, plane_psnr
from rtcodec.vision.interpolation import Interpolation
from tools.papers.cutouts import TWO_OBJECTS, Cutout, Scene

PASSING = Scene((Cutout(100), Cutout(200, (30, 32), (16, 20), (5, 0))), 96, 64)


def view(scene, time, now):
    return View(scene.picture(time).planes, scene.labels(time), scene.motions(now, time))


def test_covered_and_uncovered_areas_come_from_the_picture_that_shows_them():
    before, now, after = (PASSING.labels(time) == 1 for time in range(3))
    picture, areas = between.paint(view(PASSING, 0, 1), view(PASSING, 2, 1), PASSING.labels(1), 0.5, Style(0))
    assert np.array_equal(areas == UNCOVERED, before & ~now & ~after)
    assert np.array_equal(areas == COVERED, after & ~now & ~before)
    assert np.all(areas[now] == NORMAL)
    assert np.array_equal(picture.y[areas == UNCOVERED], PASSING.picture(2).y[areas == UNCOVERED])
    assert np.array_equal(picture.y[areas == COVERED], PASSING.picture(0).y[areas == COVERED])


def test_eroded_masks_leave_no_ghost_edge():
    far = ~np.roll(PASSING.labels(1), 2, 1).astype(bool) & ~np.roll(PASSING.labels(1), -2, 1).astype(bool)
    far[:22] = far[42:] = False

    def ghost(erosion):
        picture, _ = between.paint(
            view(PASSING, 0, 1), view(PASSING, 2, 1), PASSING.labels(1), 0.5, Style(erosion)
        )
        return np.abs(picture.y.astype(int) - PASSING.picture(1).y)[far].max()

    assert ghost(0) > 10
    assert ghost(1) <= 1


def test_what_neither_picture_shows_takes_its_own_regions_median():
    labels = np.zeros((32, 32), np.int32)
    labels[:, 16:] = 1
    luma = np.where(labels, 200, 60).astype(np.uint8)
    hidden = labels.copy()
    hidden[10:14, 13:16], luma[10:14, 13:16] = 1, 200
    side = View([luma, luma[::2, ::2], luma[::2, ::2]], hidden, affine.still(2))
    picture, areas = between.paint(side, side, labels, 0.5, Style(0))
    assert np.array_equal(areas == SINGULAR, hidden != labels)
    assert np.array_equal(picture.y, np.where(labels, 200, 60))


def test_regions_are_carried_to_other_moments():
    luma = [TWO_OBJECTS.picture(time).y for time in (0, 4)]
    carried = between.carry(TWO_OBJECTS.labels(4), TWO_OBJECTS.motions(4, 0), *luma)
    assert np.mean(carried != TWO_OBJECTS.labels(0)) < 0.004
    middle = between.labels_between(view(TWO_OBJECTS, 0, 2), view(TWO_OBJECTS, 4, 2))
    assert np.mean(middle != TWO_OBJECTS.labels(2)) < 0.006


@pytest.mark.parametrize("size", [(176, 144), (354, 202), (66, 98)])
def test_a_picture_between_is_far_closer_than_a_blend(size):
    scene = Scene(TWO_OBJECTS.cutouts, *size)
    earlier, true, later = map(scene.picture, (0, 1, 3))
    made = Interpolation(earlier, later).at(1 / 3)
    blend = ((2 * earlier.y.astype(int) + later.y) // 3).astype(np.uint8)
    assert plane_psnr(made.y, true.y) > plane_psnr(blend, true.y) + 5
    assert plane_psnr(made.u, true.u) > plane_psnr(earlier.u, true.u)


def test_the_ends_are_the_pictures_themselves():
    earlier, later = PASSING.picture(0), PASSING.picture(1)
    assert (Interpolation(earlier, later).at(0), Interpolation(earlier, later).at(1)) == (earlier, later)


def test_a_cut_or_a_new_size_holds_the_picture():
    earlier = TWO_OBJECTS.picture(0)
    other = Scene((Cutout(170), Cutout(40, (90, 40), (70, 25)))).picture(0)
    for later in (other, Picture.grey(64, 48)):
        assert Interpolation(earlier, later).at(0.9) == earlier


@pytest.mark.parametrize("size", [(32, 32), (2048, 32), (34, 1200)])
def test_noise_of_any_shape_gives_a_picture(size):
    random = np.random.default_rng(0)
    pair = [
        Picture.from_bytes(random.integers(120, 126, size[0] * size[1] * 3 // 2, np.uint8).tobytes(), *size)
        for _ in "ab"
    ]
    made = Interpolation(*pair).at(0.5)
    assert made.y.shape == size[::-1]
    assert 115 < made.y.min() <= made.y.max() < 130
