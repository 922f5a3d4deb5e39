import numpy as np
import pytest
from typer.testing import CliRunner

from rtcodec.picture import Picture
from rtcodec.vision.motion import Matcher
from tools.papers import models
from tools.papers.__main__ import app
from tools.papers.cutouts import TWO_OBJECTS, Cutout, Scene
from tools.papers.methods.other_motion import block_motion, dense_prediction
from tools.papers.two_way_prediction import errors, known

PANNING = Scene((Cutout(110, velocity=(2.5, -1)),), 64, 48)


def test_the_rivals_find_a_half_pixel_pan():
    earlier, later = PANNING.picture(0).y, PANNING.picture(1).y
    matcher = Matcher(later, earlier)
    blocks = block_motion(matcher)
    assert np.median(blocks.motions[:, :, 2], axis=0).tolist() == [-2.5, 1]
    assert np.square(dense_prediction(matcher, blocks) - later)[4:-4, 4:-4].mean() < 1


def test_the_dense_field_beats_blocks_on_objects_that_turn_and_grow():
    matcher = Matcher(TWO_OBJECTS.picture(2).y, TWO_OBJECTS.picture(0).y)
    blocks = block_motion(matcher)
    dense_error = np.square(dense_prediction(matcher, blocks) - matcher.source).sum()
    assert dense_error < 0.75 * matcher.errors(blocks.labels, blocks.motions).sum()


def test_two_anchors_predict_better_than_one():
    one_way, fixed, *_ = errors(*map(TWO_OBJECTS.picture, (0, 2, 4)), 0.5, known(0, 2, 4))
    assert fixed < one_way / 2


def test_two_levels_save_a_third_on_text():
    slide = models.draw_slide("1")
    corner = Picture(slide.y[64:128, :128].copy(), slide.u[:32, :64].copy(), slide.v[:32, :64].copy())
    without, with_it, *_ = models.slide_figures(corner, 30)
    assert int(with_it) < 2 / 3 * int(without)


@pytest.mark.parametrize("name", ["region-prediction", "shape-coders", "smooth-playback", "object-layers"])
def test_each_experiment_runs_on_any_clip(clip_folder, name):
    result = CliRunner().invoke(app, [str(clip_folder), name, "--frames", "3"], catch_exceptions=False)
    assert "| scene |" in result.output and "nan" not in result.output
