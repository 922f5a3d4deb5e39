"""The relay. It seats two callers of a room, and passes what one sends to the other, unchanged.

It knows a datagram's call by its source, so it adds no byte. It keeps nothing for an address until that
has returned a cookie, and sends at most one datagram for each that it gets, never a longer one.
"""

from __future__ import annotations

import hmac
import ipaddress
import math
import os
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

from rtcodec.carriers.relay.limits import RelayLimits
from rtcodec.carriers.relay.messages import Join, Leave, Reply, Standing, read_control, token
from rtcodec.carriers.sockets import UdpAddress
from rtcodec.carriers.udp import ReturnAddress
from rtcodec.transport.address import Address, Datagram
from rtcodec.transport.limits import LARGEST_MTU

COOKIE_PERIOD = 30.0  # s; a cookie holds for its own period and the next
SEAT_TIME = 60.0  # s without a join, after which a seat is free
ABSENCE, LONG_ABSENCE = 3.0, 22.0  # s without a datagram, after which a newcomer may take a seat
SWEEP_INTERVAL = 1.0  # s
BURST_TIME = 2.0  # s of a rate that may be used at once
SIGNATURES_A_SECOND = 200  # that are checked; a flood of newcomers must leave time for the calls
IPV6_SUBSCRIBER = 64  # bits of a prefix that one subscriber has all of


class TokenBucket:
    def __init__(self, rate: float, most: float, now: float) -> None:
        self._rate, self._most = rate, most
        self._left, self._time = most, now

    def take(self, amount: float, now: float) -> bool:
        self._left, self._time = min(self._most, self._left + (now - self._time) * self._rate), now
        if amount > self._left:
            return False
        self._left -= amount
        return True


@dataclass(eq=False)
class _Seat:
    address: Address
    room: bytes
    member: bytes
    subscriber: str
    allowance: TokenBucket  # bytes
    joined: float
    partner: _Seat | None
    talked: float = -math.inf

    def is_deserted(self, now: float) -> bool:
        """Both are quiet here while they talk directly, so it takes a partner that has come back to ask."""
        is_missed = self.partner is not None and now < self.partner.talked + ABSENCE
        return now >= max(self.joined, self.talked) + (ABSENCE if is_missed else LONG_ABSENCE)


class Relay:
    def __init__(self, limits: RelayLimits, now: float, entropy: Callable[[int], bytes] = os.urandom) -> None:
        self._limits = limits
        self._secret = entropy(32)
        self._seats: dict[Address, _Seat] = {}
        self._rooms: dict[bytes, _Seat] = {}  # one seat of each; the other is its partner
        self._subscribers: Counter[str] = Counter()  # seats
        self._signatures = TokenBucket(SIGNATURES_A_SECOND, BURST_TIME * SIGNATURES_A_SECOND, now)
        self._next_sweep = now

    @property
    def calls(self) -> int:
        return len(self._seats) - len(self._rooms)

    @property
    def waiting(self) -> int:
        return len(self._rooms) - self.calls

    def receive(self, datagram: bytes, source: Address, now: float) -> Datagram | None:
        """What to send."""
        if now >= self._next_sweep:
            self.expire(now)
        seat = self._seats.get(source)
        if control := read_control(datagram):  # never passed on, or a caller could speak as the relay
            if seat and control == Leave(seat.member):
                self._unseat(seat)
            reply = self._answer(control, source, now) if isinstance(control, Join) else None
            return (reply.write(), source) if reply else None
        if seat is None:
            return None
        seat.talked, size = now, len(datagram) + source.overhead
        if seat.partner and size <= LARGEST_MTU and seat.allowance.take(size, now):
            return datagram, seat.partner.address
        return None

    def expire(self, now: float) -> None:
        self._next_sweep = now + SWEEP_INTERVAL
        for expired in [each for each in self._seats.values() if now > each.joined + SEAT_TIME]:
            self._unseat(expired)

    def _answer(self, join: Join, source: Address, now: float) -> Reply | None:
        cookies = [self._cookie(source, time) for time in (now, now - COOKIE_PERIOD)]
        if not any(hmac.compare_digest(join.cookie, cookie) for cookie in cookies):
            return Reply(join.member, cookies[0], Standing.UNPROVEN)
        seat = self._seats.get(source)
        if seat is None or (seat.room, seat.member) != (join.room, join.member):
            if not (self._signatures.take(1, now) and join.is_signed()):
                return None
            if refusal := self._admit(join, source, now):
                return Reply(join.member, cookies[0], refusal)
            seat = self._seats[source]
        seat.joined = now
        if seat.partner:
            return Reply(join.member, cookies[0], Standing.PAIRED, _caller(seat.partner.address))
        return Reply(join.member, cookies[0], Standing.WAITING)

    def _admit(self, join: Join, source: Address, now: float) -> Standing | None:
        """Seats it, or says why not."""
        if former := self._seats.get(source):
            self._unseat(former)
        rate = self._limits.bitrate / 8
        allowance = TokenBucket(rate, max(BURST_TIME * rate, LARGEST_MTU), now)
        first = self._rooms.get(join.room)
        present = [each for each in (first, first and first.partner) if each]
        if moved := next((each for each in present if each.member == join.member), None):
            allowance = moved.allowance
            self._unseat(moved)
        elif len(present) == 2:
            if not (deserted := [each for each in present if each.is_deserted(now)]):
                return Standing.TAKEN
            for each in deserted:
                self._unseat(each)
        partner, subscriber, limits = self._rooms.get(join.room), _subscriber(source), self._limits
        is_full = self.calls >= limits.calls if partner else self.waiting >= limits.waiting
        if is_full or self._subscribers[subscriber] >= limits.seats_a_host:
            return Standing.FULL
        seat = self._seats[source] = _Seat(
            source, join.room, join.member, subscriber, allowance, now, partner
        )
        self._subscribers[subscriber] += 1
        self._rooms[join.room] = seat
        if partner:
            partner.partner = seat
        return None

    def _unseat(self, seat: _Seat) -> None:
        del self._seats[seat.address]
        self._subscribers[seat.subscriber] -= 1
        if not self._subscribers[seat.subscriber]:
            del self._subscribers[seat.subscriber]
        if seat.partner:
            self._rooms[seat.room], seat.partner.partner = seat.partner, None
        else:
            del self._rooms[seat.room]

    def _cookie(self, address: Address, time: float) -> bytes:
        return token(self._secret, f"{time // COOKIE_PERIOD} {address!r}".encode())


def _caller(address: Address) -> UdpAddress:
    caller = address.caller if isinstance(address, ReturnAddress) else address
    assert isinstance(caller, UdpAddress)
    return caller


def _subscriber(address: Address) -> str:
    caller = _caller(address)
    if caller.is_ipv6:
        return str(ipaddress.ip_network((caller.host.partition("%")[0], IPV6_SUBSCRIBER), strict=False))
    return caller.host
