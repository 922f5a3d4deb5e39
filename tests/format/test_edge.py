"""The format stands alone."""

import importlib
import pkgutil
import subprocess
import sys
from pathlib import Path

import pytest

from rtcodec import kernels
from rtcodec.encoder.settings import Quantiser
from rtcodec.format.tools import ALL_TOOLS
from tests.scenes import Stream, pan

ALLOWED = {"decoder", "format", "kernels", "picture", "errors", "interrupts", "second_core"}
DECODE = """
import importlib, pkgutil, sys, rtcodec, rtcodec.format
decoder = rtcodec.Decoder(64, 48)
for payload in sys.argv[1:]:
    picture = decoder.decode(bytes.fromhex(payload))
for module in pkgutil.walk_packages(rtcodec.format.__path__, "rtcodec.format."):
    importlib.import_module(module.name)
print(picture.to_bytes().hex(), *sys.modules)
"""


@pytest.fixture(scope="module")
def modules():
    """Those of a process that has decoded a stream with every tool, and imported the rest of the format."""
    stream = Stream(64, 48, Quantiser(34), tools=ALL_TOOLS).play(pan, 3)
    command = [sys.executable, "-c", DECODE, *(payload.hex() for payload in stream.payloads)]
    picture, *modules = subprocess.check_output(command, cwd=Path(__file__).parents[2], text=True).split()
    assert bytes.fromhex(picture) == stream.frames[-1].picture.to_bytes()
    return modules


def test_a_decoder_loads_nothing_but_the_format_and_kernels(modules):
    assert {name.split(".")[1] for name in modules if name.startswith("rtcodec.")} == ALLOWED
    assert not {"av", "scipy.ndimage"} & set(modules)  # Numba itself looks for a little of SciPy


def test_just_the_kernels_that_the_format_relies_on_say_so(modules):
    found = pkgutil.walk_packages(kernels.__path__, "rtcodec.kernels.")
    names = {each.name for each in found if not each.ispkg and ".toolchain." not in each.name}
    marked = {name for name in names if "The format relies on this." in importlib.import_module(name).__doc__}
    assert marked == names & set(modules) != names
