"""What the relay gives to whom, and what it keeps."""

import random

import pytest

from rtcodec.carriers.relay.limits import RelayLimits
from rtcodec.carriers.relay.messages import PING, Credentials, Join, Leave, Reply, Standing, read_control
from rtcodec.carriers.relay.server import ABSENCE, COOKIE_PERIOD, LONG_ABSENCE, SEAT_TIME, Relay
from rtcodec.carriers.sockets import UdpAddress
from tests.transport.parties import KEY, OTHER_KEY

ONE, TWO, THREE = (UdpAddress(f"192.0.2.{number}", 5000) for number in (1, 2, 3))


class Member:
    def __init__(self, relay, address, key=KEY):
        self.relay, self.address = relay, address
        self.credentials = Credentials(key, random.Random(str(address)).randbytes(8))

    def ask(self, cookie=bytes(8), now=0):
        join = self.credentials.join(cookie).write()
        reply, destination = self.relay.receive(join, self.address, now)
        assert destination == self.address and len(reply) < len(join)
        return read_control(reply)

    def join(self, now=0):
        return self.ask(self.ask(now=now).cookie, now)


def relay_with_a_call(**limits):
    relay = Relay(RelayLimits(**limits), 0)
    one, two = Member(relay, ONE), Member(relay, TWO)
    assert (one.join().standing, two.join().partner) == (Standing.WAITING, ONE)
    return relay, one, two


def test_it_passes_datagrams_unchanged_between_the_two_and_for_nobody_else():
    relay, *_ = relay_with_a_call()
    assert Member(relay, THREE, OTHER_KEY).join().standing == Standing.WAITING
    passed = [relay.receive(b"call", source, 0) for source in (ONE, TWO, THREE, ONE._replace(port=1))]
    assert passed == [(b"call", TWO), (b"call", ONE), None, None]


def test_it_keeps_nothing_and_passes_nothing_for_an_address_that_has_not_shown_that_it_receives():
    relay = Relay(RelayLimits(), 0)
    one = Member(relay, ONE)
    cookie = one.join().cookie
    assert Member(relay, TWO).ask(cookie).standing == Standing.UNPROVEN
    assert relay.receive(b"call", ONE, 0) is None and (relay.calls, relay.waiting) == (0, 1)
    assert one.ask(cookie, 2 * COOKIE_PERIOD).standing == Standing.UNPROVEN


def test_to_have_seen_a_room_is_not_enough_to_enter_it():
    relay = Relay(RelayLimits(), 0)
    seen, stranger = Member(relay, ONE).credentials.join(bytes(8)), Member(relay, TWO, OTHER_KEY)
    copied = Join(seen.room, seen.member, stranger.ask().cookie, seen.signature)
    assert relay.receive(copied.write(), TWO, 0) is None and relay.waiting == 0
    assert KEY not in seen.write()


def test_nobody_can_speak_as_the_relay_through_it():
    relay, one, _ = relay_with_a_call()
    for control in (Reply(bytes(8), bytes(8), Standing.PAIRED, THREE), one.credentials.probe(PING, bytes(8))):
        assert relay.receive(control.write(), ONE, 0) is None


def test_a_member_that_moves_keeps_its_seat_and_a_third_gets_one_only_when_it_is_left():
    relay, one, _ = relay_with_a_call()
    one.address = ONE._replace(port=6000)
    assert one.join().partner == TWO and relay.receive(b"call", ONE, 0) is None
    assert Member(relay, THREE).join().standing == Standing.TAKEN
    relay.receive(b"call", TWO, ABSENCE)
    assert Member(relay, THREE).join(ABSENCE).partner == TWO and (relay.calls, relay.waiting) == (1, 0)


def test_two_that_talk_directly_keep_their_seats_until_they_leave_or_stay_away():
    relay, one, _ = relay_with_a_call()
    relay.receive(Leave(bytes(8)).write(), ONE, 0)
    assert Member(relay, THREE).join(LONG_ABSENCE - 1).standing == Standing.TAKEN
    relay.receive(Leave(one.credentials.member).write(), ONE, LONG_ABSENCE - 1)
    assert Member(relay, THREE).join(LONG_ABSENCE - 1).partner == TWO
    assert one.join(2 * LONG_ABSENCE).standing == Standing.WAITING


def test_each_direction_is_held_to_its_rate():
    relay, *_ = relay_with_a_call(bitrate=80_000)
    passed = sum(bool(relay.receive(bytes(972), ONE, step / 100)) for step in range(3000))
    assert 300 <= passed <= 320 and relay.receive(b"back", TWO, 30)


@pytest.mark.parametrize("limit", ["calls", "waiting", "seats_a_host"])
def test_past_a_limit_it_is_full_until_seats_expire(limit):
    relay = Relay(RelayLimits(**{limit: 3}), 0)
    members = [
        Member(relay, UdpAddress(f"2001:db8::{number}", 1), bytes([number // (1 + (limit == "calls"))]))
        for number in range(8)
    ]
    standings = [member.join().standing for member in members]
    assert standings.index(Standing.FULL) == (7 if limit == "calls" else 3)
    assert members[-1].join(SEAT_TIME + 2).standing == Standing.WAITING
    assert (relay.calls, relay.waiting, len(relay._subscribers)) == (0, 1, 1)
