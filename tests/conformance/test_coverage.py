"""Between them, the streams use all that the formats have."""

from collections import defaultdict

import numpy as np
import pytest

from rtcodec.format.bidirectional import prediction
from rtcodec.format.decoder import PlainDecoder
from rtcodec.format.entropy import syntax
from rtcodec.format.limits import LARGEST_QP
from rtcodec.format.predict import motion
from rtcodec.format.predict.light import STEADY_LIGHT
from rtcodec.format.regions import forward, whole_frame
from rtcodec.format.residual.block import FORMS
from rtcodec.format.shapes import stream as shape_stream
from rtcodec.format.shapes.methods import Method
from rtcodec.format.tiles import form_of
from rtcodec.format.tools import ALL_TOOLS, Tool
from rtcodec.format.version import FORMAT_1, FORMAT_2, SECOND_SET
from rtcodec.format.workspace import Workspace
from rtcodec.inspection.analysis import MODELS
from rtcodec.media.container.playback import Playback
from rtcodec.media.container.recording import Kind, Recording
from tests.conformance.check import RECORDING, STREAMS

MOST_DECISIONS = 1 << 18  # that are noted of a frame
LARGE_SIZES = ("352x288", "704x576", "1920x1088")
THIN_SIZES = ("2048x34", "34x2048")


@pytest.fixture(scope="module")
def used_by():
    """By stream and topic, what the decoders met."""
    used_by, log = {}, np.zeros((MOST_DECISIONS, 4), np.int64)

    def watch(owner, name, note):
        real = getattr(owner, name)

        def watched(*arguments, **keywords):
            result = real(*arguments, **keywords)
            note(result, *arguments)
            return result

        patch.setattr(owner, name, watched)

    def open_log(_, workspace, *size):
        workspace.coder.log, workspace.coder.log_room = log, len(log)

    def note_frame(_, decoder, payload):
        workspace, header = decoder.workspace, decoder.workspace.header
        for topic, head, _, outcome in log[workspace.coder.log_room :].tolist():
            used["decisions"].add((topic & syntax.ELEMENT_MASK, head, outcome))
        workspace.coder.log_room = len(log)
        used["tools"] |= {(tool, tool in header.tools) for tool in ALL_TOOLS}
        used["forms"] |= set(form_of.function(workspace.frame.tiles).ravel().tolist())
        used["qps"].add(header.qp)
        used["sets"].add(header.weight_set)
        motions = decoder.state.cells["first"]
        used["references"] |= set(motion.reference_of(motions[motions != motion.NO_MOTION]).tolist())
        used["warps"].add(motion.is_warped(motions[motions != motion.NO_MOTION]).any())
        is_recoloured = (
            header.chroma_qp_offset != workspace.base.header.chroma_qp_offset and not header.is_key_frame
        )
        fields = {"empty": not payload, "light": header.light != STEADY_LIGHT, "chroma": is_recoloured}
        fields |= {"size": header.size is not None, "long-term": header.is_long_term}
        used["headers"] |= {name for name, is_so in fields.items() if is_so}
        if Tool.FILTER in header.tools:
            used["filters"].add("key frame's" if header.is_key_frame else "usual")

    def note_plan(plan, *_):
        used["steps"].add(plan.forward.steps_per_pixel)
        used["scales"].add(plan.scale)
        used["gaps"] |= set(plan.backward.is_sent.tolist())

    with pytest.MonkeyPatch.context() as patch:
        watch(Workspace, "__init__", open_log)
        watch(PlainDecoder, "decode", note_frame)
        watch(whole_frame, "read_plan", note_plan)
        watch(prediction, "code_regions", lambda regions, *_: used["schemes"].add(regions.is_segmented))
        watch(prediction, "_code_steps", lambda steps, *_: used["deforms"].add(steps[..., :2].any()))
        watch(shape_stream, "ShapeCoder", lambda coder, *_: used["methods"].add(coder.method))
        watch(shape_stream, "_smoothly_enlarged", lambda _, cells, level: used["cells"].add(level))
        for stream in (each for each in STREAMS if each.suffix == RECORDING):
            used = used_by[stream.stem] = defaultdict(set)
            for frame in Playback(Recording(stream), analyse=True):
                used["sizes"].add(f"{frame.picture.width}x{frame.picture.height}")
                used["records"].add((frame.record.kind, frame.record.back > 1))
                used["models"] |= {leaf.model for leaf in frame.analysis.leaves} if frame.analysis else set()
    return used_by


def joined(uses):
    """By topic, in all of these streams."""
    topics = {topic for each in uses for topic in each}
    return {topic: set().union(*(each[topic] for each in uses)) for topic in topics}


@pytest.fixture(scope="module")
def used(used_by):
    return joined(used_by.values())


# By element, how many of its first heads the streams must use. Any beyond those are for ever longer numbers.
HEAD_COUNTS = {
    "HEADER": 6, "PARTITION": 2, "MODEL": 2, "MIXTURE": 4, "MERGE": 7, "HYPOTHESIS": 1, "BASE": 7,
    "REFINEMENT": 8, "DIFFERENCE": 7, "WARP": 5, "SHAPE": 8, "REGION_FLAG": 3, "LUMA_MODE": 10,
    "INTRA_DETAIL": 0, "BITMAP": 3, "SHARPNESS": 5, "HAS_RESIDUAL": 1, "QP_OFFSET": 4, "CUT": 2, "LEAF": 1,
    "FORM": 5, "COEFFICIENT": 16, "SIGN": 1, "FILTER": 2,
}  # fmt: skip
OTHER_HEADS = {"MODEL": [6], "SHAPE": [15], "INTRA_DETAIL": [1, 2, 3, 4]}


def test_every_decision_of_every_element_goes_both_ways(used):
    assert len(HEAD_COUNTS) == syntax.ELEMENTS
    for name, count in HEAD_COUNTS.items():
        for head in (*range(count), *OTHER_HEADS.get(name, ())):
            both = {(getattr(syntax, name), head, outcome) for outcome in (0, 1)}
            assert both <= used["decisions"], f"head {head} of {name}"


@pytest.mark.parametrize("format", [FORMAT_1, FORMAT_2], ids=str)
def test_under_each_set_every_tool_is_on_and_off_and_every_model_and_form_is_chosen(used_by, format):
    used = joined([each for each in used_by.values() if each["sets"] == {format.weight_set}])
    assert used["tools"] >= {(tool, is_on) for tool in format.tools for is_on in (False, True)}
    assert used["models"] | {"kept"} == set(MODELS) and used["forms"] == set(range(FORMS))
    assert ("kept" in used["models"]) == (True in used["warps"]) == (format == FORMAT_1)


def test_every_field_of_a_header_and_every_kind_of_record_occurs(used):
    assert used["headers"] == {"empty", "light", "chroma", "size", "long-term"}
    assert used["qps"] == set(range(LARGEST_QP + 1))
    assert used["records"] >= {
        (Kind.FRAME, False),
        (Kind.FRAME, True),
        (Kind.HOLD, False),
        (Kind.BETWEEN, False),
    }


def test_every_kind_of_side_information_occurs(used):
    assert used["steps"] == {1, whole_frame.QUARTERS}
    assert used["scales"] == set(range(len(forward.REGION_COUNTS)))
    assert used["gaps"] == used["schemes"] == used["deforms"] == {False, True}
    assert used["methods"] == set(Method) and used["cells"] == set(range(shape_stream.MOST_HALVINGS + 1))


@pytest.mark.parametrize("size", LARGE_SIZES + THIN_SIZES)
def test_every_tool_model_and_reference_is_used_at_each_size(used_by, size):
    used = used_by[f"plain-{size}"]
    assert used["sizes"] == {size} and used["tools"] >= {(tool, True) for tool in FORMAT_1.tools}
    assert used["models"] == set(MODELS) and used["forms"] == set(range(FORMS))
    assert used["references"] == set(range(motion.ALIGNED)) and True in used["warps"]
    assert "light" in used["headers"] and (Kind.FRAME, True) in used["records"]
    assert used["gaps"] == {False, True}


@pytest.mark.parametrize("size", LARGE_SIZES + THIN_SIZES)
def test_both_schemes_of_bidirectional_frames_are_used_at_each_size(used_by, size):
    used = used_by[f"between-{size}"]
    assert used["sizes"] == {size} and used["schemes"] == {False, True} and True in used["deforms"]


@pytest.mark.parametrize("size", [*LARGE_SIZES, "2048x32", "34x2048"])
def test_every_shape_coder_is_used_at_each_size(used_by, size):
    used = used_by[f"layers-{size}"]
    assert used["sizes"] == {size} and used["methods"] == set(Method)


@pytest.mark.parametrize("size", ["32x32", "34x38", "104x472", "250x186", "1920x1088", *THIN_SIZES])
def test_the_long_term_picture_is_shown_and_filtered_with_at_each_size(used_by, size):
    used = used_by[f"v2-aligned-{size}"]
    assert used["sizes"] == {size} and used["sets"] == {SECOND_SET} and motion.ALIGNED in used["references"]
    assert used["filters"] == ({"usual"} if size == "1920x1088" else {"usual", "key frame's"})


@pytest.mark.parametrize("name", ["between-96x96", "layers-70x50", "resized-98x70", "resized-1920x1088"])
def test_alignment_is_used_beside_each_other_part_of_the_format(used_by, name):
    assert (Tool.ALIGNMENT, True) in used_by[f"v2-{name}"]["tools"]
