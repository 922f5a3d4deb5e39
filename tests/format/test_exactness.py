"""The decoder's picture and state are the encoder's. `Stream.send` asserts both, and the budget."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from rtcodec.decoder import Decoder
from rtcodec.encoder.settings import DEFAULT_TOOLS, Budget, Effort, Quality, Quantiser
from rtcodec.errors import NoRoomError, UsageError
from rtcodec.format.predict.motion import BEFORE_PREVIOUS, COMPOSITE, GOLDEN, reference_of
from rtcodec.format.state import SETTLED
from rtcodec.format.tools import ALL_TOOLS, Tool
from rtcodec.picture import psnr
from tests.scenes import SCENES, Stream, caller, cuts, from_luma, noise, pan, simulated_clock, texture

sides = st.integers(16, 48).map(lambda half: 2 * half)
sizes = st.tuples(sides, sides)
scenes = st.sampled_from(SCENES)
efforts = st.sampled_from(Effort)
targets = st.one_of(
    st.builds(Budget, st.integers(8, 400) | st.integers(400, 6000)),
    st.builds(Budget, st.integers(100, 2000), st.integers(1, 6000)),
    st.builds(Quantiser, st.integers(0, 63)),
    st.builds(Quality, st.floats(10, 45)),
)
tool_sets = st.one_of(
    st.sampled_from([DEFAULT_TOOLS, ALL_TOOLS, Tool(0)]),
    st.tuples(*(st.sampled_from([tool, Tool(0)]) for tool in Tool)).map(lambda tools: Tool(sum(tools))),
)
changes = st.fixed_dictionaries({}, optional={"target": targets, "effort": efforts, "tools": tool_sets})
options = st.fixed_dictionaries({}, optional={"deadline": st.floats(0, 0.01), "refresh": st.booleans()})


def seeded(examples):
    return settings(
        max_examples=examples, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck)
    )


@seeded(60)
@given(sizes, scenes, targets, efforts, tool_sets)
def test_any_size_target_effort_and_tools(size, scene, target, effort, tools):
    Stream(*size, target, effort=effort, tools=tools).play(scene, 3)


@seeded(25)
@given(sizes, scenes, st.lists(st.tuples(changes, options), min_size=5, max_size=8))
def test_anything_may_change_in_mid_stream(size, scene, steps):
    stream = Stream(*size)
    with simulated_clock():
        for change, option in steps:
            for name, value in change.items():
                setattr(stream.encoder, name, value)
            try:
                frame = stream.play(scene, 1, **option).frames[-1]
            except NoRoomError:
                assert option["refresh"] and stream.encoder.target.bits < 32
            else:
                assert frame.is_key_frame or not option.get("refresh")


@pytest.mark.parametrize("tool", Tool, ids=lambda tool: tool.name)
def test_each_tool_alone_and_all_but_it(tool):
    for tools in (tool, ALL_TOOLS & ~tool):
        stream = Stream(50, 42, Quantiser(32), tools=tools).play(caller, 3)
        assert all(stream.payloads) and stream.decoder.state.header.tools == tools


@pytest.mark.parametrize("size", [(704, 576), (2048, 32), (32, 1026)], ids=str)
def test_large_and_long_pictures(size):
    stream = Stream(*size, Budget(size[0] * size[1] // 16)).play(caller, 2)
    assert psnr(stream.frames[-1].picture, caller(*size, 1)) > 27


@pytest.mark.parametrize(
    ("reference", "views"),
    [(BEFORE_PREVIOUS, [0, 1, 2, 1]), (GOLDEN, [*range(12), 8]), (COMPOSITE, [0] * 14 + [*range(1, 15), 0])],
    ids=["before previous", "golden", "composite"],
)
def test_a_view_that_returns_is_taken_from_the_only_reference_that_still_has_it(reference, views):
    stream, wall = Stream(96, 64, Quantiser(30)), 128 + 40 * texture(96, 64, 99)
    for view in views:
        wall[:32, :32] = 128 + 40 * texture(32, 32, view)
        stream.send(from_luma(wall))
    assert reference_of(int(stream.decoder.workspace.frame.blocks["first"][0, 0])) == reference
    assert stream.bits[-1] < stream.bits[-2] / 2


def test_the_composite_takes_only_what_has_been_still_well_away_from_any_motion():
    state = Stream(96, 96).play(caller, 1).encoder.state
    cells = state.cells.copy()
    cells["stillness"] = SETTLED
    cells["stillness"][5, 6] -= 1
    later = state.after(replace(state.header, is_key_frame=False), state.previous ^ 1, cells, state.heads)
    is_kept = later.composite[:96] == state.composite[:96]
    assert is_kept[24:64, 32:72].all() and is_kept.sum() == 40 * 40


def test_weights_of_importance_move_the_quality():
    importance = np.full((64, 96), 0.01)
    importance[:, :48] = 1
    errors = []
    for weights in (importance, importance[:, ::-1]):
        frame = Stream(96, 64, Budget(1500)).play(pan, 2, importance=weights).frames[-1]
        errors.append(np.square(frame.picture.y - pan(96, 64, 1).y.astype(int))[:, :48].mean())
    assert errors[0] < errors[1] / 2


@pytest.mark.parametrize("target", [Budget(600), Budget(600, 1200), Quantiser(30), Quality(33)], ids=str)
def test_without_a_deadline_the_bytes_are_the_same_however_time_passes(target):
    runs = []
    for step in (1e-7, 10.0):
        with simulated_clock(step):
            runs.append(Stream(80, 66, target).play(cuts, 5).payloads)
    assert runs[0] == runs[1] and any(runs[0])


@seeded(12)
@given(sizes, tool_sets, st.lists(st.integers(0, 99), min_size=6, max_size=6))
def test_old_states_stay_usable(size, tools, choices):
    stream = Stream(*size, Budget(700), tools=tools).play(caller, 1)
    digests, bases = [stream.frames[0].state.digest()], []
    for choice in choices:
        bases.append(stream.frames[choice % len(stream.frames)].state)
        stream.encoder.state = stream.decoder.state = bases[-1]
        digests.append(stream.play(caller, 1).frames[-1].state.digest())
    assert [frame.state.digest() for frame in stream.frames] == digests
    # A decoder that has seen none of this, and meets the frames backwards.
    decoder = Decoder(*size)
    for base, frame in reversed(list(zip(bases, stream.frames[1:], strict=True))):
        decoder.state = base
        assert decoder.decode(frame.payload) == frame.picture
        assert decoder.state.digest() == frame.state.digest()


@seeded(12)
@given(sizes, tool_sets, tool_sets, st.sampled_from([Budget(320), Quantiser(35), Quality(28)]))
def test_a_key_frame_decodes_from_any_state(size, tools, other_tools, target):
    stream = Stream(*size, target, tools=tools).play(caller, 2).play(caller, 1, refresh=True).play(caller, 1)
    assert [frame.is_key_frame for frame in stream.frames] == [True, False, True, False]
    stranger = Stream(*size, Budget(500), tools=other_tools).play(noise, 2).decoder
    for decoder in (stranger, Decoder(*size)):
        for frame in stream.frames[2:]:
            assert decoder.decode(frame.payload) == frame.picture
            assert decoder.state.digest() == frame.state.digest()


def test_a_picture_or_state_of_another_size_is_refused():
    stream, other = Stream(32, 32), Stream(34, 32).play(caller, 1)
    with pytest.raises(UsageError, match="34x32"):
        stream.encoder.encode(caller(34, 32, 0))
    stream.encoder.state = stream.decoder.state = other.encoder.state
    with pytest.raises(UsageError, match="34x32"):
        stream.encoder.encode(caller(32, 32, 0))
    with pytest.raises(UsageError):
        stream.decoder.decode(other.payloads[0])
