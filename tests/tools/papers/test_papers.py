import numpy as np
import pytest
from typer.testing import CliRunner

from rtcodec.errors import UsageError
from rtcodec.format.regions.forward import Motion
from rtcodec.format.regions.translation import field_of, pad, warp
from rtcodec.format.regions.tree import build_region_tree
from rtcodec.format.regions.whole_frame import code_motion, read_plan
from rtcodec.kernels import range_coder
from rtcodec.media.sources.scene import draw_scene
from rtcodec.picture import Picture, plane_psnr
from tools.papers.__main__ import app
from tools.papers.methods import classic_residual
from tools.papers.methods.blocks import block_labels
from tools.papers.methods.classic_coder import FRAME_BITS, Design, code_sequence, first_frame
from tools.papers.methods.residual_mask import block_mask, region_mask
from tools.papers.rate_search import code_at_step

SOURCES = [draw_scene(128, 96, tick / 3).y for tick in range(4)]


def predicted(previous, motion, design):
    if design.regions:
        picture = Picture(previous, previous[::2, ::2], previous[::2, ::2])
        plan = read_plan(picture, build_region_tree(previous), motion)
        return plan.dense.luma, region_mask(plan.labels, plan.coarse)
    blocks = block_labels(128, 96, 16)
    field = field_of(
        blocks, code_motion(range_coder.reader(motion), Motion.all_sent(np.zeros((48, 2), np.int32))).vectors
    )
    return warp(pad(previous), field), block_mask(previous, blocks, field)


@pytest.mark.parametrize("regions", [False, True])
@pytest.mark.parametrize("mask", [False, True])
def test_the_experiments_coder_keeps_its_budget_and_its_bytes_decode(regions, mask):
    design = Design(regions, mask, priced=mask)
    previous, contexts = (
        first_frame(SOURCES[0], design.step),
        np.zeros(classic_residual.CONTEXT_COUNT, np.int32),
    )
    uses_mask = False
    for source, frame in zip(SOURCES[1:], code_sequence(SOURCES, design), strict=True):
        assert frame.bits <= FRAME_BITS and 8 * len(frame.prediction.motion) <= 0.75 * FRAME_BITS
        luma, where = predicted(previous, frame.prediction.motion, design)
        levels, is_masked = np.zeros((192, 64), np.int32), np.zeros(192, np.uint8)
        classic_residual.code_blocks(
            range_coder.reader(frame.residual), contexts, levels, is_masked, 192, mask
        )
        uses_mask |= is_masked.any()
        kept = classic_residual.split(where) | (is_masked == 0)[:, None, None]
        previous = classic_residual.add_residual(
            luma, classic_residual.dequantise(levels, design.step) * kept
        )
        assert np.array_equal(previous, frame.decoded)
        assert plane_psnr(previous, source) > plane_psnr(luma, source)
    assert uses_mask == mask


def test_the_search_by_rate_spends_fewer_bits():
    assert code_at_step(SOURCES, 16, by_rate=True)[0] < code_at_step(SOURCES, 16, by_rate=False)[0]


@pytest.mark.parametrize("name", ["coders", "masks", "bmfs", "rate-search", "segmentation"])
def test_each_experiment_runs_on_any_clip(clip_folder, name):
    result = CliRunner().invoke(app, [str(clip_folder), name, "--frames", "3"], catch_exceptions=False)
    assert "| scene |" in result.output and "nan" not in result.output


def test_bad_input_is_named(clip_folder):
    with pytest.raises(UsageError, match="no experiment named 'magic'"):
        CliRunner().invoke(app, [str(clip_folder), "magic"], catch_exceptions=False)
    (clip_folder / "scene.y4m").write_bytes(b"not video")
    with pytest.raises(UsageError, match="holds no video"):
        CliRunner().invoke(app, [str(clip_folder), "bmfs"], catch_exceptions=False)
