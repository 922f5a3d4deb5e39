"""The real coders behind simulated endpoints."""

from dataclasses import replace
from fractions import Fraction

import pytest

from rtcodec.encoder.settings import Budget
from rtcodec.errors import NoRoomError
from rtcodec.format.version import FORMAT_1, Format
from rtcodec.live import coders, settings
from rtcodec.media.sources.scene import draw_scene
from rtcodec.transport.endpoint import Endpoint
from rtcodec.transport.session.config import EndpointConfig
from rtcodec.transport.simulation.network import Network
from rtcodec.transport.wire.description import FormatNumbers, VideoDescription
from tests.live.calls import SETTINGS
from tests.transport.parties import HERE, SHORT_CHANNEL, THERE
from tools.links.side import Side

SMALL = VideoDescription(64, 48, Fraction(10))
PICTURE = draw_scene(64, 48, 0)


def first_plan(writes, reads):
    network = Network(SHORT_CHANNEL)
    sender = network.hosts[HERE] = Endpoint(EndpointConfig(SMALL, (THERE,), writes=writes), 0.0)
    network.hosts[THERE] = Endpoint(EndpointConfig(reads=reads), 0.0)
    network.run_until(1)
    return sender.plan_frame(Fraction(1), 1.0)


@pytest.mark.parametrize("weight_set", [1, 2, 3])
def test_the_encoder_is_given_the_format_that_the_peer_announces(weight_set, monkeypatch):
    given, make_encoder = [], coders.Encoder

    def noting_encoder(width, height, format):
        given.append(format)
        return make_encoder(width, height)

    monkeypatch.setattr(coders, "Encoder", noting_encoder)
    ours = replace(SETTINGS, newest_format=Format(1, 2))
    plan = first_plan(coders.numbers_of(ours.written_format), reads=FormatNumbers(1, weight_set))
    assert coders.FrameEncoder(SMALL, ours).encode(PICTURE, plan, ours, None).payload
    assert given[-1] == Format(1, min(weight_set, 2))


def test_a_one_way_call_writes_the_first_format_unless_it_is_told_otherwise(monkeypatch):
    monkeypatch.setattr(settings, "NEWEST_FORMAT", later := Format(2, 3))
    assert SETTINGS.written_format == later
    assert replace(SETTINGS, one_way=True).written_format == FORMAT_1
    assert replace(SETTINGS, one_way=True, newest_format=later).written_format == later


def test_a_key_frame_waits_if_the_link_has_no_room_and_is_an_error_if_the_users_budget_has_none():
    plan = first_plan(FormatNumbers(1, 1), FormatNumbers(1, 1))
    encoder = coders.FrameEncoder(SMALL, SETTINGS)
    assert encoder.encode(PICTURE, replace(plan, size=1), SETTINGS, None) is None
    with pytest.raises(NoRoomError):
        encoder.encode(PICTURE, plan, replace(SETTINGS, target=Budget(8)), None)


def test_pictures_stay_exact_across_a_change_of_size():
    network, sent = Network(SHORT_CHANNEL), []
    sender = Side(network, EndpointConfig(SMALL, (THERE,)), SETTINGS.effort)
    receiver = Side(network, EndpointConfig(), SETTINGS.effort)
    network.hosts |= {HERE: sender, THERE: receiver}
    for tick, size in enumerate([(64, 48)] * 3 + [(32, 32)] * 3, start=10):
        network.run_until(tick / 10)
        if tick == 13:
            sender.endpoint.describe(replace(SMALL, width=32, height=32))
        sent.append(sender.capture(tick, draw_scene(*size, tick / 10)))
    network.run_until(2)
    assert [picture for *_, picture in receiver.decode()] == sent
    assert [picture.width for picture in sent] == [64] * 3 + [32] * 3
