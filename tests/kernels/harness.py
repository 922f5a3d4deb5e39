"""Checks a kernel against a plain twin, after dav1d's checkasm. A new kernel needs only this, in twins/:

    @twin(blocks.subtract)
    def subtract(draw, check):
        width, height = draw.block_size()
        first, second = draw.samples(2, height, width)
        check(first, second, width, height, out(first - second))

`check` gives every array the type that the kernel asks for, an odd stride and address, and a frame of junk.
It fails if an output differs, an input or a frame changes, or junk reaches a result. A dict is a struct.
"""

from dataclasses import dataclass

import numpy as np

from rtcodec.kernels.toolchain import Struct
from rtcodec.kernels.toolchain.structs import StructType
from rtcodec.kernels.toolchain.views import ViewType

ANYTHING = np.nan  # as an expected value
GUARD = 2  # rows before and after an array
LAST_GUARD = 67  # elements before and after each row: more than the widest vector
TWINS = {}


def twin(kernel, rounds=40):
    def register(case):
        TWINS[kernel] = case, rounds
        return case

    return register


@dataclass
class Argument:
    initial: np.ndarray | None  # None is junk
    expected: np.ndarray
    origin: tuple[int, ...] = ()  # the element that the kernel sees as its first


def window(values, *origin):
    """An input that the kernel reads on both sides of `origin`."""
    return Argument(values, values, origin)


def out(expected, initial=None, origin=()):
    return Argument(initial, np.asarray(expected), origin)


def scratch(*shape, initial=None, origin=()):
    return Argument(initial, np.full(shape or np.shape(initial), ANYTHING), origin)


def scratch_struct(struct):
    """The fields of a struct, whose arrays the kernel may all change."""
    fields = {name: getattr(struct, name) for name in struct.layout.fields}
    for name, value in struct.held.items():
        fields[name] = scratch_struct(value) if isinstance(value, Struct) else scratch(initial=value)
    return fields


class Draw:
    """One round's input. Rounds take turns at noise, gentle noise and the ends of each range."""

    def __init__(self, number):
        self.number, self.random = number, np.random.default_rng(number)
        self._style = number % 5

    def integer(self, low, high):
        return int(self.random.integers(low, high + 1))

    def one_of(self, *choices):
        return choices[self.integer(0, len(choices) - 1)]

    def array(self, low, high, *shape):
        """Whole numbers from `low` to `high`. Extreme planes of a stack are drawn one by one."""
        if self._style == 0:
            return self.random.choice([low, high], shape)
        if self._style == 1:
            return self.random.choice([low, high], (*shape[:-2], 1, 1)[-len(shape) :]) + np.zeros(shape, int)
        if self._style == 2:
            return (self.integer(low, high) + self.noise(-6, 6, *shape)).clip(low, high)
        return self.noise(low, high, *shape)

    def noise(self, low, high, *shape):
        return self.random.integers(low, high + 1, shape)

    def samples(self, *shape):
        return self.array(0, 1023, *shape)

    def pixels(self, *shape):
        return self.array(0, 255, *shape)

    def block_size(self, unit=4):
        return unit * self.integer(1, 64 // unit), unit * self.integer(1, 64 // unit)

    def labels(self, count, height, width, lowest=0):
        """Patches of three pixels a side."""
        return self.noise(lowest, count - 1, height, width).repeat(3, 0).repeat(3, 1)[:height, :width]


class Guarded:
    def __init__(self, argument, dtype, random):
        self.expected = argument.expected
        guards = [GUARD] * (self.expected.ndim - 1) + [LAST_GUARD]
        shape = np.add(self.expected.shape, np.multiply(2, guards))
        self.whole = random.integers(1, 120, shape).astype(dtype)
        if dtype.kind == "f":
            self.whole[...] = np.where(self.whole < 100, np.nan, 1e9)  # `min` and `max` may swallow a NaN
        self.inside = tuple(slice(guard, -guard) for guard in guards)
        if argument.initial is not None:
            self.whole[self.inside] = argument.initial
        self.before = self.whole.copy()
        self.view = self.whole[self.inside][tuple(slice(start, None) for start in argument.origin)]

    def verify(self, name, tolerance):
        expected = np.asarray(self.expected, float)
        matters = ~np.isnan(expected)
        found = self.whole[self.inside][matters]
        _compare(found, expected[matters], tolerance, f"{name} is not as the twin has it")
        self.before[self.inside] = self.whole[self.inside]
        assert self.before.tobytes() == self.whole.tobytes(), f"a stray write around {name}"


def _compare(found, expected, tolerance, message):
    """The tolerance is a share of the largest value."""
    slack = tolerance * max(np.abs(expected).max(initial=0), 1)
    np.testing.assert_allclose(found, expected, rtol=0, atol=slack, err_msg=message)


class Check:
    def __init__(self, kernel, random):
        self.kernel, self.random, self.calls = kernel, random, 0

    def __call__(self, *arguments, returns=None, tolerance=0):
        self.calls += 1
        guarded = {}
        names = self.kernel.function.__code__.co_varnames[: len(self.kernel.arguments)]
        prepared = [
            self._prepare(value, kind, name, guarded)
            for value, kind, name in zip(arguments, self.kernel.arguments, names, strict=True)
        ]
        result = self.kernel(*prepared)
        assert (result is None) == (returns is None), "the twin and the kernel must both return, or neither"
        if returns is not None:
            _compare(result, returns, tolerance, "the result is not the twin's")
        for name, array in guarded.items():
            array.verify(name, tolerance)

    def _prepare(self, value, kind, name, guarded):
        if isinstance(kind, ViewType) and not kind.stored.names:
            argument = value if isinstance(value, Argument) else window(np.asarray(value))
            guarded[name] = Guarded(argument, kind.stored, self.random)
            return guarded[name].view
        if isinstance(kind, StructType) and isinstance(value, dict):
            struct = next(each for each in Struct.__subclasses__() if each.layout is kind)
            return struct(
                **{
                    key: self._prepare(value[key], kind.fields[key], f"{name}.{key}", guarded)
                    for key in value
                }
            )
        return value.item() if isinstance(value, np.generic) else value


def run_case(kernel, case, rounds):
    for number in range(rounds):
        draw = Draw(number)
        check = Check(kernel, draw.random)
        try:
            case(draw, check)
        except AssertionError as error:
            error.add_note(f"in round {number}")
            raise
        assert check.calls, "the twin never called `check`"
