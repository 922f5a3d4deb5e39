"""Each model is chosen, by cost alone, on a scene that suits it, and never when it is switched off."""

import functools
from collections import Counter

import numpy as np
import pytest

from rtcodec.encoder.settings import DEFAULT_TOOLS, Effort, Quantiser
from rtcodec.format.tools import Tool
from rtcodec.inspection.analysis import BIT_KINDS, MODELS
from rtcodec.picture import plane_psnr
from tests.scenes import (
    Stream,
    blinds,
    caller,
    checks,
    curtain,
    dimming,
    pan,
    shear,
    slide,
    stars,
    still,
    wobble,
)

SIZE = 96, 96


def shares(stream, first_frame):
    """Of the coded area, by model."""
    areas = Counter()
    for analysis in stream.analyses[first_frame:]:
        for leaf in analysis.leaves:
            areas[leaf.model] += min(leaf.size, SIZE[0] - leaf.x) * min(leaf.size, SIZE[1] - leaf.y)
    return Counter({model: area / areas.total() for model, area in areas.items()})


def outcome(stream, scene, first_frame):
    """Bits, and the mean PSNR."""
    frames = list(enumerate(stream.frames))[first_frame:]
    quality = np.mean([plane_psnr(frame.picture.y, scene(*SIZE, tick).y) for tick, frame in frames])
    return stream.bits[first_frame:].sum(), quality


def saves_bits(with_tool, without, scene, first_frame):
    """At equal quality, taking a dB to be worth a fifth more bits."""
    (bits, quality), (other_bits, other_quality) = (
        outcome(stream, scene, first_frame) for stream in (with_tool, without)
    )
    return bits * 1.2 ** (other_quality - quality) < other_bits


@pytest.mark.parametrize(
    ("model", "tool", "scene", "frames", "least_share"),
    [
        ("bmfs", Tool.BMFS, shear, range(1, 5), 0.1),
        ("two-level", Tool.TWO_LEVEL, slide, range(1), 0.5),
        ("fractal", Tool.FRACTAL, checks, range(1), 0.3),
        ("background", Tool.BACKGROUND, still, range(1, 4), 0.5),
    ],
    ids=["bmfs", "two-level", "fractal", "background"],
)
def test_a_model_is_chosen_where_it_suits(model, tool, scene, frames, least_share):
    with_tool, without = (
        Stream(*SIZE, Quantiser(30), tools=tools).play(scene, frames.stop)
        for tools in (DEFAULT_TOOLS | tool, DEFAULT_TOOLS & ~tool)
    )
    assert shares(with_tool, frames.start)[model] >= least_share, shares(with_tool, frames.start)
    assert not shares(without, 0)[model]
    assert saves_bits(with_tool, without, scene, frames.start)


@functools.cache
def outcome_with(tools):
    return outcome(Stream(*SIZE, Quantiser(36), tools=tools).play(caller, 4), caller, 1)


@pytest.mark.parametrize("tool", DEFAULT_TOOLS & ~Tool.PERSISTENCE, ids=lambda tool: tool.name)
def test_the_search_goes_on_working_without_any_one_tool(tool):
    bits, psnr = outcome_with(DEFAULT_TOOLS)
    bits_without, psnr_without = outcome_with(DEFAULT_TOOLS & ~tool)
    assert bits_without < 1.5 * bits and psnr_without > psnr - 1


def test_regions_are_chosen_along_an_outline_and_save_bits_where_no_straight_edge_stands_in():
    assert shares(Stream(*SIZE, Quantiser(36)).play(curtain, 5), 1)["regions"] > 0.02
    with_tool, without = (
        Stream(*SIZE, Quantiser(36), effort=Effort.BEST, tools=DEFAULT_TOOLS & ~off).play(curtain, 5)
        for off in (Tool.BMFS, Tool.BMFS | Tool.REGIONS)
    )
    assert shares(with_tool, 1)["regions"] > 0.05 and not shares(without, 0)["regions"]
    assert saves_bits(with_tool, without, curtain, 1)


def test_the_mask_lies_on_the_residual():
    mask = Stream(*SIZE, Quantiser(30)).play(wobble, 5).analyses[-1].mask
    is_changed = abs(wobble(*SIZE, 4).y - 1.0 * wobble(*SIZE, 3).y) > 10
    assert mask[is_changed].mean() > 2 * mask[~is_changed].mean()


def test_the_mask_saves_bits_where_it_suits():
    with_tool, without = (
        Stream(*SIZE, Quantiser(36), tools=tools).play(stars, 5)
        for tools in (DEFAULT_TOOLS, DEFAULT_TOOLS & ~Tool.MASK)
    )
    assert saves_bits(with_tool, without, stars, 1)


def test_the_masked_transform_is_chosen_where_it_suits():
    counts = []
    for tools in (DEFAULT_TOOLS, DEFAULT_TOOLS & ~Tool.MASK):
        streams = [
            Stream(*SIZE, Quantiser(30), tools=tools).play(scene, 5) for scene in (stars, wobble, curtain)
        ]
        analyses = [analysis for stream in streams for analysis in stream.analyses]
        counts.append(sum(leaf.is_masked for analysis in analyses for leaf in analysis.leaves))
    assert counts[0] > 1 and not counts[1]


def test_a_pan_is_found_to_a_fraction_of_a_pixel():
    leaves = Stream(*SIZE, Quantiser(30)).play(pan, 2).analyses[-1].leaves
    largest = max((leaf for leaf in leaves if leaf.vectors), key=lambda leaf: leaf.size)
    assert np.mean(largest.vectors, axis=0) == pytest.approx((1.3, 0.7), abs=0.25)


def test_an_analysis_accounts_for_every_pixel_and_bit():
    stream = Stream(70, 50, Quantiser(30)).play(caller, 3)
    assert [analysis.is_refresher for analysis in stream.analyses] == [True, False, False]
    for analysis, bits in zip(stream.analyses, stream.bits, strict=True):
        cover = np.zeros((50, 70), int)
        for leaf in analysis.leaves:
            assert leaf.model in MODELS
            cover[leaf.y : leaf.y + leaf.size, leaf.x : leaf.x + leaf.size] += 1
        assert (cover == 1).all()
        assert tuple(analysis.bits) == BIT_KINDS and sum(analysis.bits.values()) == pytest.approx(bits, abs=8)
        assert analysis.bits["header"] < (72 if analysis.is_refresher else 16)  # that names tools and a set


@pytest.mark.parametrize(
    ("tool", "scene", "frames"), [(Tool.LIGHT, dimming, range(1, 5)), (Tool.CUTS, blinds, range(1))]
)
def test_a_tool_saves_bits_where_it_suits(tool, scene, frames):
    with_tool, without = (
        Stream(*SIZE, Quantiser(30), tools=tools).play(scene, frames.stop)
        for tools in (DEFAULT_TOOLS, DEFAULT_TOOLS & ~tool)
    )
    assert saves_bits(with_tool, without, scene, frames.start)
    assert 1.1 * with_tool.bits[frames.start :].sum() < without.bits[frames.start :].sum()
