"""Who the peer is and where: the handshake, restarts, changes of address, and strangers.

A session is taken for the peer, and an address for its address, only when it echoes a challenge
that went to that address. Challenges are keyed hashes, so a stranger costs no memory, and they
change with every success, so a recorded greeting is worthless.
"""

from __future__ import annotations

import hmac
import math
from collections import deque
from dataclasses import dataclass

from rtcodec.transport.address import Address, Datagram
from rtcodec.transport.session.config import EndpointConfig
from rtcodec.transport.session.refusals import Refusals
from rtcodec.transport.wire.envelope import (
    LONGEST_GREETING,
    PROTOCOL_VERSION,
    SESSION_SIZE,
    Greeting,
    Opened,
    Opener,
    Sealer,
)
from rtcodec.transport.wire.fields import BadDatagramError
from rtcodec.transport.wire.hello import Hello, read_hello, write_hello

SILENCE = 2.5  # s without a datagram, after which the link counts as lost
GREETING_INTERVAL = 0.5  # s, while we want an answer
LONG_WAIT = 120.0  # s; after it a caller greets more slowly and a listener not at all
SLOW_INTERVAL = 2.0  # s; also between the greetings of a one-way stream
OLDER_SESSION_WAIT = 30.0  # s of silence before a one-way sender whose clock went back is believed
REMEMBERED_SESSIONS = 256
WAITING_REPLIES = 4


@dataclass
class Peer:
    opener: Opener
    hello: Hello  # its latest
    address: Address
    heard: float
    knows_us: bool = False  # it has sent something other than a greeting
    new_address: Address | None = None  # where it seems to have moved, unproven

    def is_live(self, now: float) -> bool:
        return now < self.heard + SILENCE


class Peering:
    def __init__(self, config: EndpointConfig, now: float) -> None:
        self.peer: Peer | None = None
        self.dial = config.dial
        self.refusals = Refusals(bool(self.dial))
        self.sealer = Sealer(config.entropy(SESSION_SIZE), config.key, config.first_number)
        self._config = config
        self._secret = config.entropy(32)
        self._newest_counters: dict[bytes, int] = {}  # by session, oldest first
        self._replies: deque[tuple[Address, Hello, bool]] = deque(maxlen=WAITING_REPLIES)
        self._began = now
        self._last_greeting = -math.inf
        self._turn = 0

    def receive(self, datagram: bytes, address: Address, now: float) -> Opened | Hello | None:
        """What the peer says; None for a caller yet to prove itself. All else raises BadDatagramError."""
        if peer := self.peer:
            try:
                opened = peer.opener.open(datagram)
            except BadDatagramError:
                pass
            else:
                peer.heard, peer.knows_us = now, True
                peer.new_address = None if address == peer.address else address
                return opened
        return self._receive_greeting(Greeting.read(datagram), address, now)

    def forget_peer(self, now: float) -> None:
        """The peer has hung up. The next call gets a new session, and so new keys."""
        self._leave_peer()
        self.peer, self._began = None, now
        self.sealer = Sealer(self._config.entropy(SESSION_SIZE), self._config.key)

    def greet_soon(self) -> None:
        if self.peer:
            self.peer.knows_us = False

    def greeting_time(self, now: float) -> float:
        if self._replies or self.refusals.reply:
            return -math.inf
        peer = self.peer
        if self._config.one_way:
            return self._last_greeting + (SLOW_INTERVAL if self._turn > 1 else GREETING_INTERVAL)
        if (peer and peer.hello.one_way) or not (peer or self.dial):
            return math.inf
        is_long = now > (peer.heard if peer else self._began) + LONG_WAIT
        if is_long and not self.dial:
            return math.inf
        least = 3 * 8 * LONGEST_GREETING / self._config.ceiling  # leaves the slowest link room to answer
        time = self._last_greeting + max(least, SLOW_INTERVAL if is_long else GREETING_INTERVAL)
        return max(time, peer.heard + SILENCE) if peer and peer.knows_us and not peer.new_address else time

    def take_greeting(self, next_packet: int, now: float) -> Datagram:
        theirs = self.peer.hello if self.peer else None
        if self._replies:
            address, theirs, asks = self._replies.popleft()
        elif refusal := self.refusals.reply:
            self.refusals.reply = None
            return refusal
        else:
            address, asks = self._next_address(now), not self._config.one_way
            self._last_greeting = now
        config, challenge = self._config, self._challenge(address) if asks else None
        hello = Hello(
            config.one_way,
            config.decodes,
            config.started,
            next_packet,
            # Only a greeting that echoes is taken up, so a two-way peer never learns another description.
            config.first_description(theirs is None or theirs.is_extended),
            challenge,
            theirs.challenge if theirs else None,
            is_extended=True,
        )
        return self.sealer.seal_greeting(write_hello(hello)), address

    def _next_address(self, now: float) -> Address:
        self._turn += 1
        peer = self.peer
        if peer and peer.is_live(now):
            address, peer.new_address = peer.new_address or peer.address, None
            return address
        addresses = self.dial[:1] if self._config.one_way else self.dial
        addresses = tuple(dict.fromkeys((*addresses, peer.address) if peer else addresses))
        return addresses[(self._turn - 1) % len(addresses)]

    def _receive_greeting(self, greeting: Greeting, address: Address, now: float) -> Hello | None:
        peer = self.peer
        if greeting.session == self.sealer.session:  # a refusal, or our own greeting reflected
            if not (peer and peer.is_live(now)):
                self.refusals.hear(greeting, now)
            raise BadDatagramError
        if peer and greeting.session == peer.opener.session:
            return self._hear_again(peer, self._read(peer.opener, greeting), address, now)
        opener = Opener(greeting, self._config.key)
        try:
            if (greeting.version, greeting.mode) != (PROTOCOL_VERSION, self.sealer.mode):
                raise BadDatagramError
            hello = self._read(opener, greeting)
        except BadDatagramError:
            if (not self.dial or address in self.dial) and not (peer and peer.is_live(now)):  # both may dial
                self.refusals.refuse(greeting, self.sealer.mode, address, now)
            raise
        if greeting.counter <= self._newest_counters.get(greeting.session, -1):
            raise BadDatagramError
        self._remember(opener)
        return self._meet(Peer(opener, hello, address, now), now)

    def _read(self, opener: Opener, greeting: Greeting) -> Hello:
        hello = read_hello(opener.open_greeting(greeting), self._config.reads.version)
        opener.packets.advance(hello.next_packet - 1)
        return hello

    def _hear_again(self, peer: Peer, hello: Hello, address: Address, now: float) -> Hello:
        peer.hello, peer.heard = hello, now
        if address != peer.address and (hello.one_way or hello.echo == self._challenge(address)):
            peer.address, peer.new_address = address, None
            self._secret = self._config.entropy(32)
        if hello.challenge is not None:
            self._replies.append((address, hello, address != peer.address))
        return hello

    def _meet(self, caller: Peer, now: float) -> Hello | None:
        hello = caller.hello
        if not self._is_welcome(caller, now):
            if not (hello.one_way or self.dial):
                self.refusals.put_off(caller.opener.session, caller.address, now)
            raise BadDatagramError
        if not hello.one_way:
            # Without a key, all that vouches for the side we dialled is the address that the user named.
            places = self.dial if self.dial and not self._config.key else (caller.address, *self.dial)
            proven = [place for place in places if hello.echo == self._challenge(place)]
            if not proven:
                if caller.address in places:
                    self._replies.append((caller.address, hello, True))
                return None
            caller.address = proven[0]
            if hello.challenge is not None:
                self._replies.append((caller.address, hello, False))
        self._leave_peer()
        self.peer, self.refusals, self._secret = caller, Refusals(bool(self.dial)), self._config.entropy(32)
        self._last_greeting = now
        return hello

    def _is_welcome(self, caller: Peer, now: float) -> bool:
        peer = self.peer
        if caller.hello.one_way and self.dial:
            return False
        if peer is None:
            return True
        if self._config.key and caller.hello.one_way:  # it cannot be challenged, so it may be a recording
            is_later = caller.hello.started > peer.hello.started
            if peer.hello.one_way:
                return is_later or now > peer.heard + OLDER_SESSION_WAIT
            return is_later and not peer.is_live(now)
        if self._config.key and peer.hello.one_way:
            return True
        return caller.address == peer.address or not peer.is_live(now)

    def _challenge(self, address: Address) -> int:
        return int.from_bytes(hmac.digest(self._secret, repr(address).encode(), "sha256")[:4])

    def _leave_peer(self) -> None:
        if self.peer:
            self._remember(self.peer.opener)

    def _remember(self, opener: Opener) -> None:
        self._newest_counters.pop(opener.session, None)
        self._newest_counters[opener.session] = opener.counters.newest
        if len(self._newest_counters) > REMEMBERED_SESSIONS:
            del self._newest_counters[next(iter(self._newest_counters))]
