import itertools

import numpy as np

from rtcodec.vision.scene_cuts import SceneHistory


def cuts(brightnesses):
    random = np.random.default_rng(0)
    pictures = (random.normal(level, 20, (64, 64)).clip(0, 255).astype(np.uint8) for level in brightnesses)
    _, *histories = itertools.accumulate(pictures, SceneHistory.after, initial=SceneHistory())
    return [index for index, history in enumerate(histories) if history.is_cut]


def test_each_cut_is_found_once():
    assert cuts([80] * 25 + [150] * 25 + [110] * 5) == [25, 50]


def test_slow_changes_of_light_are_no_cut():
    assert cuts([80] * 25 + list(range(80, 160, 2))) == []


def test_the_threshold_follows_a_restless_scene():
    flicker = [80, 86, 82, 94, 84, 98] * 6
    assert cuts([80] * 25 + [94]) == [25]
    assert [cut for cut in cuts([*flicker, 84, 170]) if cut > 12] == [len(flicker) + 1]
