"""The bytes of each part of the extensions that the manual has no example of. Never change them."""

from dataclasses import replace

import msgpack
import pytest

from rtcodec.carriers.relay.messages import PONG, Credentials, Leave, Reply, Standing, read_control
from rtcodec.carriers.sockets import UdpAddress
from rtcodec.transport.session.sending import PROBE
from rtcodec.transport.session.stream import Arrival
from rtcodec.transport.streams.stills.chunks import (
    StillPiece,
    StillStatus,
    read_still_chunk,
    write_still_chunk,
)
from rtcodec.transport.streams.text.stream import TextStream
from rtcodec.transport.wire.description import KNOWN_KINDS, FormatNumbers
from rtcodec.transport.wire.envelope import Greeting, Mode, Opener, Sealer
from rtcodec.transport.wire.frames import FrameData, FrameSplitter, Stamp, join
from rtcodec.transport.wire.hello import Hello, read_hello, write_hello
from rtcodec.transport.wire.messages import Announcement, Message, Skip, read_message, write_message
from rtcodec.transport.wire.packets import STILLS, TEXT, VIDEO, VOICE, Chunk, Packet
from tests.transport.parties import KEY, QCIF

SESSION, MEMBER, COOKIE = bytes(range(10)), bytes(range(8)), b"\xcc" * 8
EVERY_STREAM = Chunk(VOICE, 1, b"v"), Chunk(TEXT, 0, b"t"), Chunk(VIDEO, 1, b"p"), Chunk(STILLS, 2, b"s")
ANSWER = Announcement(FormatNumbers(2, 3), frozenset({VOICE, TEXT, STILLS}), frozenset(range(4)))


@pytest.mark.parametrize(
    ("message", "data"),
    [
        (Message((ANSWER,)), "92 98 04 00 02 03 cd0414 0f 00 c400 c400"),
        (Message((Skip(300),)), "92 92 05 cd012c c400"),
        (Message(packet=Packet(7, EVERY_STREAM)), "98 07 32 c40176 14 c40174 c40170 5a c40173"),
        (Message(packet=Packet(7, PROBE)), "93 07 1f c400"),
    ],
)
def test_a_message_inside_its_seal(message, data):
    assert msgpack.packb(write_message(message, is_brief=True)) == bytes.fromhex(data)
    assert read_message(msgpack.unpackb(bytes.fromhex(data)), 0, 0) == message


def test_a_greeting_with_the_extensions_and_a_busy_listeners_refusal():
    hello, fields = Hello(False, KNOWN_KINDS, 5, 6, None, is_extended=True), [0x46, 5, 6, None, None, b""]
    assert write_hello(hello) == fields and read_hello(fields, 1) == hello
    assert Greeting(1, Mode.BUSY, SESSION).write().hex() == "96a272740106c40a0001020304050607080900c400"


def test_a_message_without_a_packet_under_the_calls_key():
    sealer, opener = Sealer(SESSION, KEY), Opener(Greeting(1, Mode.ENCRYPTED, SESSION), KEY)
    sealer.set_call_key(bytes(32))
    opener.set_call_key(bytes(32))
    datagram = sealer.seal_for_call([b""], packet=None)
    assert datagram.hex() == "0001aa5dd3e928594b33100ea9c696dfec"
    assert opener.open(datagram).fields == [b""]


def test_a_described_key_frame_with_another_streams_packets_between_its_chunks():
    frame = FrameData(Stamp(7, 0xBEEF, 50, 200), b"12", replace(QCIF, version=2))
    splitter = FrameSplitter(frame, 14)
    chunks = [splitter.take(300, base=None), splitter.take(303, base=None)]
    assert chunks == [
        Chunk(VIDEO, 0x61, bytes.fromhex("00000007 beef 0032 00c8 0002 0000")),
        Chunk(VIDEO, 0x90, bytes.fromhex("00b0 0090 000a 0001 0001 0001 3132")),
    ]
    assert join(chunks, newest_version=2) == frame


def test_a_batch_of_text():
    heard, chunk = [], Chunk(TEXT, 0, bytes.fromhex("01 00 00 6869 ff c3a9"))
    stream = TextStream(False, heard.append)
    for text in ("hi", "é"):
        stream.write(text, lambda fate: None)
    stream.demand(0.0)
    assert stream.take(0) == chunk
    stream.receive(chunk, Arrival(0, 0.0, False))
    assert heard == ["hi", "é"]


@pytest.mark.parametrize(
    ("content", "header", "data"),
    [
        (StillPiece(1, 2, 0x030405, b"ab", is_last=False), 0, "01 02 030405 6162"),
        (StillPiece(255, 0, 0, b"c", is_last=True), 1, "ff 00 000000 63"),
        (StillStatus(allows=True, asks=2, refused=3, withdrawn=4), 2, "01 02 03 04"),
    ],
)
def test_a_chunk_of_the_stills(content, header, data):
    assert write_still_chunk(content) == Chunk(STILLS, header, bytes.fromhex(data))
    assert read_still_chunk(write_still_chunk(content)) == content


@pytest.mark.parametrize(
    ("control", "data"),
    [
        (
            Reply(MEMBER, COOKIE, Standing.WAITING),
            "95 a3766961 01 c4080001020304050607 c408cccccccccccccccc 01",
        ),
        (
            Reply(MEMBER, COOKIE, Standing.PAIRED, UdpAddress("192.0.2.1", 5004)),
            "97 a3766961 01 c4080001020304050607 c408cccccccccccccccc 02 c404c0000201 cd138c",
        ),
        (
            Credentials(KEY, MEMBER).probe(PONG, COOKIE),
            "95 a3766961 03 c4080001020304050607 c408cccccccccccccccc c4087fc829c36d5e9ec9",
        ),
        (Leave(MEMBER), "93 a3766961 04 c4080001020304050607"),
    ],
)
def test_a_message_of_the_relay(control, data):
    assert control.write() == bytes.fromhex(data)
    assert read_control(bytes.fromhex(data)) == control
