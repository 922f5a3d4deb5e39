"""The way from Python into a kernel, and the bounds checks."""

import os
import subprocess
import sys

import numpy as np
import pytest

from rtcodec.kernels import range_coder
from rtcodec.kernels.blocks import fill_block
from rtcodec.kernels.regions.bucket_queue import bucket_queue

STRAYS = """
import numpy as np
from rtcodec.kernels.toolchain import Ints1, Struct, at, inline, kernel, table
from rtcodec.kernels.toolchain.vectors import INT32X4, load, store, total

TABLE = table(np.arange(8))

class Holder(Struct):
    row: Ints1

@inline
def element(row, index):
    return row[index]

@kernel
def touch(way: int, holder: Holder, index: int) -> int:
    if way == 0:
        holder.row[index] = 1
    elif way == 1:
        store(INT32X4, holder.row, index)
    elif way == 2:
        return total(load(INT32X4, at(holder.row, 2), index - 2))
    return element(holder.row, index) if way == 3 else TABLE[index] if way == 4 else 0

@kernel
def caller(way: int, holder: Holder, index: int) -> None:
    touch(way, holder, index)

def is_allowed(way, index):
    try:
        caller(way, Holder(row=np.zeros(8, np.int32)), index)
    except IndexError:
        return False
    return True

for way in range(5):
    print(*(index for index in range(-3, 12) if is_allowed(way, index)), sep="")
"""


def test_bounds_checks_catch_each_kind_of_stray_access_under_a_caller(tmp_path):
    checked = os.environ | {"RTCODEC_BOUNDS_CHECK": "1", "XDG_CACHE_HOME": str(tmp_path)}
    output = subprocess.check_output([sys.executable, "-c", STRAYS], env=checked, text=True)
    assert output.split() == ["01234567", "01234", "01234", "01234567", "01234567"]


@pytest.mark.parametrize(
    "block",
    [np.zeros((4, 4)), np.zeros(16, np.float32), np.zeros((4, 8), np.float32)[:, ::2], [[0.0] * 4] * 4],
    ids=["type", "dimensions", "stride", "list"],
)
def test_an_array_of_the_wrong_kind_is_refused(block):
    with pytest.raises(TypeError):
        fill_block(1, 4, 4, block)


def test_a_wrong_struct_field_or_argument_count_is_refused():
    with pytest.raises(TypeError, match="RangeCoder"):
        range_coder.code_bit(bucket_queue(1, 1), 1, 1)
    with pytest.raises(TypeError, match="no field"):
        range_coder.RangeCoder(size=1)
    with pytest.raises(ValueError):
        range_coder.code_bit(range_coder.writer(1), 1)
