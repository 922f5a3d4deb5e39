"""The mutation tool's own parts. The whole run takes too long for a test."""

import io

import numpy as np
import pytest

from rtcodec.errors import RtcodecError
from rtcodec.format.version import SECOND_SET
from rtcodec.format.weight_sets import networks_of, path_of
from tests.conformance.check import FOLDER
from tools.mutation.mutations import PACKAGE, replacement
from tools.mutation.nudge import nudged
from tools.mutation.rules import RULES
from tools.mutation.tables import HARMLESS, table_mutations
from tools.mutation.trials import Verdict, try_mutations


def test_every_rule_matches_its_source_once_and_leaves_valid_python():
    for rule in RULES:
        source = (PACKAGE / rule.file).read_bytes()
        assert rule.mutate(source) != source, rule
        compile(rule.mutate(source), str(rule), "exec")


@pytest.mark.parametrize("source", [b"b = 1", b"a = a"])
def test_a_rule_that_matches_never_or_twice_is_refused(source):
    with pytest.raises(RtcodecError, match="not once"):
        replacement("picture.py", "a", "c").mutate(source)


def test_literal_computed_and_stored_tables_are_found_in_the_format_and_its_kernels():
    found = {(mutation.file, mutation.label.partition("[")[0]) for mutation in table_mutations(1)}
    assert found >= set(HARMLESS) | {
        ("format/regions/forward.py", "REGION_COUNTS"),
        ("format/shapes/chain.py", "STEP_Y"),  # the second of two in one assignment
        ("format/weights/filter-1.npz", "biases6"),
        ("kernels/transform.py", "WHOLE_BASES"),
    }


def test_the_tables_of_version_2_are_told_from_the_rest():
    later = {(each.file, each.label.partition("[")[0]) for each in table_mutations(1) if each.version == 2}
    assert {name for file, name in later if file.endswith(".py")} == {
        "STEPS", "IMPULSE_RESPONSE", "_LONG_TAPS", "LONG_FILTERS", "TOOLS_OF_VERSION",
    }  # fmt: skip
    stored = {path_of(network, SECOND_SET) for network in networks_of(SECOND_SET)}
    assert {PACKAGE / file for file, _ in later if file.endswith(".npz")} == stored


def test_a_nudge_moves_only_its_stretch_and_only_to_values_of_the_table():
    assert nudged(((1, 5), (9, 5)), 1, 3) == ((1, 9), (5, 5))
    assert nudged({0: -600, 8: -400}, 0, 1) == {0: -400, 8: -400}


def test_the_parts_of_a_stored_table_change_each_of_its_entries_once():
    archive = (PACKAGE / "format/weights/filter-1.npz").read_bytes()
    of_set = [mutation for mutation in table_mutations(3) if mutation.file.endswith("filter-1.npz")]
    parts = [mutation for mutation in of_set if mutation.label.startswith("biases0[")]
    original, *mutants = (
        np.load(io.BytesIO(data)) for data in [archive, *(part.mutate(archive) for part in parts)]
    )
    assert (
        len(parts) == 3 and (sum(mutant["biases0"] != original["biases0"] for mutant in mutants) == 1).all()
    )


def test_wrong_pictures_and_refusals_kill_but_errors_do_not():
    grey = "picture.py", "MID_GREY = 128"
    expected = {
        replacement("picture.py", "self.y, self.u, self.v\n", "self.y, self.v, self.u\n"): Verdict.KILLED,
        replacement("picture.py", "LARGEST_SIDE = 2048", "LARGEST_SIDE = 2046"): Verdict.KILLED,
        replacement(*grey, "MID_GREY = 0x80"): Verdict.SURVIVED,
        replacement(*grey, "MID_GREY = 0x80", "it is the same number"): Verdict.HARMLESS,
        replacement(*grey, "MID_GREY = 100", "a false claim"): Verdict.NOT_HARMLESS,
        replacement(*grey, "MID_GREY = undefined"): Verdict.BROKEN,
    }
    trials = try_mutations(expected, [FOLDER / "plain-2048x34.rtc", FOLDER / "switches.rtc"])
    assert {mutation: verdict for mutation, verdict, _ in trials} == expected


def test_nothing_is_tried_unless_the_unchanged_copy_passes(tmp_path):
    stream = tmp_path / "limits.rtc"
    stream.write_bytes((FOLDER / stream.name).read_bytes())
    stream.with_suffix(".txt").write_text("other pictures")
    with pytest.raises(RtcodecError, match="limits fails without any mutation"):
        next(try_mutations(RULES, [stream]))
