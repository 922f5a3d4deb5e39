"""What a greeting says once its seal is off."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

from rtcodec.errors import UsageError
from rtcodec.picture import check_size
from rtcodec.transport.description import KNOWN_KINDS, StreamDescription
from rtcodec.transport.fields import BadDatagramError, Fields, first, integer, optional_integer, wrap

ONE_WAY = 1  # the lowest flag; the next ones each stand for a kind of video
FPS_BITS = 16  # for each of its numerator and denominator
ASPECT_BITS = 8


@dataclass(frozen=True)
class Hello:
    one_way: bool  # its sender hears nothing
    decodes: frozenset[int]  # the kinds of video that it takes; none if it only sends
    started: int  # s since 1970 by its sender's clock; it orders one-way sessions
    next_piece: int
    description: StreamDescription | None  # None if it sends no video
    challenge: int | None = None  # asks for a greeting that echoes this
    echo: int | None = None


def write_hello(hello: Hello) -> Fields:
    flags = ONE_WAY * hello.one_way | sum(map(_flag_of, hello.decodes))
    fields: Fields = [flags, wrap(hello.started, 32), hello.next_piece, hello.challenge, hello.echo]
    if stream := hello.description:
        fields += [stream.version, stream.kind, stream.width, stream.height]
        fields += [*_ratio(stream.fps, FPS_BITS), *_ratio(stream.aspect, ASPECT_BITS)]
    return [*fields, b""]


def read_hello(fields: Fields) -> Hello:
    """Flags and fields that a later version adds are ignored. Ours tell it to do without them."""
    flags, started, next_piece, challenge, echo, following = first(fields, 6)
    return Hello(
        bool(integer(flags, 64) & ONE_WAY),
        frozenset(kind for kind in KNOWN_KINDS if flags & _flag_of(kind)),
        integer(started, 32),
        integer(next_piece, 63),
        _read_description(fields[5:]) if type(following) is int else None,
        optional_integer(challenge, 32),
        optional_integer(echo, 32),
    )


def _flag_of(kind: int) -> int:
    return 2 << kind


def _read_description(fields: Fields) -> StreamDescription:
    version, kind, width, height, *ratios = (integer(field, 16) for field in first(fields, 8))
    if not all(ratios):
        raise BadDatagramError
    stream = StreamDescription(width, height, Fraction(*ratios[:2]), Fraction(*ratios[2:]), version, kind)
    try:
        if stream.is_known:  # a later format may have other limits, and the user is to hear of it
            check_size(width, height)
    except UsageError as error:
        raise BadDatagramError from error
    return stream


def _ratio(value: Fraction, bits: int) -> tuple[int, int]:
    """The nearest ratio whose terms both fit."""
    if value > 1:
        return _ratio(1 / value, bits)[::-1]
    nearest = value.limit_denominator((1 << bits) - 1)
    return max(nearest.numerator, 1), nearest.denominator
