"""The examples in docs/protocol.md are what the code sends. They fix version 1: never change them."""

import re
from pathlib import Path

from rtcodec.carriers.lines.cobs import CobsFraming
from rtcodec.carriers.relay.messages import PING, Credentials
from rtcodec.transport.repair.parity import make_repair
from rtcodec.transport.wire.description import BASELINE, KNOWN_KINDS
from rtcodec.transport.wire.envelope import Greeting, Mode, Sealer
from rtcodec.transport.wire.exchange import KeyExchange
from rtcodec.transport.wire.frames import FrameData, FrameSplitter, Stamp
from rtcodec.transport.wire.hello import Hello, write_hello
from rtcodec.transport.wire.messages import Acknowledgement, Announcement, Goodbye, Message, write_message
from rtcodec.transport.wire.packets import Packet
from rtcodec.transport.wire.seals import stretch
from tests.transport.parties import QCIF

MANUAL = Path(__file__).parents[2] / "docs" / "protocol.md"
SESSION = bytes(range(10))


def packet_of(frame, number, base):
    return Packet(number, (FrameSplitter(frame, 100).take(number, base),))


def examples():
    hello = write_hello(Hello(False, KNOWN_KINDS, 1_800_000_000, 300, QCIF, challenge=0x11223344))
    first = packet_of(FrameData(Stamp(7, 0xBEEF, 50, 200), b"one"), 300, base=None)
    second = packet_of(FrameData(1, b"two"), 301, base=300)
    repair = make_repair({300: first, 301: second}, range(300, 302), 1)
    ack = Acknowledgement(newest=12, arrival=1000, held=3, lost=1, decoded=10, missing=(11,))
    key = stretch("open sesame")
    plain, encrypted = Sealer(SESSION, None), Sealer(SESSION, key)
    return {
        "greeting": plain.seal_greeting(hello),
        "key frame": plain.seal(write_message(Message(packet=first))),
        "frame": plain.seal(write_message(Message(packet=second))),
        "repair": plain.seal(write_message(Message((repair,)))),
        "acknowledgement": plain.seal(write_message(Message((ack,)))),
        "goodbye": plain.seal(write_message(Message((Goodbye(),)))),
        "refusal": Greeting(1, Mode.WRONG_KEY, SESSION).write(),
        "key": key,
        **examples_of_extensions(key),
        "encrypted greeting": encrypted.seal_greeting(hello),
        "encrypted frame": encrypted.seal(write_message(Message(packet=second))),
    }


def examples_of_extensions(key):
    ours, theirs = KeyExchange(key, bytes([1]) * 32), KeyExchange(key, bytes([2]) * 32)
    question = Announcement(BASELINE, frozenset({2, 4}), frozenset({0}), True, 600, ours.public)
    frame = Message(packet=packet_of(FrameData(1, b"two"), 301, base=300))
    bundle = Message(packet=packet_of(FrameData(1, b"two", following=((1, b"3"), (2, b"4"))), 301, base=300))
    plain, encrypted, call_key = Sealer(SESSION, None), Sealer(SESSION, key), ours.call_key(theirs.public)
    encrypted.set_call_key(call_key)
    credentials = Credentials(key, bytes(range(8)))
    return {
        "announcement": plain.seal(write_message(Message((question,)))),
        "short frame": plain.seal(write_message(frame, is_brief=True)),
        "bundle": plain.seal(write_message(bundle, is_brief=True)),
        "call key": call_key,
        "frame under it": encrypted.seal_for_call(
            write_message(frame, is_brief=True, is_numbered=False), 301
        ),
        "join": credentials.join(bytes(8)).write(),
        "ping": credentials.probe(PING, bytes(8)).write(),
        "serial frame": CobsFraming().write(b"\0two"),
    }


def test_the_manual_shows_the_bytes_that_are_sent():
    printed = re.findall(r"^([a-z ]+): +([0-9a-f]+)$", MANUAL.read_text(encoding="utf-8"), re.MULTILINE)
    assert dict(printed) == {name: data.hex() for name, data in examples().items()}
