"""One side's dealings with the relay, and the choice between the relayed path and the direct one."""

from __future__ import annotations

import enum
import math
import os
from collections.abc import Callable

from rtcodec.carriers.relay.messages import (
    TOKEN_SIZE,
    Credentials,
    Leave,
    Probe,
    Reply,
    Standing,
    read_control,
)
from rtcodec.carriers.relay.punching import QUIET, Puncher, Sending
from rtcodec.carriers.sockets import UdpAddress

FIRST_RETRY, RETRY = 1.0, 2.0  # s between joins while the relay or the partner is silent
WAITING_INTERVAL = 5.0  # s
KEEPING_INTERVAL = 15.0  # s in a call; NATs forget after 30
MOST_UNANSWERED = 2  # joins, beyond which the relay counts as silent
TELLING_DELAY = 4.0  # s for which a situation must last before the user hears of it


class Situation(enum.StrEnum):
    SILENT = "the relay at {} does not answer"
    ALONE = "nobody with this passphrase is at the relay; both sides must give the same relay and passphrase"
    TAKEN = "two others with this passphrase are already talking at the relay"
    FULL = "the relay at {} is full"
    RELAYED = "the call goes through the relay"
    DIRECT = "the call goes directly, past the relay"


REFUSALS = {Standing.WAITING: Situation.ALONE, Standing.TAKEN: Situation.TAKEN, Standing.FULL: Situation.FULL}


class RelayClient:
    """After any call, send what `poll` returns, and come back at `wake_time`."""

    def __init__(self, key: bytes, entropy: Callable[[int], bytes] = os.urandom) -> None:
        self.relays: tuple[UdpAddress, ...] = ()  # the addresses of its name, the one in use first
        self._credentials = Credentials(key, entropy(TOKEN_SIZE))
        self._puncher = Puncher(self._credentials, entropy)
        self._cookie = bytes(TOKEN_SIZE)
        self._standing = Standing.UNPROVEN
        self._unanswered = 0
        self._is_hurried, self._was_unproven = True, False
        self._last_join = self._heard = -math.inf
        self._told: Situation | None = None
        self._untold: tuple[Situation | None, float] = None, 0.0  # and since when

    def route(self, now: float) -> UdpAddress | None:
        """Where the call's datagrams go; nowhere while there is nobody to get them."""
        puncher = self._puncher
        if puncher.path and (puncher.is_open(now) or self._unanswered > MOST_UNANSWERED):
            return puncher.path
        return self.relays[0] if self._standing == Standing.PAIRED else None

    def receive(self, datagram: bytes, source: UdpAddress, now: float) -> bool:
        """True if it is for the call, which checks for itself who sent it."""
        control = read_control(datagram)
        if isinstance(control, Probe):
            self._puncher.hear(control, source, now)
        elif control:
            if (
                isinstance(control, Reply)
                and source in self.relays
                and control.member == self._credentials.member
            ):
                self._hear_reply(control, source, now)
        elif source in self.relays:
            self._is_hurried |= now > self._heard + QUIET  # the partner is new, or may have moved
            self._heard, self._standing = now, Standing.PAIRED
            self._puncher.hear_relayed(now)
        elif source == self._puncher.path:
            self._heard = now
            self._puncher.hear_call(source, now)
        return control is None

    def poll(self, now: float) -> list[Sending]:
        due = self._puncher.poll(now)
        if now >= self._join_time():
            if self._unanswered >= MOST_UNANSWERED and now > self._heard + QUIET:
                self.relays = (*self.relays[1:], self.relays[0])
            self._last_join, self._is_hurried = now, False
            self._unanswered += 1
            due.append(Sending(self._credentials.join(self._cookie).write(), self.relays[0]))
        return due

    def leave(self) -> list[Sending]:
        """Twice, in case one is lost. The next call with this passphrase then finds the seat free."""
        return [Sending(Leave(self._credentials.member).write(), relay) for relay in 2 * self.relays[:1]]

    def wake_time(self) -> float:
        return min(self._join_time(), self._puncher.wake_time())

    def situation(self, now: float) -> Situation | None:
        if now < self._heard + QUIET:
            return Situation.DIRECT if self._puncher.is_open(now) else Situation.RELAYED
        is_silent = self._unanswered > MOST_UNANSWERED or self._standing == Standing.UNPROVEN
        return Situation.SILENT if is_silent else REFUSALS.get(self._standing)

    def take_news(self, now: float) -> Situation | None:
        """A situation that differs from the last one told, once it has lasted."""
        situation = self.situation(now)
        if situation != self._untold[0]:
            self._untold = situation, now
        has_lasted = situation == Situation.DIRECT or now >= self._untold[1] + TELLING_DELAY
        if situation is None or situation == self._told or not has_lasted:
            return None
        self._told = situation
        return situation

    def _hear_reply(self, reply: Reply, source: UdpAddress, now: float) -> None:
        # A relay that never takes its own cookie is asked no faster than a silent one.
        self._is_hurried |= reply.standing == Standing.UNPROVEN and not self._was_unproven
        self._was_unproven = reply.standing == Standing.UNPROVEN
        self.relays = (source, *(each for each in self.relays if each != source))
        self._cookie, self._standing, self._unanswered = reply.cookie, reply.standing, 0
        if reply.standing != Standing.UNPROVEN:
            is_reachable = reply.partner and reply.partner.is_ipv6 == source.is_ipv6
            self._puncher.aim(reply.partner if is_reachable else None, now - self._last_join, now)

    def _join_time(self) -> float:
        if self._is_hurried:
            return -math.inf
        if self._unanswered or self._was_unproven:
            interval = FIRST_RETRY if self._unanswered <= 1 else RETRY
        else:
            interval = RETRY if self._standing == Standing.PAIRED else WAITING_INTERVAL
        keeping = RETRY if 0 < self._unanswered <= MOST_UNANSWERED else KEEPING_INTERVAL
        return min(self._last_join + keeping, max(self._last_join + interval, self._heard + QUIET))
