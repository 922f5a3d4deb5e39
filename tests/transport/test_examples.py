"""The examples in docs/protocol.md are what the code sends. They fix version 1: never change them."""

import re
from pathlib import Path

from rtcodec.transport.repair.parity import make_repair
from rtcodec.transport.wire.description import KNOWN_KINDS
from rtcodec.transport.wire.envelope import Greeting, Mode, Sealer
from rtcodec.transport.wire.frames import FrameData, FrameSplitter, Stamp
from rtcodec.transport.wire.hello import Hello, write_hello
from rtcodec.transport.wire.messages import Acknowledgement, Goodbye, Message, write_message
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
        "encrypted greeting": encrypted.seal_greeting(hello),
        "encrypted frame": encrypted.seal(write_message(Message(packet=second))),
    }


def test_the_manual_shows_the_bytes_that_are_sent():
    printed = re.findall(r"^([a-z ]+): +([0-9a-f]+)$", MANUAL.read_text(encoding="utf-8"), re.MULTILINE)
    assert dict(printed) == {name: data.hex() for name, data in examples().items()}
