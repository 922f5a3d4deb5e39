"""Telling both users why two sides cannot talk, without letting a stranger disturb a call."""

from __future__ import annotations

import math

from rtcodec.transport.address import Address, Datagram
from rtcodec.transport.wire.envelope import PROTOCOL_VERSION, Greeting, Mode

INTERVAL = 0.5  # s between refusals that we send
BUSY_INTERVAL = 1.5  # s; these take their bytes from a call
PATIENCE = 2.0  # s of refusals, and no answer, before a caller gives up

TO_THE_LISTENER = {
    Mode.WRONG_KEY: "a caller has a different passphrase",
    Mode.KEY_NEEDED: "a caller has no passphrase, and this side takes only encrypted calls",
    Mode.NO_KEY_HERE: "a caller encrypts; give the same passphrase with --key-file or RTCODEC_KEY",
}
TO_THE_CALLER = {
    Mode.WRONG_KEY: "the other side has a different passphrase",
    Mode.KEY_NEEDED: "the other side needs a passphrase; give it with --key-file or RTCODEC_KEY",
    Mode.NO_KEY_HERE: "the other side has no passphrase, and this side will not send unencrypted",
    Mode.BUSY: "the other side is busy with another call",
}
REFUSING_MODES = (*TO_THE_CALLER, Mode.OTHER_VERSION)


class Refusals:
    """It takes two of a kind to conclude anything, since one datagram may just be damaged."""

    def __init__(self, dials: bool) -> None:
        self.reason: str | None = None  # the latest, for the user
        self.is_final = False  # the side that we dialled keeps refusing us
        self.reply: Datagram | None = None
        self._dials = dials
        self._telling_time = math.inf
        self._told: str | None = None
        self._last_refused: tuple[bytes, Mode] | None = None
        self._last_reply = -math.inf
        self._first_heard: dict[int, float] = {}

    def take_notice(self, now: float) -> str | None:
        """Each reason once. A caller that gives up has it as its error, so it is told only if it goes on."""
        if now < self._telling_time or self.reason == self._told:
            return None
        self._told = self.reason
        return self.reason

    def refuse(self, greeting: Greeting, ours: Mode, address: Address, now: float) -> None:
        """For a greeting that would not open. The reply is shorter, so it amplifies nothing."""
        mode = _mismatch(greeting, ours)
        if mode is None or not greeting.body:
            return
        if self._last_refused == (greeting.session, mode):
            if not self._dials:  # else it is refused in turn, and has its reason from that
                self.reason = TO_THE_LISTENER.get(mode) or _other_version("a caller", greeting.version)
                self._telling_time = now
            self._answer(greeting.session, mode, address, now, INTERVAL)
        self._last_refused = greeting.session, mode

    def put_off(self, session: bytes, address: Address, now: float) -> None:
        """A caller that would be welcome, but for the call that is going on."""
        self._answer(session, Mode.BUSY, address, now, BUSY_INTERVAL)

    def hear(self, refusal: Greeting, now: float) -> None:
        """For a greeting that quotes our session."""
        mode = refusal.mode
        if mode in REFUSING_MODES and (first := self._first_heard.setdefault(mode, now)) < now:
            self.reason = TO_THE_CALLER.get(Mode(mode)) or _other_version("the other side", refusal.version)
            self.is_final = mode != Mode.BUSY and now >= first + PATIENCE
            self._telling_time = now if mode == Mode.BUSY else first + 2 * PATIENCE

    def _answer(self, session: bytes, mode: Mode, address: Address, now: float, interval: float) -> None:
        if now >= self._last_reply + interval:
            self._last_reply = now
            self.reply = Greeting(PROTOCOL_VERSION, mode, session).write(), address


def _other_version(who: str, version: int) -> str:
    age, place = ("a newer", "here") if version > PROTOCOL_VERSION else ("an older", "there")
    return f"{who} has {age} rtcodec (protocol {version}, against {PROTOCOL_VERSION}); upgrade it {place}"


def _mismatch(greeting: Greeting, ours: Mode) -> Mode | None:
    if greeting.version != PROTOCOL_VERSION:
        return Mode.OTHER_VERSION
    if greeting.mode == Mode.ENCRYPTED:
        return Mode.WRONG_KEY if ours == Mode.ENCRYPTED else Mode.NO_KEY_HERE
    return Mode.KEY_NEEDED if greeting.mode == Mode.PLAIN and ours == Mode.ENCRYPTED else None
