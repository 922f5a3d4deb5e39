"""Calls through a relay in simulated time: meeting, the choice of path, and what the user is told."""

import math
import random
from dataclasses import replace

import pytest

from rtcodec.carriers.relay.client import RelayClient, Situation
from rtcodec.carriers.relay.limits import RelayLimits
from rtcodec.carriers.relay.server import Relay
from rtcodec.carriers.sockets import UdpAddress
from rtcodec.transport.simulation.channel import PRESETS, ChannelSettings
from rtcodec.transport.simulation.network import Network
from tests.transport.parties import KEY, OTHER_KEY, QCIF, SHORT_CHANNEL, THERE, Party, is_in_step

RELAY, ONE, TWO, THREE = (UdpAddress(f"192.0.2.{number}", 5000) for number in range(4))
CUT = ChannelSettings(loss=1)


class RelayHost:
    def __init__(self, network):
        self.relay, self.due, self.passed = Relay(RelayLimits(), network.now), [], []
        network.hosts[RELAY] = self

    def receive(self, datagram, address, now):
        if answer := self.relay.receive(datagram, address, now):
            self.due.append(answer)
            self.passed += [now] * (answer[0] == datagram)

    def poll(self, now):
        due, self.due = self.due, []
        return due

    def wake_time(self, now):
        return math.inf


class Caller(Party):
    def __init__(self, network, address, key=KEY, relays=(RELAY,)):
        super().__init__(network, address, description=QCIF, dial=(THERE,), key=key)
        self.client, self.news = RelayClient(key, random.Random(f"{address}{network.now}").randbytes), []
        self.client.relays = relays

    def receive(self, datagram, address, now):
        if self.client.receive(datagram, address, now):
            super().receive(datagram, THERE, now)

    def poll(self, now):
        self.news += filter(None, [self.client.take_news(now)])
        calls = [(datagram, route) for datagram, _ in super().poll(now) if (route := self.client.route(now))]
        return [each[:2] for each in self.client.poll(now) if not each.hops] + calls

    def wake_time(self, now):
        return max(now, min(super().wake_time(now), self.client.wake_time()))


def start(is_direct=True, channel=SHORT_CHANNEL, wait=0, seed=0):
    network = Network(channel, seed)
    relay, one = RelayHost(network), Caller(network, ONE)
    if not is_direct:
        network.channel(ONE, TWO).change(CUT, 0)
    network.run_until(wait)
    return network, relay, one, Caller(network, TWO)


def are_talking(one, two):
    return is_in_step(one, two) and is_in_step(two, one)


@pytest.mark.parametrize("wait", [0, 200])
def test_they_meet_at_once_go_direct_and_outlive_the_relay(wait):
    network, relay, one, two = start(wait=wait)
    network.run_until(wait + 5)
    assert one.shown[0][0] < wait + 1.7 and max(relay.passed) < wait + 2
    del network.hosts[RELAY]
    network.run_until(wait + 100)
    network.change(CUT)
    network.run_until(wait + 110)
    network.change(SHORT_CHANNEL)
    network.run_until(wait + 113)
    assert are_talking(one, two) and len(one.key_frames) == 1
    assert two.news[0] == Situation.DIRECT and one.news[0] == (Situation.ALONE if wait else Situation.DIRECT)


@pytest.mark.parametrize("ways", [[(ONE, TWO)], [(ONE, TWO), (TWO, ONE)]], ids=["one way", "both ways"])
def test_when_the_direct_path_dies_the_relay_takes_over_until_it_is_back(ways):
    network, _, one, two = start()
    network.run_until(20)
    for way in ways:
        network.channel(*way).change(CUT, 20)
    network.run_until(40)
    assert are_talking(one, two) and max(one.longest_freeze(), two.longest_freeze()) < 3
    assert one.wire_rate(30, 40) > 14_000
    network.change(SHORT_CHANNEL)
    network.run_until(70)
    assert one.news == two.news == [Situation.DIRECT, Situation.RELAYED, Situation.DIRECT]


def test_a_relayed_call_comes_through_a_restart_of_the_relay():
    network, _, one, two = start(is_direct=False)
    network.run_until(20)
    RelayHost(network)
    network.run_until(30)
    assert are_talking(one, two) and one.longest_freeze() < 4 and one.news == [Situation.RELAYED]


@pytest.mark.parametrize("is_direct", [True, False])
@pytest.mark.parametrize("restarts", [True, False])
def test_a_side_may_move_or_restart(is_direct, restarts):
    network, _, one, two = start(is_direct)
    network.run_until(20)
    network.hosts[THREE] = network.hosts.pop(TWO)
    if restarts:
        two = Caller(network, THREE)
    network.run_until(28)
    assert are_talking(one, two) and one.news[-1] == Situation.DIRECT


@pytest.mark.parametrize("seed", range(3))
def test_on_a_far_and_lossy_link_they_go_direct_and_stay_so(seed):
    network, relay, one, two = start(channel=replace(PRESETS["satellite"], loss=0.1), seed=seed)
    network.run_until(60)
    assert min(len(one.shown), len(two.shown)) > 200 and sum(time > 20 for time in relay.passed) < 20


def test_each_address_of_the_relay_is_tried():
    network = Network(SHORT_CHANNEL)
    RelayHost(network)
    one, two = Caller(network, ONE, relays=(THREE, RELAY)), Caller(network, TWO)
    network.run_until(7)
    assert are_talking(one, two)


@pytest.mark.parametrize("is_direct", [True, False])
def test_a_silent_relay_a_wrong_passphrase_and_a_third_caller_are_each_told_once(is_direct):
    network = Network(SHORT_CHANNEL)
    one, other = Caller(network, ONE), Caller(network, THREE, OTHER_KEY)
    network.run_until(30)
    network.channel(ONE, TWO).change(SHORT_CHANNEL if is_direct else CUT, 30)
    RelayHost(network)
    network.run_until(60)
    assert one.news == other.news == [Situation.SILENT, Situation.ALONE]
    two = Caller(network, TWO)
    network.run_until(65)
    third = Caller(network, THREE)
    network.run_until(90)
    assert third.news == [Situation.TAKEN] and one.longest_freeze() < 0.3 and are_talking(one, two)
