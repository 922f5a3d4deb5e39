"""UDP between network namespaces: a listener with several addresses, and sending that fails."""

import pytest

ECHO = """
import asyncio
from rtcodec.carriers.udp import UdpCarrier

async def main():
    async with UdpCarrier(listen=("", 5004)) as carrier:
        carrier.on_datagram = carrier.send
        print("open")
        await asyncio.sleep(60)

asyncio.run(main())
"""
CALLER = """
import asyncio, sys
from rtcodec.carriers import udp

async def main():
    udp.LASTING = 0.2
    for host in sys.argv[1:]:
        async with udp.UdpCarrier(peer=(host, 5004)) as carrier, asyncio.timeout(10):
            heard = asyncio.Queue()
            carrier.on_datagram = lambda datagram, source: heard.put_nowait(source.host)
            carrier.on_notice = heard.put_nowait
            while heard.empty():
                carrier.send(b"hello", *await carrier.find_peer())
                await asyncio.sleep(0.05)
            print(heard.get_nowait())

asyncio.run(main())
"""
FIREWALL = "table inet wall { chain out { type filter hook output priority 0; udp dport 5004 drop; }; }"


def test_a_caller_behind_nat_is_answered_from_each_address_that_it_calls(hosts, start):
    listener, caller = hosts.public("listener"), hosts.behind_nat("caller")
    called = [listener.ipv4, "198.18.1.3", listener.ipv6, "fd00:1::3"]
    listener.configure("outside", f"{called[1]}/24", f"{called[3]}/64")
    assert start(listener, "-c", ECHO).stdout.readline() == "open\n"
    assert start(caller, "-c", CALLER, *called).stdout.read().split() == called


@pytest.mark.parametrize("reason", ["there is no route", "it is not permitted"])
def test_a_lasting_failure_to_send_is_named(reason, hosts, start):
    host = hosts.add("alone") if "route" in reason else hosts.public("walled")
    host.add_rules(FIREWALL)
    told = start(host, "-c", CALLER, "198.18.1.1").stdout.read()
    assert told.startswith(f"cannot send to 198.18.1.1:5004: {reason}")
