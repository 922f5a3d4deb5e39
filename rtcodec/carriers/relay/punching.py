"""A direct path through two NATs. Each lets in answers to what went out, so both sides ping at once."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

from rtcodec.carriers.relay.messages import PING, PONG, Credentials, Probe, token
from rtcodec.carriers.sockets import UdpAddress

QUIET = 1.8  # s; a call sends at least every 0.8 s, and counts its link as lost after 2.5
OPENING_HOPS = 2  # past our own NAT, and short of theirs
OPENING_TIME = 0.5  # s beyond the relay's news, for the other side to open its NAT too
FIRST_INTERVAL, LONGEST_INTERVAL, BACKOFF = 0.4, 30.0, 1.6  # s between pings
SWITCHING_TIME = 5.0  # s after we find the path, in which the partner may still use the relay
PONG_INTERVAL = 0.1  # s at least; a recorded ping must not draw a flood


class Sending(NamedTuple):
    datagram: bytes
    address: UdpAddress
    hops: int | None = None


class Puncher:
    def __init__(self, credentials: Credentials, entropy: Callable[[int], bytes]) -> None:
        self.path: UdpAddress | None = None  # the last that was proven both ways
        self._credentials = credentials
        self._entropy = entropy
        self._secret = entropy(32)
        self._target: UdpAddress | None = None  # where the relay sees the partner
        self._seen: UdpAddress | None = None  # where its pings come from, if its NAT scrambles ports
        self._opened = self._heard = self._last_pong = -math.inf
        self._ping_time, self._interval = math.inf, FIRST_INTERVAL
        self._due: list[Sending] = []

    def is_open(self, now: float) -> bool:
        return now < self._heard + QUIET

    def aim(self, target: UdpAddress | None, round_trip: float, now: float) -> None:
        """`round_trip` is ours to the relay."""
        if target == self._target:
            return
        self._target, self._seen = target, None
        if target and not self.is_open(now):
            # Some NATs note a ping that comes before their own side's, and then give that another port.
            self._due.append(self._ping(target)._replace(hops=OPENING_HOPS))
            self._ping_time, self._interval = now + 2 * round_trip + OPENING_TIME, FIRST_INTERVAL

    def hear_call(self, source: UdpAddress, now: float) -> None:
        if source == self.path:
            self._opened = self._opened if self.is_open(now) else now
            self._heard, self._ping_time, self._interval = now, now + QUIET, FIRST_INTERVAL

    def hear_relayed(self, now: float) -> None:
        """A partner that has gone back to the relay does not hear us, however well we hear it."""
        if self.is_open(now) and now > self._opened + SWITCHING_TIME:
            self._heard, self._ping_time = -math.inf, now

    def hear(self, probe: Probe, source: UdpAddress, now: float) -> None:
        if not self._credentials.is_partners(probe):
            return
        if probe.kind == PONG and probe.nonce == self._nonce(source):
            self.path, self._secret = source, self._entropy(32)
            self.hear_call(source, now)
        elif probe.kind == PING and now >= self._last_pong + PONG_INTERVAL:
            self._last_pong = now
            self._due.append(Sending(self._credentials.probe(PONG, probe.nonce).write(), source))
            if source != self._seen and not self.is_open(now):
                self._seen = source
                self._due.append(self._ping(source))

    def poll(self, now: float) -> list[Sending]:
        due, self._due = self._due, []
        if now >= self._ping_time:
            places = dict.fromkeys(filter(None, (self._target, self._seen)))
            due += map(self._ping, places or filter(None, [self.path]))
            self._ping_time = now + self._interval
            self._interval = min(LONGEST_INTERVAL, BACKOFF * self._interval)
        return due

    def wake_time(self) -> float:
        return -math.inf if self._due else self._ping_time

    def _ping(self, address: UdpAddress) -> Sending:
        return Sending(self._credentials.probe(PING, self._nonce(address)).write(), address)

    def _nonce(self, address: UdpAddress) -> bytes:
        return token(self._secret, repr(address).encode())
