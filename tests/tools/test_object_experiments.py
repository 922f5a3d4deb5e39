import numpy as np

from rtcodec.regions.motion import Matcher
from tools.papers.cutouts import TWO_OBJECTS, Cutout, Scene
from tools.papers.other_motion import block_motion, dense_prediction
from tools.papers.two_way_prediction import errors, known

PANNING = Scene((Cutout(110, velocity=(2.5, -1)),), 64, 48)


def test_the_rivals_find_a_half_pixel_pan():
    earlier, later = PANNING.picture(0).y, PANNING.picture(1).y
    assert np.median(block_motion(Matcher(later, earlier)).motions[:, :, 2], axis=0).tolist() == [-2.5, 1]
    assert np.square(dense_prediction(later, earlier) - later)[4:-4, 4:-4].mean() < 1


def test_two_anchors_predict_better_than_one():
    one_way, fixed, *_ = errors(*map(TWO_OBJECTS.picture, (0, 2, 4)), 0.5, known(0, 2, 4))
    assert fixed < one_way / 2
