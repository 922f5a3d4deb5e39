import numpy as np
import pytest

from rtcodec import Effort, Focus
from tests.scenes import QCIF, caller
from tools.focus import gains
from tools.focus.looks import Look, changed

HEAD = np.zeros(QCIF[::-1], bool)
HEAD[48:80, 76:100] = True


def test_a_face_is_scored_only_in_the_frames_that_show_it():
    pictures = [caller(*QCIF, tick) for tick in range(8)]
    plain, _ = gains.encode(pictures, 960, Focus.NONE, Effort.FAST)
    masks = [np.zeros_like(HEAD)] * 3 + [HEAD] * 5
    score = gains.score(pictures, masks, plain, *gains.encode(pictures, 960, Focus.FACES, Effort.FAST))
    assert (score.frames, score.found) == (5, 1) and score.area == pytest.approx(HEAD.mean())
    assert score.face_gain > 0 > score.whole_gain and 0 < score.time_share < 1
    assert "Under 10%" in gains.table({"caller": score}) and "Larger" not in gains.table({"caller": score})


def test_dim_light_darkens_everything_and_dark_skin_the_face_most():
    picture = caller(*QCIF, 0)
    dim, dark = (changed([picture], look, [HEAD])[0].y / picture.y for look in (Look.DIM, Look.DARK_SKIN))
    assert np.median(dim) < 0.5 and np.median(dark[HEAD]) < 0.6 < 0.9 < np.median(dark)
