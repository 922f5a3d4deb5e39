"""The compile cache, met as users meet it: by new processes, here on a small project of its own."""

import json
import os
import subprocess
import sys

import pytest

from rtcodec.kernels.toolchain import cache

PARTS = """
import enum
from typing import NamedTuple
import numpy as np
from rtcodec.kernels.toolchain import Struct, inline, kernel, table

NUMBER = 1
SCALAR = np.int32(1)
PAIR = (0, np.int16(1))
LONG_TABLE = table(np.where(np.arange(5000) == 2500, 1, 0))
DEEP = 1

class Colour(enum.IntEnum):
    RED = 1

class Point(NamedTuple):
    x: int; y: int

class Box(Struct):
    left: int; right: int

@inline
def inner():
    return DEEP

@inline
def outer():
    return inner()

@kernel
def callee() -> int:
    return 1
"""
# Each kernel's name, what it returns, and the edit in the other file that turns its 1 into a 2.
KERNELS = {
    "constant": ("NUMBER", "NUMBER = 1", "NUMBER = 2"),
    "through_module": ("parts.NUMBER", "", ""),
    "numpy_scalar": ("SCALAR", "int32(1)", "int32(2)"),
    "in_tuple": ("PAIR[1]", "int16(1)", "int16(2)"),
    "in_table": ("LONG_TABLE[2500]", "2500, 1", "2500, 2"),
    "under_inlines": ("outer()", "DEEP = 1", "DEEP = 2"),
    "enum_member": ("Colour.RED.value", "RED = 1", "RED = 2"),
    "tuple_field": ("point.x", "x: int; y: int", "y: int; x: int"),
    "struct_field": ("box.left", "left: int; right: int", "right: int; left: int"),
    "caller": ("callee()", "return 1", "return 2"),
}
SIGNATURES = {"tuple_field": ("point: Point", "Point(1, 2)"), "struct_field": ("box: Box", "box")}
MAIN = """
import json
import parts
from parts import *
from rtcodec.kernels.toolchain import functions

compiled, original = [], functions.compile_function
def counted(function, *arguments, **options):
    compiled.append(function.__name__)
    return original(function, *arguments, **options)
functions.compile_function = counted

box = Box()
box.integers[0], box.integers[1] = 1, 2
answers = {}
"""
# The signal arrives as LLVM calls back into Python, where an exception would be printed and lost.
INTERRUPT = """
import signal
from llvmlite.binding import ExecutionEngine
find = ExecutionEngine._find_module_ptr
def find_interrupted(*arguments):
    if "numpy_scalar" in compiled:
        signal.raise_signal(signal.SIGINT)
    return find(*arguments)
ExecutionEngine._find_module_ptr = find_interrupted
"""


class Project:
    def __init__(self, folder):
        self.folder, self.cache = folder, folder / "cache"
        (folder / "parts.py").write_text(PARTS)

    def start(self, names, prelude=""):
        program = MAIN + prelude
        for name in names:
            parameter, argument = SIGNATURES.get(name, ("", ""))
            program += f"@kernel\ndef {name}({parameter}) -> int:\n    return {KERNELS[name][0]}\n"
            program += f"answers[{name!r}] = {name}({argument})\n"
        return subprocess.Popen(
            [sys.executable, "-B", "-c", program + "print(json.dumps([answers, compiled]))"],
            env=os.environ | {"XDG_CACHE_HOME": str(self.cache), "PYTHONPATH": str(self.folder)},
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )

    def run(self, names, prelude=""):
        return finish(self.start(names, prelude))

    def file_of(self, name):
        (path,) = self.cache.rglob(f"*.{name}-*")
        return path


def finish(process):
    """Each kernel's answer, and the names of what had to be compiled."""
    output, errors = process.communicate(timeout=300)
    assert (process.returncode, errors) == (0, "")
    return json.loads(output)


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path)


def test_the_cache_is_used_until_something_is_edited_in_any_file(project):
    ones = dict.fromkeys(KERNELS, 1)
    assert project.run(KERNELS)[0] == ones
    assert project.run(KERNELS) == [ones, []]
    edited = PARTS
    for _, old, new in KERNELS.values():
        edited = edited.replace(old, new)
    (project.folder / "parts.py").write_text(edited)
    answers, compiled = project.run(KERNELS)
    assert answers == dict.fromkeys(KERNELS, 2)
    assert "callee" in compiled and "caller" not in compiled


def test_an_upgrade_of_numba_compiles_again(project):
    project.run(["constant"])
    assert project.run(["constant"], "import numba; numba.__version__ += '.1'\n")[1] == ["constant"]


def test_processes_that_start_at_once_leave_one_good_cache(project):
    names = ["constant", "in_table", "under_inlines", "caller"]
    for process in [project.start(names) for _ in range(2)]:
        assert finish(process)[0] == dict.fromkeys(names, 1)
    assert all(map(project.file_of, names))
    assert project.run(names) == [dict.fromkeys(names, 1), []]


def test_an_interrupt_ends_the_run_and_damaged_files_are_replaced(project):
    names = ["constant", "through_module", "numpy_scalar", "in_table"]
    output, errors = project.start(names, INTERRUPT).communicate(timeout=300)
    assert not output and errors.endswith("KeyboardInterrupt\n") and "ignored" not in errors
    truncated, flipped = map(project.file_of, names[:2])
    truncated.write_bytes(truncated.read_bytes()[:-100])
    flipped.write_bytes(flipped.read_bytes()[:-200] + b"\xcc" * 200)
    assert project.run(names) == [dict.fromkeys(names, 1), ["constant", "through_module", "in_table"]]


def test_a_cache_that_cannot_be_made_only_costs_time(project):
    project.cache.write_text("a file, in which not even root can make a folder")
    assert project.run(["caller"]) == [{"caller": 1}, ["caller", "callee"]]


def test_a_read_only_cache_is_still_read(tmp_path, monkeypatch):
    def refuse(*_, **__):
        raise PermissionError  # a folder's mode would not stop root

    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    cache.write("old", "1", b"code")
    monkeypatch.setattr("tempfile.NamedTemporaryFile", refuse)
    cache.write("new", "1", b"code")
    assert (cache.read("old", "1"), cache.read("new", "1")) == (b"code", None)


def test_only_the_newest_versions_of_a_kernel_are_kept(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    cache.write("name_of_another", "0", b"code")
    for version in range(cache.VERSIONS_KEPT + 3):
        cache.write("name", str(version), b"code")
        os.utime(cache.folder() / f"name-{version}", (version, version))
    kept = [version for version in range(cache.VERSIONS_KEPT + 3) if cache.read("name", str(version))]
    assert kept == list(range(3, cache.VERSIONS_KEPT + 3))
    assert cache.read("name_of_another", "0")
