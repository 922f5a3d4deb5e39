import numpy as np
import pytest

from rtcodec.encoder.regions.translation import squared_errors
from rtcodec.kernels.regions.matching import REACH, SPAN
from tools.papers.methods import predictive_bmfs
from tools.papers.methods.bmfs import BLOCK, _relax, displaced, full_search, patterns, refine, segment

STILL = REACH * SPAN + REACH
GROUND, SKIN = np.random.default_rng(0).integers(0, 256, (2, 80, 80), np.uint8)
Y, X = np.indices(GROUND.shape)
SHAPES = {"horizontal": Y >= 40, "vertical": X >= 40, "falling": X > Y, "rising": X + Y >= 80}


def test_each_edge_pattern_is_its_own_half():
    masks = patterns(BLOCK)
    assert len({mask.tobytes() for mask in masks.reshape(-1, BLOCK, BLOCK)}) == 10
    assert masks[0].sum(axis=(1, 2)).tolist() == [0, 128, 128, 120, 120]


@pytest.mark.parametrize("shape", SHAPES)
def test_an_edge_through_blocks_is_recovered(shape):
    truth = np.where(SHAPES[shape], STILL + 3, STILL - 2 * SPAN).astype(np.int16)
    source = displaced(GROUND, truth)
    blocks = full_search(GROUND, source)
    inner = np.s_[16:-16, 16:-16]
    assert (blocks != truth)[inner].mean() > 0.1
    assert np.array_equal(segment(GROUND, source, blocks, BLOCK).codes[inner], truth[inner])


def test_refinement_closes_in_on_a_curved_outline():
    truth = np.where(np.hypot(Y - 37, X - 42) < 25, STILL + 4, STILL).astype(np.int16)
    source = displaced(GROUND, truth)
    blocks = full_search(GROUND, source)
    wrong = [
        (codes != truth).mean()
        for codes in (blocks, *(level.codes for level in refine(GROUND, source, blocks)))
    ]
    assert all(np.diff(wrong) < 0) and wrong[-1] < 0.01


@pytest.mark.parametrize(("potential", "expected"), [(0, 1), (1, 1), (2, 0)])
def test_the_prior_overrules_weak_evidence(potential, expected):
    options = np.arange(2, dtype=np.int16).reshape(2, 1, 1, 1, 1) * np.ones((3, 3, 4, 4), np.int16)
    errors = np.array([np.zeros((3, 3)), np.full((3, 3), 100)], np.float32)
    errors[:, 1, 1] = 12, 0  # the middle block would rather differ; it has eight half borders to lose
    picks = _relax(options, errors, potential)
    assert picks[1, 1] == expected and picks.sum() == expected


@pytest.mark.parametrize("shape", SHAPES)
def test_the_decoder_derives_the_pattern_from_the_past(shape):
    """An object slides over a still ground, and its edge now lies where a pattern's does."""
    earlier, previous, source = (
        np.where(
            np.roll(SHAPES[shape], (-2 * age, -3 * age), (0, 1)),
            np.roll(SKIN, (-2 * age, -3 * age), (0, 1)),
            GROUND,
        )
        for age in (2, 1, 0)
    )
    blocks = full_search(previous, source)

    def error_with(past):
        options = predictive_bmfs.derive_options(past, previous, blocks)
        assert len(options) == 2**predictive_bmfs.CHOICE_BITS
        codes = predictive_bmfs.apply_choices(options, predictive_bmfs.choose(previous, source, options))
        return squared_errors(displaced(previous, codes), source)[32:48, 32:48].sum()

    best = displaced(previous, segment(previous, source, blocks, BLOCK).codes)
    assert error_with(earlier) <= squared_errors(best, source)[32:48, 32:48].sum()
    assert error_with(earlier) < squared_errors(displaced(previous, blocks), source)[32:48, 32:48].sum()
