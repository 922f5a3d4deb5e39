"""Damage to what carriers read for themselves: the relay's messages, and the frames of a line."""

from random import Random

import msgpack

from rtcodec.carriers.lines.addresses import CallSign
from rtcodec.carriers.lines.cobs import CobsFraming
from rtcodec.carriers.lines.framing import LineFraming
from rtcodec.carriers.lines.kiss import KissFraming
from rtcodec.carriers.relay.client import RelayClient
from rtcodec.carriers.relay.limits import RelayLimits
from rtcodec.carriers.relay.messages import read_control
from rtcodec.carriers.relay.server import Relay
from rtcodec.carriers.sockets import UdpAddress
from tools.fuzz.damage import Outcomes, damage_bytes, damage_value

STEPS, STEP = 200, 0.3  # s
FRAMES = 100
RELAY, *CALLERS = (UdpAddress(f"192.0.2.{number}", 5004) for number in range(6))
LIMITS = RelayLimits(calls=1, waiting=2)


def fuzz_relay(random: Random, outcomes: Outcomes) -> None:
    """Five callers in two rooms. The relay must never send more than it got, nor hold more than it may."""
    relay, share = Relay(LIMITS, 0.0, random.randbytes), random.choice((0.3, 0.6))
    clients = {each: RelayClient(bytes([random.randrange(2)]), random.randbytes) for each in CALLERS}

    def deliver(datagram: bytes, source: UdpAddress, destination: object, now: float) -> None:
        if destination != RELAY and destination not in clients:
            return
        if random.random() < share:
            outcomes["damaged"] += 1
            value = msgpack.unpackb(datagram) if random.random() < 0.7 and read_control(datagram) else None
            datagram = msgpack.packb(damage_value(value, random)) if value else damage_bytes(datagram, random)
        if isinstance(destination, UdpAddress) and destination in clients:
            outcomes["(passed to the call)"] += clients[destination].receive(datagram, source, now)
        elif answer := relay.receive(datagram, source, now):
            assert len(answer[0]) <= len(datagram)
            assert (
                relay.calls <= LIMITS.calls and relay.calls + relay.waiting <= LIMITS.calls + LIMITS.waiting
            )
            deliver(answer[0], RELAY, answer[1], now)

    for client in clients.values():
        client.relays = (RELAY,)
    for now in (STEP * step for step in range(STEPS)):
        for address, client in clients.items():
            client.take_news(now)
            for each in client.poll(now) + client.leave() * (random.random() < 0.01):
                deliver(each.datagram, address, each.address, now)
            deliver(msgpack.packb([b"call"]), address, client.route(now), now)


def fuzz_line(random: Random, outcomes: Outcomes) -> None:
    """Whatever comes before a sound frame, that frame must be read."""
    framing: LineFraming = CobsFraming() if random.random() < 0.5 else KissFraming(CallSign("N0CALL"))
    for _ in range(FRAMES):
        sizes = (random.randint(1, framing.address.largest_datagram) for _ in range(2))
        first, second = map(random.randbytes, sizes)
        outcomes["damaged"] += 1
        *read, last = framing.read(damage_bytes(framing.write(first), random) + framing.write(second))
        assert last == second
        assert isinstance(framing, KissFraming) or set(read) <= {first}  # a modem does its own checking
