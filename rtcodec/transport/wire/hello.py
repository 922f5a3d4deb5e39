"""What a greeting says once its seal is off."""

from __future__ import annotations

from dataclasses import dataclass

from rtcodec.transport.wire.description import (
    DESCRIPTION_FIELDS,
    KNOWN_KINDS,
    VideoDescription,
    read_description,
    write_description,
)
from rtcodec.transport.wire.fields import Fields, first, integer, optional_integer, wrap

ONE_WAY = 1  # the lowest flag; the next five each stand for a kind of video
EXTENDED = 1 << 6  # the highest flag that leaves them all in one byte


@dataclass(frozen=True)
class Hello:
    one_way: bool  # its sender hears nothing
    decodes: frozenset[int]  # the kinds of video that it takes; none if it only sends
    started: int  # s since 1970 by its sender's clock; it orders one-way sessions
    next_packet: int
    description: VideoDescription | None  # None if it sends no video
    challenge: int | None = None  # asks for a greeting that echoes this
    echo: int | None = None
    is_extended: bool = False  # it answers announcements, and reads a description in a key frame


def write_hello(hello: Hello) -> Fields:
    flags = ONE_WAY * hello.one_way | EXTENDED * hello.is_extended | sum(map(_flag_of, hello.decodes))
    description = write_description(hello.description) if hello.description else []
    return [flags, wrap(hello.started, 32), hello.next_packet, hello.challenge, hello.echo, *description, b""]


def read_hello(fields: Fields, newest_version: int) -> Hello:
    """Flags and fields that a later version adds are ignored. Ours tell it to do without them."""
    flag_field, started, next_packet, challenge, echo, following = first(fields, 6)
    flags, description = integer(flag_field, 64), None
    if type(following) is int:
        description = read_description(first(fields[5:], DESCRIPTION_FIELDS), newest_version)
    return Hello(
        bool(flags & ONE_WAY),
        frozenset(kind for kind in KNOWN_KINDS if flags & _flag_of(kind)),
        integer(started, 32),
        integer(next_packet, 63),
        description,
        optional_integer(challenge, 32),
        optional_integer(echo, 32),
        bool(flags & EXTENDED),
    )


def _flag_of(kind: int) -> int:
    return 2 << kind
