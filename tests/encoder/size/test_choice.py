"""Which size is chosen. The scenes are coded; a machine's times are scripted."""

import itertools
import math

import pytest

from rtcodec.encoder.settings import Budget, Effort, Quantiser
from rtcodec.encoder.size.choice import LONGEST_WAIT, SIZES, Outcome, SizeChoice
from rtcodec.format.state import State
from tests.scenes import QCIF, Stream, from_luma, simulated_clock, texture

CIF, SQCIF = SIZES[0], SIZES[-1]


def clouds(blur):
    """They keep changing a little, so that the error never dies away."""

    def scene(width, height, tick):
        return from_luma(
            128 + 30 * texture(width, height, 0, blur) + 4 * texture(width, height, 1 + tick % 5, 3.0)
        )

    return scene


def changes(sizes):
    return [size for size, _ in itertools.groupby(sizes)]


def coded_sizes(stream):
    return changes(frame.coded_size for frame in stream.frames)


def auto(target):
    return Stream(*QCIF, target, coded_size="auto", effort=Effort.FAST)


def test_at_one_rate_a_sharp_scene_is_coded_larger_than_a_soft_one_with_no_key_frame():
    sharp, soft = (auto(Budget(2000)).play(clouds(blur), 16) for blur in (0.5, 3.0))
    assert coded_sizes(sharp) == [SQCIF, QCIF] and coded_sizes(soft) == [SQCIF]
    assert not any(frame.is_key_frame for frame in sharp.frames[1:])


def test_the_size_follows_the_rate():
    stream = auto(Budget(200)).play(clouds(0.7), 10)
    stream.encoder.target = Budget(12_000)
    assert coded_sizes(stream.play(clouds(0.7), 10)) == [SQCIF, QCIF]


def test_a_stream_that_is_under_way_goes_on_from_its_size():
    stream = Stream(*QCIF, Budget(2000), effort=Effort.FAST).play(clouds(3.0), 2)
    stream.encoder.coded_size = "auto"
    assert coded_sizes(stream.play(clouds(3.0), 5)) == [QCIF]
    assert coded_sizes(stream.play(clouds(3.0), 15)) == [QCIF, SQCIF]


def test_a_constant_quality_keeps_the_whole_size():
    assert coded_sizes(auto(Quantiser(45)).play(clouds(3.0), 25)) == [QCIF]


def test_a_picture_that_is_coded_again_gives_the_same_bytes():
    stream, scene = auto(Budget(2000)), clouds(0.5)
    for tick in range(16):
        state = stream.encoder.state
        first = stream.encoder.encode(scene(*QCIF, tick))
        stream.encoder.state = state
        assert stream.send(scene(*QCIF, tick)).payload == first.payload
    assert len(coded_sizes(stream)) == 2


def test_an_encoder_that_is_late_takes_a_smaller_size():
    with simulated_clock():
        stream = auto(Budget(8000)).play(clouds(0.5), 12, deadline=1e-3)
    assert coded_sizes(stream) == [QCIF, SQCIF]


def sizes_on(machine, frames):
    """Of a sharp scene at a high rate. `machine` gives the share of the deadline that CIF needs at least."""
    choice, picture, last, sizes = SizeChoice(CIF), clouds(1.0)(*CIF, 0), None, []
    states = {size: State.initial(*CIF).with_reference(picture).at_size(size) for size in SIZES}
    choice.begin(picture, Budget(4800), states[CIF])
    for tick in range(frames):
        sizes.append(size := choice.choose(picture, last))
        least = machine(tick) * math.prod(size) / math.prod(CIF)
        load = max(least, min(3 * least, 0.9))  # the encoder uses what time it has
        last = Outcome(picture, states[size], Budget(4800), load, is_hurried=least > 0.5)
    return sizes


@pytest.mark.parametrize("slowness", [0.2, 0.7, 1.1, 1.6, 3, 5])
def test_a_steady_machine_settles_on_a_size_that_is_on_time(slowness):
    sizes = sizes_on(lambda tick: slowness, 400)
    assert changes(sizes) == sorted(set(sizes), reverse=True)
    assert 0.15 < slowness * math.prod(sizes[40]) / math.prod(CIF) <= 1


def test_the_size_comes_back_when_the_machine_does():
    sizes = sizes_on(lambda tick: 3 if 20 <= tick < 80 else 0.2, 200)
    assert sizes[79] <= QCIF and sizes[-1] == CIF


def test_a_stall_changes_nothing():
    assert changes(sizes_on(lambda tick: 30 if tick % 20 < 2 else 0.2, 100)) == [CIF]


def test_a_load_that_comes_and_goes_is_not_followed_back_and_forth():
    assert len(changes(sizes_on(lambda tick: 1.3 if tick // 30 % 2 else 0.3, 600))) <= 6


def test_the_size_comes_back_however_often_it_was_taken_back(monkeypatch):
    monkeypatch.setattr("rtcodec.encoder.size.choice.detail_lost", lambda picture, size: 1e4 / size[0])
    sizes = sizes_on(lambda tick: 1.3 if tick < 3000 and tick % 50 > 9 else 0.3, 3000 + LONGEST_WAIT + 10)
    assert changes(sizes).count(CIF) > 4 and sizes[-1] == CIF
