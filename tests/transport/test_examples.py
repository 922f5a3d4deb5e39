"""The examples in docs/protocol.md are what the code sends. They fix version 1: never change them."""

import re
from pathlib import Path

from rtcodec.transport.description import KNOWN_KINDS
from rtcodec.transport.envelope import Greeting, Mode, Outgoing
from rtcodec.transport.frames import Frame, Stamp, split
from rtcodec.transport.hello import Hello, write_hello
from rtcodec.transport.messages import Acknowledgement, Message, write_message
from rtcodec.transport.parity import make_repair
from rtcodec.transport.seals import stretch
from tests.transport.parties import QCIF

MANUAL = Path(__file__).parents[2] / "docs" / "protocol.md"
SESSION = bytes(range(10))


def examples():
    hello = write_hello(Hello(False, KNOWN_KINDS, 1_800_000_000, 300, QCIF, challenge=0x11223344))
    (first,) = split(Frame(None, Stamp(7, 0xBEEF, 50, 200), b"one"), 300, 100)
    (second,) = split(Frame(300, 1, b"two"), 301, 100)
    repair = make_repair({300: first, 301: second}, range(300, 302), 1)
    ack = Acknowledgement(newest=12, arrival=1000, held=3, lost=1, decoded=10, missing=(11,))
    key = stretch("open sesame")
    plain, encrypted = Outgoing(SESSION, None), Outgoing(SESSION, key)
    return {
        "greeting": plain.seal_greeting(hello),
        "key frame": plain.seal(write_message(Message(first))),
        "frame": plain.seal(write_message(Message(second))),
        "repair": plain.seal(write_message(Message(repair=repair))),
        "acknowledgement": plain.seal(write_message(Message(acknowledgement=ack))),
        "goodbye": plain.seal(write_message(Message(goodbye=True))),
        "refusal": Greeting(1, Mode.WRONG_KEY, SESSION).write(),
        "key": key,
        "encrypted greeting": encrypted.seal_greeting(hello),
        "encrypted frame": encrypted.seal(write_message(Message(second))),
    }


def test_the_manual_shows_the_bytes_that_are_sent():
    printed = re.findall(r"^([a-z ]+): +([0-9a-f]+)$", MANUAL.read_text(encoding="utf-8"), re.MULTILINE)
    assert dict(printed) == {name: data.hex() for name, data in examples().items()}
