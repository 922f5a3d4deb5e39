import numpy as np
import pytest

from rtcodec.picture import Picture
from rtcodec.vision import faces
from rtcodec.vision.face_network import FACE, FEATURES
from tests.scenes import QCIF, caller, flat, pan, slide, stars

STILL = np.zeros((2, 18, 22))
HEAD, ROOM = np.s_[6:10, 10:12], np.s_[:, np.r_[:6, 16:22]]  # cells


def dim(picture):
    return Picture(16 + (picture.y - 16) // 4, *(96 + plane // 4 for plane in picture.planes[1:]))


@pytest.mark.parametrize(
    "picture", [caller(*QCIF, 0), caller(352, 288, 30), dim(caller(*QCIF, 0))], ids=["QCIF", "CIF", "dim"]
)
def test_a_face_is_found_in_the_first_picture(picture):
    chances = faces.first_sighting(picture).chances
    assert chances[FACE][HEAD].mean() > 0.7 and chances[FEATURES][HEAD].max() > 0.3
    assert chances[FACE][ROOM].mean() < 0.05


@pytest.mark.parametrize("scene", [flat, pan, slide, stars])
def test_other_things_are_no_face(scene):
    assert faces.first_sighting(scene(*QCIF, 0)).chances[FACE].max() < 0.3


@pytest.mark.parametrize("size", [(32, 32), (2048, 32), (34, 1202), (354, 290), (1920, 1088)])
def test_any_size_may_follow_any_other(size):
    sighting = faces.first_sighting(caller(*QCIF, 0))
    for _ in range(8):
        sighting = faces.follow(sighting, Picture.grey(*size), STILL + 0.9, 1)
    assert 0 <= sighting.chances.min() <= sighting.chances[FACE].max() < 0.25


def test_motion_carries_a_face_between_looks():
    chances = np.zeros((3, 18, 22), np.float32)
    chances[:, 5, 7] = 1
    motion = STILL + np.array([-2 / 22, 0.5 / 18])[:, None, None]
    moved = faces.follow(faces.Sighting(chances), Picture.grey(*QCIF), motion, 3)
    assert moved.chances[:, 4:6, 9] == pytest.approx(0.5) and moved.chances.sum() == pytest.approx(3)


def test_one_look_finds_a_newcomer_and_one_miss_does_not_lose_them():
    empty = Picture.grey(*QCIF)
    sighting, beliefs = faces.first_sighting(empty), []
    for picture in [caller(*QCIF, 0)] * 3 + [empty] * 6:
        sighting = faces.follow(sighting, picture, STILL, 1)
        beliefs.append(sighting.chances[FACE][HEAD].mean())
    assert beliefs[0] > 0.45 and beliefs[3] > 0.5 and beliefs[-1] < 0.2
