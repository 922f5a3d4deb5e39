"""That the check can fail: the checkout stands for a release, and a copy with planted faults for its heir."""

import shutil
import socket

import pytest

from rtcodec.errors import RtcodecError
from tools.command import CHECKOUT
from tools.compatibility import calls, interface, loopback, outputs, recordings
from tools.compatibility.__main__ import run_checks
from tools.compatibility.releases import install_release
from tools.compatibility.sides import Side

MANUAL = (CHECKOUT / "docs" / "api.md").read_text(encoding="utf-8")
# Each is made wherever the package has the text.
EDITS = {
    '"--pad"': '"--bars"',
    "DEFAULT_MTU = 1200": "DEFAULT_MTU = 1100",
    '"min": 60.0': '"min": 6.0',
    "UsageError(RtcodecError, ValueError)": "UsageError(RtcodecError)",
    'BEST = "best"': 'SLOW = "best"',
    "Effort.BEST": "Effort.SLOW",
    ",psnr_y,": ",luma,",
    '"/socket"': '"/news"',
}
# Through public names, at the end of the package's __init__.py.
PATCHES = """
from rtcodec import Picture, Quality
to_bytes = Picture.to_bytes
Picture.to_bytes = lambda picture: to_bytes(picture)[:-1] + bytes(1)
Quality.__init__ = lambda quality, psnr, weights: None
"""


@pytest.fixture(scope="module")
def old(tmp_path_factory):
    return Side.from_tree("old", CHECKOUT, tmp_path_factory.mktemp("old"))


@pytest.fixture(scope="module")
def new(old, tmp_path_factory):
    tree = tmp_path_factory.mktemp("tree")
    shutil.copytree(CHECKOUT / "rtcodec", tree / "rtcodec", ignore=shutil.ignore_patterns("__pycache__"))
    for path in tree.rglob("*.py"):
        text = path.read_text(encoding="utf-8")
        for before, after in EDITS.items():
            text = text.replace(before, after)
        path.write_text(text + PATCHES * (path == tree / "rtcodec" / "__init__.py"), encoding="utf-8")
    side = Side.from_tree("new", tree, tmp_path_factory.mktemp("new"))
    for each in (old, side):
        each.run("warmup", tree)
    return side


def test_changed_flags_and_python_names_are_named_and_no_others(old, new, tmp_path):
    problems = interface.checks(old, new, MANUAL)["commands, flags and Python names of old"](tmp_path)
    assert {
        "rtcodec encode --pad is gone",
        "rtcodec send --mtu has lost the default 1200",
        "rtcodec call --duration has lost reading 2min as 120.0",
        "UsageError has lost being a ValueError",
        "Effort.BEST is gone",
        "CallSettings() has lost mtu=1200 by default",
        "Quality() now needs weights",
    } <= set(problems)
    planted = ("--pad", "mtu", "2min", "ValueError", "BEST", "Quality")
    assert [problem for problem in problems if not any(word in problem for word in planted)] == []


def test_an_example_that_fails_on_the_new_side_is_told(old, new, tmp_path):
    manual = "```python\nimport rtcodec\nrtcodec.Effort.BEST\n```"
    with pytest.raises(RtcodecError, match="AttributeError"):
        interface.checks(old, new, manual)["examples in the manual of old"](tmp_path)


@pytest.mark.parametrize(
    ("output", "gone"),
    [
        ("--stats", ["psnr_y as column 6"]),
        ("the page", ["/socket opening for the token", "/socket with status 403 for no token"]),
    ],
)
def test_a_column_or_route_that_is_gone_is_named(output, gone, old, new, tmp_path):
    problems = outputs.checks(old, new)[f"output of old: {output}"](tmp_path)
    assert problems == [f"{each} is gone" for each in gone]


def test_json_is_compared_by_its_keys_at_any_depth_and_its_words_but_not_its_numbers():
    found = set(outputs.contents_of({"runs": [{"frames": 3}, {"type": "held"}]}, "a"))
    assert found == {"a", "a.runs", "a.runs[]", "a.runs[].frames", "a.runs[].type", "a.runs[].type = held"}


def test_one_wrong_sample_fails_a_recording(old, new, tmp_path):
    problems = recordings.checks(old, new)["recording, plain: old to new"](tmp_path)
    assert problems == ["13 of 13 pictures differ, from picture 0 on"]


def test_one_wrong_sample_fails_a_call(old, new, tmp_path, monkeypatch):
    monkeypatch.setattr(calls, "ENOUGH", 2)
    monkeypatch.setattr(calls, "TOO_MANY", 10)
    problems = calls.checks(old, new)["call, plain: old to new"](tmp_path)
    assert "only 0 of" in problems[0] or "was not sent" in problems[0]


@pytest.mark.parametrize(
    ("shown", "is_lossy", "problems"),
    [
        (range(40), False, []),
        (range(29), False, ["only 29 of 100 pictures were shown"]),
        ([*range(20), *range(21, 40)], False, ["1 of 40 pictures were not shown"]),
        ([*range(20), *range(21, 40)], True, []),
        (range(1, 100, 2), True, ["50 of 100 pictures were not shown"]),
        ([*range(40), 200], True, ["picture 40 of those shown was not sent, or not in this order"]),
        ([1, 0, *range(2, 40)], True, ["picture 1 of those shown was not sent, or not in this order"]),
    ],
)
def test_a_call_must_show_enough_of_what_was_sent_and_nothing_else(shown, is_lossy, problems):
    assert calls.judge_pictures(list(range(100)), list(shown), is_lossy) == problems


def test_the_lossy_path_drops_one_datagram_a_period_and_carries_answers():
    numbers = range(1, 2 * loopback.LOSS_PERIOD + 2)
    kept = [bytes([number]) for number in numbers if number % loopback.LOSS_PERIOD]
    with socket.socket(type=socket.SOCK_DGRAM) as far, socket.socket(type=socket.SOCK_DGRAM) as near:
        for end in (far, near):
            end.bind((loopback.HOST, 0))
            end.settimeout(60)
        with loopback.lossy_path(far.getsockname()[1]) as port:
            for number in numbers:
                near.sendto(bytes([number]), (loopback.HOST, port))
            assert [far.recv(9) for _ in kept] == kept
            far.sendto(b"answer", (loopback.HOST, port))
            assert near.recv(9) == b"answer"


def test_neither_the_path_nor_the_working_folder_swaps_a_sides_code(new, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(CHECKOUT))
    monkeypatch.chdir(CHECKOUT)
    with pytest.raises(RtcodecError, match="new would run the code in"):
        new.check_origin(CHECKOUT)


def test_a_clone_that_lacks_a_release_gets_one_line(tmp_path):
    with pytest.raises(RtcodecError, match=r"\Athis clone lacks release 0, commit 1234567; .*\Z"):
        install_release("release 0", "1234567890" * 4, tmp_path / "release")


def test_every_check_is_run_and_any_failure_fails_the_whole(capsys):
    def crash(folder):
        raise RtcodecError("it crashed")

    with pytest.raises(RtcodecError, match="2 of 3 checks"):
        run_checks({"first": crash, "second": lambda folder: ["it differs"], "third": lambda folder: []})
    lines = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert [(words[0], words[-1]) for words in lines] == [
        ("BROKEN", "first"),
        ("it", "crashed"),
        ("BROKEN", "second"),
        ("it", "differs"),
        ("ok", "third"),
    ]
