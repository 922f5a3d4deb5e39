"""Starting in either order, restarting, moving and hanging up."""

from fractions import Fraction

import pytest

from rtcodec.transport.events import CallState
from rtcodec.transport.simulation.channel import ChannelSettings
from rtcodec.transport.simulation.network import Network
from rtcodec.transport.wire.description import VideoDescription
from tests.transport.parties import (
    ELSEWHERE,
    HERE,
    KEY,
    QCIF,
    SHORT_CHANNEL,
    THERE,
    Party,
    is_in_step,
    start_call,
)

pytestmark = pytest.mark.parametrize("key", [None, KEY], ids=["plain", "encrypted"])


@pytest.mark.parametrize("wait", [3, 200])
def test_the_listener_may_start_last(key, wait):
    network = Network(SHORT_CHANNEL)
    dialler = Party(network, HERE, description=QCIF, dial=(THERE,), key=key)
    network.run_until(wait)
    assert not dialler.sent
    listener = Party(network, THERE, description=QCIF, key=key)
    network.run_until(wait + 3)
    assert is_in_step(dialler, listener) and is_in_step(listener, dialler)


def test_each_address_of_a_name_is_tried(key):
    network = Network(SHORT_CHANNEL)
    dialler = Party(network, HERE, description=QCIF, dial=(ELSEWHERE, THERE), key=key)
    listener = Party(network, THERE, key=key)
    network.run_until(2)
    assert is_in_step(dialler, listener)


@pytest.mark.parametrize("address", [HERE, ELSEWHERE])
def test_the_dialler_may_restart_with_another_size(key, address):
    network, _, listener = start_call(both_ways=True, key=key)
    network.run_until(5)
    del network.hosts[HERE]
    small = VideoDescription(64, 48, Fraction(5))
    dialler = Party(network, address, description=small, dial=(THERE,), key=key)
    network.run_until(10)
    assert is_in_step(dialler, listener) and is_in_step(listener, dialler)
    assert listener.videos == [QCIF, small]


def test_the_listener_may_restart(key):
    network, dialler, _ = start_call(both_ways=True, key=key)
    network.run_until(5)
    listener = Party(network, THERE, description=QCIF, key=key)
    network.run_until(9)
    assert is_in_step(dialler, listener) and is_in_step(listener, dialler)


@pytest.mark.parametrize("address", [HERE, THERE], ids=["dialler", "listener"])
def test_either_side_may_move(key, address):
    network, dialler, listener = start_call(both_ways=True, key=key)
    network.run_until(5)
    network.hosts[ELSEWHERE] = network.hosts.pop(address)
    network.run_until(8)
    assert is_in_step(dialler, listener) and is_in_step(listener, dialler)
    assert max(dialler.longest_freeze(), listener.longest_freeze()) < 1.5
    assert len(dialler.key_frames) == len(listener.key_frames) == 1


def test_a_one_way_sender_may_restart(key):
    network, _, listener = start_call(one_way=True, key=key)
    network.run_until(5)
    del network.hosts[HERE]
    sender = Party(network, ELSEWHERE, description=QCIF, dial=(THERE,), key=key, one_way=True)
    network.run_until(12)
    assert is_in_step(sender, listener)


def test_hanging_up_is_noticed_and_the_next_call_has_a_new_session(key):
    network, dialler, listener = start_call(ChannelSettings(delay=0.05, loss=0.1), both_ways=True, key=key)
    network.run_until(5)
    session = listener.endpoint.peering.sealer.session
    dialler.endpoint.hang_up()
    network.run_until(10)
    assert (dialler.states[-1], listener.states[-1]) == (CallState.ENDED, CallState.PEER_HUNG_UP)
    assert dialler.wire_rate(6, 10) == listener.wire_rate(6, 10) == 0
    network.change(SHORT_CHANNEL)
    following = Party(network, ELSEWHERE, dial=(THERE,), key=key)
    network.run_until(12)
    assert is_in_step(listener, following)
    assert listener.endpoint.peering.sealer.session != session


def test_a_listener_falls_silent_when_its_peer_has_vanished(key):
    network, _, listener = start_call(both_ways=True, key=key)
    network.run_until(5)
    del network.hosts[HERE]
    network.run_until(200)
    assert listener.states[-1] == CallState.LINK_LOST
    assert listener.sent[-1][0] < 8
    assert listener.wire_rate(130, 200) == 0


def test_a_camera_that_is_off_is_told_and_keeps_the_call(key):
    network, sender, receiver = start_call(key=key)
    for time, is_on in ((5, False), (60, True)):
        network.run_until(time)
        sender.camera_on = is_on
        sender.endpoint.set_paused(not is_on)
        network.run_until(time + 2)
        assert receiver.endpoint.peer_paused != is_on
    assert receiver.states == [CallState.LIVE]
    assert is_in_step(sender, receiver)


def test_no_video_goes_to_a_side_that_only_sends(key):
    network = Network(SHORT_CHANNEL)
    dialler = Party(network, HERE, description=QCIF, dial=(THERE,), key=key, decodes=frozenset())
    listener = Party(network, THERE, description=QCIF, key=key)
    network.run_until(3)
    assert is_in_step(dialler, listener) and not listener.sent
