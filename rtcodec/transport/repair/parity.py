"""An erasure code over a sliding window: random linear sums in GF(256), in the manner of RFC 8681.

A block code cannot mend a loss before its block ends, and wants packets of one length. Here every
repair covers all that is unacknowledged, so any n repairs mend any n losses before them, but for
about one time in 255.
"""

from __future__ import annotations

import functools
import hashlib
import struct
from collections.abc import Mapping
from dataclasses import dataclass

import msgpack

from rtcodec.transport.wire.fields import BadDatagramError, unpack, wrap
from rtcodec.transport.wire.messages import Repair
from rtcodec.transport.wire.packets import Packet, read_chunks, write_chunks

POLYNOMIAL = 0x11D
END_MARK = b"\x01"  # keeps a symbol's own trailing zeros apart from padding
MOST_EQUATIONS = 64


@functools.cache
def _products(factor: int) -> bytes:
    """`factor` times each byte, as a table for `bytes.translate`."""
    if factor < 2:
        return bytes(value * factor for value in range(256))
    doubled = (half << 1 ^ (POLYNOMIAL if half & 0x80 else 0) for half in _products(factor >> 1))
    return bytes(product ^ (value if factor & 1 else 0) for value, product in enumerate(doubled))


def _add_multiple(total: bytes, factor: int, symbol: bytes) -> bytes:
    """The shorter of the two counts as padded with zeros."""
    result = int.from_bytes(total, "little") ^ int.from_bytes(symbol.translate(_products(factor)), "little")
    return result.to_bytes(max(len(total), len(symbol)), "little")


def _coefficients(window: range, salt: int) -> dict[int, int]:
    seed = struct.pack(">HBB", wrap(window[-1]), len(window), salt)
    draws = hashlib.shake_128(seed).digest(len(window))
    return {number: draw or 1 for number, draw in zip(window, draws, strict=True)}


def _symbol(packet: Packet) -> bytes:
    return msgpack.packb(write_chunks(packet.chunks)) + END_MARK


def _packet(number: int, symbol: bytes) -> Packet:
    return Packet(number, read_chunks(unpack(symbol.rstrip(b"\0").removesuffix(END_MARK))))


def make_repair(packets: Mapping[int, Packet], window: range, salt: int) -> Repair:
    total = b""
    for number, coefficient in _coefficients(window, salt).items():
        total = _add_multiple(total, coefficient, _symbol(packets[number]))
    return Repair(window, salt, total)


@dataclass
class _Equation:
    terms: dict[int, int]  # unknown packet -> its coefficient, never 0
    total: bytes

    def add_multiple(self, factor: int, other: _Equation) -> None:
        self.total = _add_multiple(self.total, factor, other.total)
        for number, coefficient in other.terms.items():
            if value := self.terms.pop(number, 0) ^ _products(factor)[coefficient]:
                self.terms[number] = value


class Solver:
    """Gauss-Jordan elimination, a repair at a time. Each equation is filed under its oldest unknown."""

    def __init__(self) -> None:
        self._equations: dict[int, _Equation] = {}

    def will_solve(self, number: int) -> bool:
        """Whether this packet follows as soon as the other missing ones are known."""
        return number in self._equations

    def add_repair(self, repair: Repair, known: Mapping[int, Packet]) -> list[Packet]:
        """Returns the packets that this brings back."""
        equation = _Equation({}, repair.data)
        for number, coefficient in _coefficients(repair.window, repair.salt).items():
            if number in known:
                equation.total = _add_multiple(equation.total, coefficient, _symbol(known[number]))
            else:
                equation.terms[number] = coefficient
        return self._add(equation)

    def add_packet(self, packet: Packet) -> list[Packet]:
        """A packet that comes late may complete an equation. Returns the others that it brings back."""
        if not any(packet.number in equation.terms for equation in self._equations.values()):
            return []
        solved = self._add(_Equation({packet.number: 1}, _symbol(packet)))
        return [other for other in solved if other.number != packet.number]

    def forget_before(self, number: int) -> None:
        self._equations = {oldest: each for oldest, each in self._equations.items() if oldest >= number}

    def _add(self, new: _Equation) -> list[Packet]:
        for number in new.terms.keys() & self._equations.keys():
            new.add_multiple(new.terms[number], self._equations[number])
        if not new.terms:
            return []
        oldest = min(new.terms)
        scaled = _Equation({}, b"")
        scaled.add_multiple(_products(new.terms[oldest]).index(1), new)
        for equation in self._equations.values():
            if oldest in equation.terms:
                equation.add_multiple(equation.terms[oldest], scaled)
        self._equations[oldest] = scaled
        if len(self._equations) > MOST_EQUATIONS:
            del self._equations[min(self._equations)]
        return self._take_solved()

    def _take_solved(self) -> list[Packet]:
        packets = []
        for number in [number for number, equation in self._equations.items() if len(equation.terms) == 1]:
            try:
                packets.append(_packet(number, self._equations.pop(number).total))
            except BadDatagramError:
                continue  # a damaged repair passed its check; the packet stays missing
        return packets
