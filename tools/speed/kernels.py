"""The hot kernels beside their plain twins. Compiled code calls both, so Python's overhead is in neither."""

from __future__ import annotations

import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numba
import numpy as np

from rtcodec.errors import RtcodecError
from rtcodec.format.allocation import aligned
from rtcodec.kernels import blocks, convolution, distortion, interpolation, transform
from tools.benchmark.tables import markdown
from tools.speed import twins
from tools.speed.workers import Environment, Worker

SIDE = 16  # of a block
CHANNELS = 32
BATCH_SECONDS = 0.02
BATCHES = 5


@dataclass
class Case:
    kernel: Any
    arguments: tuple[Any, ...]
    out: np.ndarray | None = None  # both write here, unless they return their result
    plain_arguments: tuple[Any, ...] = ()  # where they differ


def _cases() -> Iterator[Case]:
    random = np.random.default_rng(0)

    def array(high: int, *shape: int, dtype: type = np.float32) -> np.ndarray:
        result = aligned(*shape, dtype=dtype)
        result[...] = random.integers(0, high, shape)
        return result

    first, second, shares, out = (array(high, SIDE, SIDE) for high in (1024, 1024, 65, 1))
    weights, scratch, plane = array(4, 2, 2), array(1, 2 * SIDE, SIDE), array(1024, 2 * SIDE, 2 * SIDE)
    levels, whole_scratch = array(100, 2, SIDE, SIDE, dtype=np.int32)
    cosines = transform.Transform(SIDE, SIDE, transform.COSINE, transform.COSINE)
    yield Case(distortion.absolute_error, (first, second, SIDE, SIDE))
    yield Case(distortion.squared_error, (first, second, weights, 8, SIDE, SIDE))
    yield Case(distortion.hadamard_cost, (first, shares / 64, second, weights, SIDE, SIDE, 40.0))
    yield Case(interpolation.interpolate, (plane, 137, 149, SIDE, SIDE, scratch, out), out)
    yield Case(transform.forward_transform, (first, cosines, scratch, out), out)
    yield Case(transform.inverse_transform, (levels, cosines, SIDE, whole_scratch, out), out)
    yield Case(blocks.average, (first, second, SIDE, SIDE, out), out)
    yield Case(blocks.blend, (first, second, shares, SIDE, SIDE, out), out)

    taps, biases = array(100, CHANNELS, 3, 3, CHANNELS, dtype=np.int16), array(100, CHANNELS, dtype=np.int32)
    source, maps = (array(1024, side, side, CHANNELS, dtype=np.int16) for side in (SIDE + 2, SIDE))
    layer = convolution.Convolution(
        weights=twins.interleaved(taps), biases=biases, inputs=CHANNELS, outputs=CHANNELS
    )
    arguments = layer, source.reshape(SIDE + 2, -1)[1:, CHANNELS:], SIDE, SIDE, maps.reshape(SIDE, -1)
    yield Case(convolution.convolve, arguments, maps, (taps, biases, 0, source, maps))


def _repeat(function: Any, count: int, arguments: tuple[Any, ...]) -> None:
    for _ in range(count):
        function(*arguments)


def _nanoseconds(function: Any, kind: Any, arguments: tuple[Any, ...]) -> float:
    """The quickest of several batches. The call is through a pointer, so it cannot be optimised away."""
    repeat = numba.njit((kind, numba.int64, numba.typeof(arguments)))(_repeat)

    def batch(count: int) -> float:
        started = time.process_time()
        repeat(function, count, arguments)
        return time.process_time() - started

    count = 1
    while batch(count) < BATCH_SECONDS:
        count *= 2
    return 1e9 * min(batch(count) for _ in range(BATCHES)) / count


def _outcome(function: Any, arguments: tuple[Any, ...], out: np.ndarray | None) -> Any:
    if out is None:
        return function(*arguments)
    out[...] = 0
    function(*arguments)
    return out.copy()


def _time_case(case: Case) -> tuple[float, float]:
    """Plain, then with vectors."""
    name, plain_arguments = case.kernel.function.__name__, case.plain_arguments or case.arguments
    twin = numba.njit(getattr(twins, name), error_model="numpy")
    if not np.allclose(
        _outcome(twin, plain_arguments, case.out), _outcome(case.kernel, case.arguments, case.out), atol=0.01
    ):
        raise RtcodecError(f"{name} and its twin disagree")
    native, words = case.kernel.flatten(case.arguments)
    returned = np.zeros(2, np.int64)  # room for a result and a failure
    return (
        _nanoseconds(twin, numba.types.FunctionType(twin.nopython_signatures[0]), plain_arguments),
        _nanoseconds(native, numba.typeof(native), (returned.ctypes.data, returned[1:].ctypes.data, *words)),
    )


def _time_all() -> dict[str, tuple[float, float]]:
    return {case.kernel.function.__name__: _time_case(case) for case in _cases()}


def kernels(builds: Mapping[str, Environment]) -> str:
    header = [f"ns for {SIDE}×{SIDE}"]
    rows: dict[str, list[str]] = {}
    for build, environment in builds.items():
        header += [f"{build}: plain", "Vectors", "Gain"]
        with Worker(environment) as worker:
            for name, (plain, vectors) in worker.run(_time_all).items():
                rows.setdefault(name, [f"`{name}`"]).extend(
                    [f"{plain:.0f}", f"{vectors:.0f}", f"{plain / vectors:.1f}×"]
                )
    return markdown(header, rows.values())
