import contextlib

import numpy as np
import pytest

from rtcodec.decoder import Decoder
from rtcodec.encoder.bidirectional.encoder import GroupEncoder
from rtcodec.encoder.bidirectional.search import describe
from rtcodec.encoder.bidirectional.settings import Scheme
from rtcodec.encoder.encoder import Encoder
from rtcodec.encoder.settings import Budget, Effort, Quality, Quantiser
from rtcodec.errors import DamagedStreamError
from rtcodec.format.bidirectional.decoder import open_between
from rtcodec.format.bidirectional.prediction import Anchors, predict
from rtcodec.picture import plane_psnr
from tools.papers.cutouts import Cutout, Scene

SIZE = 80, 48
SCENE = Scene((Cutout(90, velocity=(-1, 0)), Cutout(190, (26, 24), (16, 14), (2.5, 0.5))), *SIZE)
PICTURES = [SCENE.picture(time) for time in range(6)]
ANCHORS = Anchors(PICTURES[0], PICTURES[3], 1 / 3)


@pytest.mark.parametrize("scheme", [Scheme.MOTION, Scheme.SEGMENTATION])
def test_sent_motion_predicts_far_better_than_none(scheme):
    # Fast enough for the rules on covered and uncovered areas to apply.
    scene = Scene((Cutout(90, velocity=(-1, 0)), Cutout(190, (26, 24), (16, 14), (4.5, 0.5))), *SIZE)
    picture, anchors = scene.picture(1), Anchors(scene.picture(0), scene.picture(3), 1 / 3)
    data = describe(picture, anchors, scheme, lagrangian=30, most_bytes=200)
    assert data[0] >> 7 == (scheme is Scheme.SEGMENTATION)
    with_motion, without = (plane_psnr(predict(each, anchors).y, picture.y) for each in (data, b""))
    assert with_motion > without + 6


@pytest.mark.parametrize("target", [Budget(8), Budget(400), Budget(400, 300), Quantiser(30), Quality(32)])
def test_groups_keep_their_target_and_decode_alike(target):
    encoder = GroupEncoder(Encoder(*SIZE, target, effort=Effort.FAST), 2)
    frames = list(encoder.encode((tick, picture, False) for tick, picture in enumerate(PICTURES)))
    assert [(each.tick, each.is_between) for each in frames] == [(n, n in (1, 2, 4)) for n in range(6)]
    decoder = Decoder(*SIZE)
    for tick, first, last in ((1, 0, 3), (2, 0, 3), (4, 3, 5)):
        states = frames[first].frame.state, frames[last].frame.state
        decoder.state, rest = open_between(
            frames[tick].frame.payload, *states, (tick - first) / (last - first)
        )
        assert decoder.decode(rest) == frames[tick].frame.picture
    bits = [8 * len(each.frame.payload) for each in frames]
    if isinstance(target, Budget):
        runs = [bits[start:end] for end in range(7) for start in range(end)]
        assert all(sum(run) <= len(run) * target.bits + target.buffer_bits for run in runs)
        assert target.bits == 8 or sum(bits) > 0.8 * len(bits) * target.bits
    if isinstance(target, Quality):
        assert all(plane_psnr(each.frame.picture.y, each.source.y) >= 32 for each in frames)


def test_any_side_information_gives_a_picture_or_a_clear_error():
    random, pictures = np.random.default_rng(0), 0
    for length in random.integers(1, 60, 80):
        with contextlib.suppress(DamagedStreamError):
            pictures += predict(random.bytes(length), ANCHORS).y.shape == SIZE[::-1]
    assert 20 < pictures < 80
