import itertools
from importlib import resources

import numpy as np
from scipy import signal

from rtcodec.media.colour import picture_from_rgb
from rtcodec.media.sources.scene import _room, draw_scene
from rtcodec.picture import Picture
from rtcodec.vision import person_network
from rtcodec.vision.person import PersonFinder, Watcher, resampled
from tools.papers.cutouts import Cutout, Scene

FACE, CHEST = np.s_[45:80, 80:96], np.s_[125:, 65:110]
ROOM = [np.s_[:100, :45], np.s_[:100, 130:], np.s_[:8]]


def filmed(picture, random):
    noisy = (picture.y + random.normal(0, 1.5, picture.y.shape)).clip(0, 255)
    return Picture(noisy.astype(np.uint8), picture.u, picture.v)


def test_a_person_is_found_at_once_and_not_lost_while_sitting_still():
    finder, random = PersonFinder(), np.random.default_rng(0)
    pictures = [draw_scene(176, 144, tick / 10) for tick in range(6)]
    for picture in pictures + pictures[-1:] * 150:
        found = finder.find(filmed(picture, random))
        assert found[FACE].all() and found[CHEST].mean() > 0.9
        assert not any(found[place].any() for place in ROOM)


def test_a_textured_wall_is_nobody():
    assert not PersonFinder().find(Scene((Cutout(90),)).picture(0)).any()


def test_a_room_is_empty_soon_after_the_person_has_gone():
    finder, room = PersonFinder(), picture_from_rgb(_room(176, 144))
    assert all(finder.find(draw_scene(176, 144, tick / 10)).any() for tick in range(3))
    assert not [finder.find(room) for _ in range(12)][-1].any()


def test_odd_shapes_are_taken():
    for size in ((32, 32), (2048, 32), (34, 1202), (354, 290)):
        finder = PersonFinder()
        assert all(finder.find(Picture.grey(*size)).shape == size[::-1] for _ in range(2))


def test_resampling_keeps_a_ramp_in_place():
    ramp = np.tile(np.arange(60, dtype=np.float32) + 0.5, (9, 1))
    for width in (24, 150):
        expected = (np.arange(width) + 0.5) * 60 / width
        assert np.allclose(resampled(ramp, (5, width))[:, 3:-3], expected[3:-3], atol=0.01)


def test_the_integer_network_agrees_with_a_plain_twin():
    stored = np.load(resources.files("rtcodec.vision") / person_network.WEIGHTS_FILE)
    indices = itertools.count()

    def layer(maps):
        index = next(indices)
        weights, biases = stored[f"weights{index}"] / 4096, stored[f"biases{index}"] / (4096 * 256)
        padded = np.pad(maps, ((0, 0), (1, 1), (1, 1)))
        sums = np.concatenate([signal.correlate(padded, each, "valid") for each in weights])
        return np.maximum(sums + biases[:, None, None], 0 if 2 * index + 2 < len(stored) else -np.inf)

    features = Watcher().features(draw_scene(176, 144, 0))
    answers = person_network.forward(
        np.array([plane[y::2, x::2] for plane in features for y in (0, 1) for x in (0, 1)], float),
        layer,
        lambda maps: np.max([maps[:, y::2, x::2] for y in (0, 1) for x in (0, 1)], axis=0),
        lambda maps: maps.repeat(2, 1).repeat(2, 2),
    )
    found = person_network.log_odds(features)
    assert np.ptp(found) > 8
    assert all(np.abs(found[n // 2 :: 2, n % 2 :: 2] - answers[n]).max() < 0.5 for n in range(4))
