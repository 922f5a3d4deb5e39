"""The relay's command and its carrier between real NATs, in network namespaces."""

import shutil
import signal

import pytest

from rtcodec.media.sources.source import read_pictures
from tests.carriers.processes import RTCODEC, expect

# It prints "heard" when datagrams begin to come, and each notice.
TALKER = """
import asyncio, sys, time
from rtcodec.carriers.relay import client
from rtcodec.carriers.relay.carrier import RelayedCarrier

async def main():
    client.TELLING_DELAY, times = 1.5, [0]
    async with RelayedCarrier((sys.argv[1], 5004), bytes(32)) as carrier, asyncio.timeout(60):
        def hear(datagram, source):
            if time.monotonic() > times[0] + 2:
                print("heard")
            times[0] = time.monotonic()

        carrier.on_datagram, carrier.on_notice = hear, print
        (partner,) = await carrier.find_peer()
        while True:
            carrier.send(b"talk", partner)
            await asyncio.sleep(0.1)

asyncio.run(main())
"""
DIRECT, RELAYED = "goes directly", "goes through the relay"


def start_relay(start, host):
    expect("Relaying on port 5004", relay := start(host, *RTCODEC, "relay", 5004))
    return relay


@pytest.fixture
def talk(hosts, start):
    def talk(scrambles_ports=(False, False), version="ipv4", is_walled=True):
        place = hosts.public("relay")
        ends = [hosts.behind_nat(*each, is_walled) for each in zip("ab", scrambles_ports, strict=True)]
        relay = start_relay(start, place)
        talkers = [start(end, "-c", TALKER, getattr(place, version)) for end in ends]
        expect("heard", *talkers)
        return place, relay, ends, talkers

    return talk


@pytest.mark.parametrize(("version", "is_walled"), [("ipv4", True), ("ipv4", False), ("ipv6", True)])
def test_two_plain_nats_are_punched(talk, version, is_walled):
    *_, talkers = talk(version=version, is_walled=is_walled)
    expect(DIRECT, *talkers)


def test_nats_that_scramble_ports_are_relayed_even_by_a_relay_that_restarts(talk, start):
    place, relay, _, talkers = talk(scrambles_ports=(True, True))
    expect(RELAYED, *talkers)
    relay.send_signal(signal.SIGTERM)
    assert relay.wait(60) == 0
    expect("does not answer", talkers[0])
    start_relay(start, place)
    expect("heard", *talkers)


@pytest.mark.skipif(not shutil.which("conntrack"), reason="this needs conntrack")
def test_a_mapping_that_expires_in_an_outage_is_replaced(talk):
    _, _, (end, _), talkers = talk()
    expect(DIRECT, *talkers)
    end.router.set("ipv4/conf/outside/forwarding", 0)
    end.router.set("ipv4/conf/to-inside/forwarding", 0)
    expect("does not answer", talkers[0])
    end.router.run("conntrack --flush")
    end.router.add_rules(
        'insert rule inet nat leaving oifname "outside" meta l4proto udp masquerade to :2000'
    )
    for device in ("outside", "to-inside"):
        end.router.set(f"ipv4/conf/{device}/forwarding", 1)
    expect("heard", *talkers)
    assert "dport=2000" in end.router.run("conntrack --dump")


def test_the_recipe_for_two_nats(hosts, start, tmp_path, monkeypatch):
    monkeypatch.delenv("RTCODEC_KEY", raising=False)
    place, near, far = hosts.public("relay"), hosts.behind_nat("a"), hosts.behind_nat("b")
    relay = start_relay(start, place)
    call = (*RTCODEC, "call", "--via", f"{place.ipv4}:5004", "--headless", "--duration", 100)
    first = start(near, *call, "--source", "scene", "--size", "64x48", "--effort", "fast")
    (tmp_path / "key").write_text(first.stdout.readline().removeprefix("Passphrase: "))
    second = start(
        far, *call, "--source", "none", "--key-file", tmp_path / "key", "--output", tmp_path / "in.y4m"
    )
    expect(DIRECT, first, second)
    relay.kill()
    expect(" fps", second, second)
    first.send_signal(signal.SIGINT)
    expect("hung up", second)
    assert (first.wait(60), second.wait(60)) == (0, 0)
    assert len(read_pictures(str(tmp_path / "in.y4m"), 64, 48)) > 10
