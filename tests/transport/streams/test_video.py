"""Video's own matters: its description, and its times."""

from dataclasses import replace
from fractions import Fraction

import pytest

from rtcodec.transport.simulation.channel import ChannelSettings
from rtcodec.transport.simulation.network import Network
from rtcodec.transport.streams.video.chain import MOST_STATES
from rtcodec.transport.streams.video.sender import CodedFrame
from rtcodec.transport.wire.description import VideoDescription
from tests.transport.parties import (
    HERE,
    QCIF,
    SHORT_CHANNEL,
    THERE,
    Party,
    greet_as_release_1,
    is_in_step,
    start_call,
)

WIDE = VideoDescription(320, 180, Fraction(20), Fraction(12, 11))


@pytest.mark.parametrize("seed", range(5))
def test_every_frame_is_decoded_under_the_description_that_it_was_coded_for(seed):
    network, sender, receiver = start_call(ChannelSettings(delay=0.2, loss=0.2, reordering=0.1), seed)
    changes = [WIDE, QCIF, WIDE]
    for count, description in enumerate(changes, 1):
        network.run_until(8 * count + 0.02)  # while a frame is being encoded
        assert sender.endpoint.describe(description)
    network.run_until(32)
    assert receiver.videos == [QCIF, *changes]
    assert all(sender.coded_for[payload] == each for payload, each in receiver.decoded_as.items())
    assert len(receiver.shown_between(26)) > 10


def test_timestamps_stay_in_seconds_when_the_frame_rate_changes():
    network, sender, receiver = start_call()
    network.run_until(1.97)
    sender.endpoint.describe(WIDE)
    network.run_until(2.15)
    seconds = [Fraction(tick, fps) for (_, tick, _), fps in zip(receiver.shown[-2:], (10, 20), strict=True)]
    assert seconds == [Fraction(19, 10), 2]


def test_a_late_joiner_of_a_one_way_stream_learns_the_changed_description():
    network, sender, _ = start_call(one_way=True)
    network.run_until(2)
    assert sender.endpoint.describe(WIDE)
    network.run_until(4)
    joiner = Party(network, THERE)
    network.run_until(14)
    assert is_in_step(sender, joiner) and set(joiner.decoded_as.values()) == {WIDE}


def test_a_greeting_with_another_description_is_followed():
    network, sender, receiver = start_call()
    network.run_until(2)
    sender.endpoint.peering._config = replace(sender.config, description=replace(QCIF, width=64))
    sender.endpoint.peering.greet_soon()
    network.run_until(4)
    assert [video.width for video in receiver.videos] == [176, 64]
    assert is_in_step(sender, receiver)


def test_release_1_keeps_the_first_description(monkeypatch):
    network, sender, receiver = start_call()
    greet_as_release_1(monkeypatch, receiver)
    network.run_until(2)
    assert not sender.endpoint.describe(WIDE)
    network.run_until(4)
    assert receiver.videos == [QCIF] and len(sender.key_frames) == 1


@pytest.mark.parametrize("dials", [False, True])
@pytest.mark.parametrize("is_older", [False, True])
def test_each_peer_hears_only_of_the_description_that_is_meant_for_it(dials, is_older, monkeypatch):
    network, small = Network(SHORT_CHANNEL), replace(QCIF, width=128, height=96)
    sender = Party(network, HERE, description=QCIF, older_description=small, dial=(THERE,) * dials)
    receiver = Party(network, THERE, dial=(HERE,) * (not dials))
    if is_older:
        greet_as_release_1(monkeypatch, receiver)
    network.run_until(4)
    assert receiver.videos == [small if is_older else QCIF] == list(set(sender.coded_for.values()))
    assert is_in_step(sender, receiver)


def test_a_frame_whose_base_an_outage_kept_from_leaving_is_not_sent():
    network, sender, _ = start_call()
    network.run_until(2.07)
    endpoint, coded = sender.endpoint, CodedFrame(b"payload", b"state", 0, 2.07)
    assert endpoint.send_frame(endpoint.plan_frame(Fraction(21, 10), 2.07), coded, 2.07)
    plan = endpoint.plan_frame(Fraction(22, 10), 2.07)
    plan.sender.interrupt()
    assert not endpoint.send_frame(plan, coded, 2.07)


def test_a_receiver_that_could_decode_nothing_for_long_still_gets_a_key_frame(monkeypatch):
    network, sender, receiver = start_call(ChannelSettings(delay=0.3))
    with monkeypatch.context() as patch:
        patch.setattr(Party, "_decode", lambda party, frame: party.endpoint.distrust(network.now))
        network.run_until(30)
    assert len(sender.sent) > 2 * MOST_STATES and not receiver.shown
    network.run_until(35)
    assert is_in_step(sender, receiver)
