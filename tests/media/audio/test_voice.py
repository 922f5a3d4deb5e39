"""Voice from a talker to a listener, beside video, in simulated time."""

from dataclasses import replace

import numpy as np
import pytest

from rtcodec.media.audio import codecs, talker
from rtcodec.media.audio.samples import RATE
from rtcodec.transport.simulation.channel import PRESETS, ChannelSettings
from rtcodec.transport.simulation.network import Network, SimulatedAddress
from rtcodec.transport.streams.voice.chunks import SLOT, Codec
from tests.sounds import babble, find, silence
from tests.transport.parties import KEY, QCIF, Party
from tools.voice.path import VoicePath, blocks_of

CLEAN, ALL, OPUS = PRESETS["clean"], frozenset(Codec), frozenset({Codec.OPUS})
START = 1.0
WORDS = babble(10)
needs_codec2 = pytest.mark.skipif(codecs.available_codecs() != ALL, reason="pycodec2 is not installed")


def talk(sound, channel=CLEAN, plays=ALL, drift=0.0, carrier=(), **config):
    network, (here, there) = Network(channel), (SimulatedAddress(name, *carrier) for name in "ab")
    sender = Party(network, here, description=QCIF, dial=(there,), key=KEY, **config)
    receiver = Party(network, there, key=KEY, plays=plays)
    path = VoicePath(network, sender.endpoint, receiver.endpoint, config.get("one_way", False))
    path.talk(blocks_of(sound), START, drift)
    return network, sender, receiver, path


def kinds(path, start=0.0, end=np.inf):
    heard = (each.content for _, each in path.heard if start <= START + SLOT * each.slot < end)
    return {(each.codec, len(each.frames[0])) for each in heard}


def share_heard(path, start, end):
    heard = (each for _, each in path.heard if start <= START + SLOT * each.slot < end)
    return SLOT * sum(each.content.slots for each in heard) / (end - start)


@pytest.mark.parametrize(
    ("ceiling", "codec", "fps", "delay"),
    [
        (32_000, Codec.OPUS, 10, 0.16),
        (16_000, Codec.OPUS, 10, 0.16),
        pytest.param(8_000, Codec.CODEC2_3200, 3, 0.3, marks=needs_codec2),
    ],
)
def test_speech_and_pictures_share_one_ceiling(ceiling, codec, fps, delay):
    network, sender, receiver, path = talk(WORDS[: 7 * RATE], ceiling=ceiling)
    network.run_until(9)
    place, likeness = find(WORDS[: 6 * RATE], path.sound)
    assert place < delay and likeness > 0.9
    assert {kind for kind, _ in kinds(path)} == {codec}
    assert len(receiver.shown_between(2, 8)) >= 6 * fps - 3
    assert 0.9 * ceiling < sender.busiest_five_seconds() <= ceiling


def test_silence_goes_to_the_picture_and_muting_is_told():
    noise = np.random.default_rng(0).normal(0, 40, 5 * RATE).astype(np.int16)
    network, _, receiver, path = talk(np.concatenate([WORDS[: 3 * RATE], noise, WORDS[:RATE]]))
    network.run_until(9)
    talking, quiet = (sum(len(each[2]) for each in receiver.shown_between(at, at + 1)) for at in (2, 8))
    assert quiet > 2 * talking and not kinds(path, 8, 8.9) and not path.listener.is_muted
    network.run_until(9.95)
    network.change(ChannelSettings(loss=1))  # so the word of the mute is lost at first
    network.run_until(10.3)
    network.change(CLEAN)
    network.run_until(14)
    assert share_heard(path, 9.0, 9.8) > 0.95 and path.listener.is_muted


@needs_codec2
def test_as_the_link_shrinks_the_picture_slows_and_voice_is_the_last_to_go():
    network, sender, receiver, path = talk(np.tile(WORDS, 4), ceiling=16_000)
    rates = []
    for step, ceiling in enumerate([16_000, 8_000, 4_000, 2_000, 32_000]):
        sender.endpoint.set_ceiling(ceiling)
        network.run_until(8 * step + 8)
        rates.append(len(receiver.shown_between(8 * step + 3)) / 5)
    network.run_until(42)
    assert rates[:4] == sorted(rates[:4], reverse=True) and rates[3] <= 1 and rates[4] >= 9
    assert all(share_heard(path, start + 2, start + 7) > 0.9 for start in range(0, 40, 8))
    assert kinds(path, 27, 31) == {(Codec.CODEC2_700C, 4)} and kinds(path, 38.5, 40) == {(Codec.OPUS, 35)}


def test_a_better_codec_waits_for_a_pause():
    tone = (5000 * np.sin(np.arange(RATE) * np.pi / 16)).astype(np.int16)
    network, sender, _, path = talk(np.concatenate([*[tone] * 8, silence(0.3), tone, tone]))
    network.at(5, lambda: sender.endpoint.set_ceiling(32_000))
    network.run_until(12)
    assert kinds(path, 0, 9) == {(Codec.OPUS, 18)} and (Codec.OPUS, 18) not in kinds(path, 9.3)


@pytest.mark.parametrize("who", ["the peer", "we"])
def test_without_codec2_opus_still_fits_8_kbit(who, monkeypatch):
    if who == "we":
        monkeypatch.setattr(talker, "available_codecs", lambda: OPUS)
    network, sender, _, path = talk(WORDS, ceiling=8_000, plays=ALL if who == "we" else OPUS)
    network.run_until(8)
    assert {kind for kind, _ in kinds(path)} == OPUS and share_heard(path, 2, 7) > 0.95
    sender.endpoint.set_ceiling(4_000)
    network.run_until(10)
    assert path.talker.is_starved


def test_a_peer_that_plays_nothing_is_sent_nothing():
    network, sender, _, path = talk(WORDS[:RATE], plays=frozenset())
    network.run_until(3)
    assert sender.endpoint.counters().sent.voice == 0 and not path.heard


@needs_codec2
@pytest.mark.parametrize("one_way", [False, True])
@pytest.mark.parametrize(("carrier", "ceiling"), [((4, 79), 16_000), ((20, 235), 8_000)])
def test_voice_fits_small_datagrams(carrier, ceiling, one_way):
    network, sender, receiver, path = talk(WORDS, carrier=carrier, ceiling=ceiling, one_way=one_way)
    network.run_until(9)
    assert max(len(datagram) for _, datagram, _ in sender.wire) <= carrier[1]
    assert share_heard(path, 2, 8) > 0.97 and len(receiver.shown_between(2, 8)) >= 6


def test_a_loss_is_concealed_and_a_long_one_fades():
    tone = (5000 * np.sin(np.arange(6 * RATE) * np.pi / 40)).astype(np.int16)
    network, _, _, path = talk(tone, replace(CLEAN, outages=((2.95, 0.1), (5.0, 1.0))))
    network.run_until(7)
    levels = np.array([block.std() for block in path.played])
    assert share_heard(path, 2.5, 3.5) == pytest.approx(0.88, abs=0.03)
    assert levels[75:150].min() > 300 and levels[230:250].max() == 0 and levels[285:].min() > 2000


def test_the_buffer_grows_with_jitter_and_shrinks_again():
    network, _, _, path = talk(np.tile(WORDS, 4), ceiling=24_000)
    network.at(5, lambda: network.change(ChannelSettings(jitter=0.25, reordering=0.02, duplication=0.05)))
    network.at(18, lambda: network.change(CLEAN))
    network.run_until(40)
    delays = {int(START + SLOT * each.slot): delay for delay, each in path.heard}
    assert delays[4] < 0.16 < 0.3 < delays[16] and delays[38] < 0.2
    assert share_heard(path, 8, 18) > 0.93 and share_heard(path, 20, 39) > 0.995
    slots = [each.slot for _, each in path.heard]
    assert slots == sorted(set(slots))


def test_the_delay_of_a_queue_goes_soon_after_the_queue():
    channel = ChannelSettings(40_000, queue=2, delay=0.05)
    network, _, _, path = talk(np.tile(WORDS, 3), channel, ceiling=32_000)
    network.at(4, lambda: network.change(replace(channel, rate=10_000)))
    network.run_until(22)
    delays = [delay for delay, _ in path.heard]
    assert max(delays) > 1.5 and delays[-1] < 0.8 and share_heard(path, 12, 20) > 0.8


@pytest.mark.parametrize("drift", [0.01, -0.01])
def test_the_delay_stays_flat_between_clocks_that_drift(drift):
    """In 30 s they part as far as ordinary ones do in an hour."""
    network, _, _, path = talk(np.tile(WORDS, 3), drift=drift)
    network.run_until(30)
    delays = [delay for delay, _ in path.heard]
    assert max(delays) < 0.32 and max(delays[-100:]) < max(delays[700:800]) + 0.04
    assert share_heard(path, 2, 29) > 0.97


def test_pictures_wait_for_their_sound_and_sound_for_slow_pictures():
    network, _, _, path = talk(WORDS, ChannelSettings(delay=0.05))
    network.run_until(4)
    delay = path.heard[-1][0]
    assert path.listener.picture_due(3.9, 4.0) == pytest.approx(3.9 + delay, abs=0.005)
    for tick in range(40, 80):
        network.run_until(tick / 10)
        path.listener.picture_due(tick / 10 - 0.45, tick / 10)
    assert 0.35 < path.heard[-1][0] < 0.45
