import numpy as np

from rtcodec.picture import Picture
from rtcodec.regions.person import PersonFinder
from tools.papers.cutouts import Cutout, Scene

SWAYING = Scene(
    (Cutout(90), Cutout(40, (80, 150), (50, 65), (1, 0)), Cutout(170, (80, 58), (22, 29), (2, 0))),
)


def filmed(time, random):
    """With a skin-coloured head, and a camera's noise."""
    luma, is_head = SWAYING.picture(time).y, SWAYING.labels(time)[::2, ::2] == 2
    luma = (luma + random.normal(0, 1.5, luma.shape)).clip(0, 255).astype(np.uint8)
    return Picture(luma, *(np.where(is_head, skin, 128).astype(np.uint8) for skin in (112, 150)))


def test_a_person_is_found_and_not_lost_while_sitting_still():
    finder, random = PersonFinder(), np.random.default_rng(0)
    true = SWAYING.labels(5) > 0
    for step in range(80):
        found = finder.find(filmed(min(step, 5), random))
        if step >= 5:
            assert found[true].mean() > 0.9
            assert found[~true].mean() < 0.15


def test_an_empty_room_holds_nobody():
    finder, room = PersonFinder(), Scene((Cutout(90),)).picture(0)
    assert not any(finder.find(room).any() for _ in range(3))


def test_odd_shapes_are_taken():
    for size in ((32, 32), (2048, 32), (34, 1202), (354, 290)):
        finder = PersonFinder()
        assert all(finder.find(Picture.grey(*size)).shape == size[::-1] for _ in range(2))
