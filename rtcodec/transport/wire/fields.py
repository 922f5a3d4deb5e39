"""Reading msgpack that anybody may have sent, and counters that wrap."""

from __future__ import annotations

import msgpack

LONGEST_ARRAY = 32
Fields = list[object]


class BadDatagramError(Exception):
    """Damaged, replayed, malformed or somebody else's. It never leaves the transport."""


def unpack(data: bytes) -> Fields:
    try:
        fields = msgpack.unpackb(data, max_array_len=LONGEST_ARRAY, max_map_len=0)
    except (ValueError, OverflowError, msgpack.UnpackException) as error:
        raise BadDatagramError from error
    if type(fields) is not list or not fields:
        raise BadDatagramError
    return fields


def integer(value: object, bits: int) -> int:
    if type(value) is not int or not 0 <= value < 1 << bits:
        raise BadDatagramError
    return value


def optional_integer(value: object, bits: int) -> int | None:
    return None if value is None else integer(value, bits)


def binary(value: object) -> bytes:
    if type(value) is not bytes:
        raise BadDatagramError
    return value


def first(fields: Fields, count: int) -> Fields:
    """Later versions may add fields, so those past `count` are ignored."""
    if len(fields) < count:
        raise BadDatagramError
    return fields[:count]


def wrap(number: int, bits: int = 16) -> int:
    return number & ((1 << bits) - 1)


def unwrap(low_bits: int, expected: int, bits: int = 16) -> int:
    """The number nearest to `expected` that ends in `low_bits`."""
    half = 1 << (bits - 1)
    return expected + wrap(low_bits - expected + half, bits) - half
