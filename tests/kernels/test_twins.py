"""Every kernel of rtcodec/kernels against its plain twin, and the tables against their formulas."""

import importlib
import math
import pkgutil

import numpy as np
import pytest
from scipy import fft

from rtcodec import kernels
from rtcodec.kernels import blocks, distortion, exact, interpolation, transform
from rtcodec.kernels.regions import bicubic
from rtcodec.kernels.toolchain import Kernel, kernels_behind
from tests.kernels import twins
from tests.kernels.harness import TWINS, out, run_case, scratch


def modules_of(package):
    names = (module.name for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."))
    return [importlib.import_module(name) for name in names if ".toolchain" not in name]


modules_of(twins)
ALL = {
    value for module in modules_of(kernels) for value in vars(module).values() if isinstance(value, Kernel)
}
PUBLIC = sorted((kernel for kernel in ALL if "._" not in kernel.name), key=lambda kernel: kernel.name)


@pytest.mark.parametrize("kernel", PUBLIC, ids=lambda kernel: kernel.name.removeprefix("rtcodec.kernels."))
def test_a_kernel_agrees_with_its_twin(kernel):
    assert kernel in TWINS, "write its twin in tests/kernels/twins; harness.py shows how"
    run_case(kernel, *TWINS[kernel])


def test_every_twin_is_run():
    assert set(TWINS) == set(PUBLIC) != set()


def test_private_kernels_are_reached_through_public_ones():
    assert set(kernels_behind(*PUBLIC)) == ALL


ONES = np.ones((4, 8))


@pytest.mark.parametrize(
    ("kernel", "arguments", "returns", "complaint"),
    [
        (blocks.fill_block, (2, 8, 4, out(ONES)), None, "out is not as the twin"),
        (blocks.fill_block, (1, 12, 4, out(ONES)), None, "stray write around out"),
        (blocks.fill_block, (1, 8, 5, scratch(4, 8)), None, "stray write around out"),
        (blocks.fill_block, (1, 4, 4, out(ONES)), None, "out is not as the twin"),
        (blocks.copy_block, (ONES[:2], 8, 4, out(ONES)), None, "out is not as the twin"),
        (distortion.absolute_error, (ONES, ONES, 8, 4), 1, "result is not the twin's"),
    ],
    ids=["wrong value", "write beside", "write below", "left unwritten", "stray read", "wrong result"],
)
def test_the_harness_notices(kernel, arguments, returns, complaint):
    with pytest.raises(AssertionError, match=complaint):
        run_case(kernel, lambda _, check: check(*arguments, returns=returns), 1)


def test_the_exact_functions_are_the_librarys():
    for tenths in range(-100, 101):
        assert exact.sine(tenths, 10) / exact.UNIT == pytest.approx(
            math.sin(math.pi * tenths / 10), abs=1e-14
        )
        assert exact.cosine(tenths, 10) / exact.UNIT == pytest.approx(
            math.cos(math.pi * tenths / 10), abs=1e-14
        )
        assert exact.exponential(tenths, 10) / exact.UNIT == pytest.approx(math.exp(tenths / 10), rel=1e-13)
        assert exact.square_root(abs(tenths), 10) / exact.UNIT == pytest.approx(math.sqrt(abs(tenths) / 10))
        assert exact.rounded(tenths, 10) == round(tenths / 10)


@pytest.mark.parametrize("size", [4, 8, 16, 32])
def test_the_bases_are_the_dct_and_orthonormal_sines(size):
    cosines, rising, falling = np.array(transform.WHOLE_BASES)[:, size : 2 * size, :size] / 1024
    assert np.array_equal(cosines, np.rint(1024 * fft.dct(np.eye(size), axis=0, norm="ortho")) / 1024)
    assert rising @ rising.T == pytest.approx(np.eye(size), abs=3e-3)
    assert (np.diff(rising[0]) >= 0).all() and np.array_equal(falling, rising[:, ::-1])


@pytest.mark.parametrize(
    ("table", "highest"), [(interpolation.FILTERS, 1.8), (interpolation.LONG_FILTERS, 2.3)]
)
def test_the_interpolation_filters_shift_a_wave(table, highest):
    filters = np.array(table, float)
    places = np.arange(filters.shape[1]) + 1 - filters.shape[1] // 2
    assert (filters.sum(axis=1) == 1).all()
    for frequency in (0.3, 1.0, highest):  # radians a sample
        shifted = filters @ np.exp(1j * frequency * places)
        assert shifted == pytest.approx(np.exp(1j * frequency * np.arange(32) / 32), abs=0.02)


def test_the_bicubic_taps_follow_a_parabola_and_its_slope():
    phases, parabola = np.arange(64) / 64, np.arange(-1, 3) ** 2
    assert np.array(bicubic.TAPS) @ parabola / 128 == pytest.approx(phases**2, abs=0.03)
    assert np.array(bicubic.SLOPE_TAPS) @ parabola / 128 == pytest.approx(2 * phases, abs=0.03)
