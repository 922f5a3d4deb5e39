"""Datagrams as they are on the wire. A greeting names its sender's session; no other datagram does."""

from __future__ import annotations

import contextlib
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
from rtcodec.transport.wire.seals import CHECK_SIZE, TAG_SIZE, Checksum, Cipher, make_seal

MARK = "rt"
PROTOCOL_VERSION = 1
SESSION_SIZE = 10  # bytes
COUNTER_SIZE = 2
NUMBER_BITS = 15  # of those, under the call's key; the top bit tells a packet's number from a counter
PACKET_NONCE = 1 << 88  # and this, in the nonce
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
    BUSY = 6  # for now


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
        self._call_cipher: Cipher | None = None
        self._counter = counter

    @property
    def has_call_key(self) -> bool:
        return self._call_cipher is not None

    def set_call_key(self, key: bytes | None) -> None:
        self._call_cipher = Cipher(self.session, key) if key else None

    def seal(self, fields: Fields) -> bytes:
        self._counter += 1
        sealed = self._seal.seal(fields, self._counter, b"")
        return sealed if self.mode == Mode.PLAIN else wrap(self._counter).to_bytes(COUNTER_SIZE) + sealed

    def seal_for_call(self, fields: Fields, packet: int | None) -> bytes:
        """A packet is counted by its own number, which so need not be in the fields. None leaves twice."""
        assert self._call_cipher
        self._counter += packet is None
        number, is_packet = (self._counter, False) if packet is None else (packet, True)
        start = (is_packet << NUMBER_BITS | wrap(number, NUMBER_BITS)).to_bytes(COUNTER_SIZE)
        return start + self._call_cipher.seal(fields, is_packet * PACKET_NONCE + number, b"")

    def seal_greeting(self, fields: Fields) -> bytes:
        self._counter += 1
        body = self._seal.seal(fields, self._counter, _greeting_context(self._counter))
        return Greeting(PROTOCOL_VERSION, self.mode, self.session, self._counter, body).write()


@dataclass(frozen=True)
class Opened:
    fields: Fields
    packet: int | None = None  # its number, if the seal has it


class ReplayWindow:
    """Lets each number through once, from `first` on."""

    def __init__(self, first: int) -> None:
        self.newest = first - 1
        self._seen = (1 << REPLAY_WINDOW) - 1  # bit n stands for the number `newest - n`

    def check(self, number: int) -> None:
        age = self.newest - number
        if number < 0 or age >= REPLAY_WINDOW or (age >= 0 and self._seen >> age & 1):
            raise BadDatagramError

    def advance(self, number: int) -> None:
        if number > self.newest:
            self._seen = wrap(self._seen << min(number - self.newest, REPLAY_WINDOW), REPLAY_WINDOW)
            self.newest = number

    def add(self, number: int) -> None:
        self.advance(number)
        self._seen |= 1 << self.newest - number


class Opener:
    """Opens what one session sent from a given greeting on, and with a key nothing twice."""

    def __init__(self, greeting: Greeting, key: bytes | None) -> None:
        self.session = greeting.session
        self.counters = ReplayWindow(greeting.counter)
        self.packets = ReplayWindow(0)  # greetings advance it, in case of a long outage
        self._seal = make_seal(greeting.session, key)
        self._call_cipher: Cipher | None = None

    def set_call_key(self, key: bytes) -> None:
        self._call_cipher = Cipher(self.session, key)

    def open(self, datagram: bytes) -> Opened:
        if isinstance(self._seal, Checksum):
            return Opened(self._seal.open(datagram, 0, b""))
        start, sealed = int.from_bytes(datagram[:COUNTER_SIZE]), datagram[COUNTER_SIZE:]
        if self._call_cipher:
            with contextlib.suppress(BadDatagramError):  # announcements stay under the passphrase's key
                return self._open_for_call(self._call_cipher, start, sealed)
        return Opened(self._open_once(sealed, unwrap(start, self.counters.newest), b""))

    def open_greeting(self, greeting: Greeting) -> Fields:
        return self._open_once(greeting.body, greeting.counter, _greeting_context(greeting.counter))

    def _open_for_call(self, cipher: Cipher, start: int, sealed: bytes) -> Opened:
        is_packet = start >> NUMBER_BITS
        window = self.packets if is_packet else self.counters
        window.check(number := unwrap(start, window.newest, NUMBER_BITS))
        fields = cipher.open(sealed, is_packet * PACKET_NONCE + number, b"")
        window.add(number)
        return Opened(fields, number if is_packet else None)

    def _open_once(self, sealed: bytes, counter: int, context: bytes) -> Fields:
        self.counters.check(counter)
        fields = self._seal.open(sealed, counter, context)
        self.counters.add(counter)
        return fields
