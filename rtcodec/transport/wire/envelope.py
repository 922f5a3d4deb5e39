"""Datagrams as they are on the wire. A greeting names its sender's session; no other datagram does."""

from __future__ import annotations

import enum
from dataclasses import dataclass

import msgpack

from rtcodec.transport.wire.fields import (
    BadDatagramError,
    Fields,
    binary,
    first,
    integer,
    unpack,
    unwrap,
    wrap,
)
from rtcodec.transport.wire.seals import CHECK_SIZE, TAG_SIZE, make_seal

MARK = "rt"
PROTOCOL_VERSION = 1
SESSION_SIZE = 10  # bytes
COUNTER_SIZE = 2
REPLAY_WINDOW = 1024  # datagrams
LONGEST_GREETING = 79  # bytes; it fills the smallest MTU, so anything new goes in an announcement


class Mode(enum.IntEnum):
    PLAIN = 0
    ENCRYPTED = 1
    # The rest refuse the greeting whose session they quote. Nothing vouches for them.
    WRONG_KEY = 2
    KEY_NEEDED = 3
    NO_KEY_HERE = 4
    OTHER_VERSION = 5


@dataclass(frozen=True)
class Greeting:
    version: int
    mode: int
    session: bytes
    counter: int = 0
    body: bytes = b""

    @classmethod
    def read(cls, datagram: bytes) -> Greeting:
        mark, version, mode, session, counter, body = first(unpack(datagram), 6)
        if mark != MARK or len(binary(session)) != SESSION_SIZE:
            raise BadDatagramError
        return cls(integer(version, 7), integer(mode, 7), binary(session), integer(counter, 63), binary(body))

    def write(self) -> bytes:
        return msgpack.packb([MARK, self.version, self.mode, self.session, self.counter, self.body])


def _greeting_context(counter: int) -> bytes:
    return MARK.encode() + bytes([PROTOCOL_VERSION]) + counter.to_bytes(8)


class Sealer:
    """Seals what one session sends."""

    def __init__(self, session: bytes, key: bytes | None, counter: int = 0) -> None:
        self.session = session
        self.mode = Mode.PLAIN if key is None else Mode.ENCRYPTED
        self.overhead = CHECK_SIZE if key is None else COUNTER_SIZE + TAG_SIZE
        self._seal = make_seal(session, key)
        self._counter = counter

    def seal(self, fields: Fields) -> bytes:
        self._counter += 1
        sealed = self._seal.seal(fields, self._counter, b"")
        return sealed if self.mode == Mode.PLAIN else wrap(self._counter).to_bytes(COUNTER_SIZE) + sealed

    def seal_greeting(self, fields: Fields) -> bytes:
        self._counter += 1
        body = self._seal.seal(fields, self._counter, _greeting_context(self._counter))
        return Greeting(PROTOCOL_VERSION, self.mode, self.session, self._counter, body).write()


class Opener:
    """Opens what one session sent from a given greeting on, and with a key nothing twice."""

    def __init__(self, greeting: Greeting, key: bytes | None) -> None:
        self.session = greeting.session
        self.newest = greeting.counter - 1
        self._seen = (1 << REPLAY_WINDOW) - 1  # bit n stands for the counter `newest - n`
        self._seal = make_seal(greeting.session, key)
        self._is_encrypted = key is not None

    def open(self, datagram: bytes) -> Fields:
        if not self._is_encrypted:
            return self._seal.open(datagram, 0, b"")
        counter = unwrap(int.from_bytes(datagram[:COUNTER_SIZE]), self.newest)
        return self._open_once(datagram[COUNTER_SIZE:], counter, b"")

    def open_greeting(self, greeting: Greeting) -> Fields:
        return self._open_once(greeting.body, greeting.counter, _greeting_context(greeting.counter))

    def _open_once(self, sealed: bytes, counter: int, context: bytes) -> Fields:
        age = self.newest - counter
        if counter < 0 or age >= REPLAY_WINDOW or (age >= 0 and self._seen >> age & 1):
            raise BadDatagramError
        fields = self._seal.open(sealed, counter, context)
        if age < 0:
            self._seen = wrap(self._seen << min(-age, REPLAY_WINDOW), REPLAY_WINDOW)
            self.newest = counter
        self._seen |= 1 << max(age, 0)
        return fields
