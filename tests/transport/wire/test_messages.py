import msgpack
import pytest

from rtcodec.transport.repair.parity import make_repair
from rtcodec.transport.session.receiving import LinkReceiver
from rtcodec.transport.wire.description import FormatNumbers
from rtcodec.transport.wire.fields import BadDatagramError, unpack
from rtcodec.transport.wire.messages import (
    Acknowledgement,
    Announcement,
    Goodbye,
    Message,
    Paused,
    Repair,
    Skip,
    read_message,
    write_message,
)
from rtcodec.transport.wire.packets import VIDEO, Chunk, Packet

NEAR = 2**16 - 2  # so that numbers wrap on the wire


def through_the_wire(message):
    return read_message(unpack(msgpack.packb(write_message(message))), NEAR, NEAR)


def test_every_part_and_chunk_is_read_back_in_order_even_several_of_a_type():
    parts = (
        Repair(range(NEAR, NEAR + 3), 1, b"one"),
        Acknowledgement(NEAR + 4, 1000, 3, 2, NEAR, (NEAR + 1, NEAR + 3)),
        Repair(range(NEAR, NEAR + 4), 2, b"two"),
        Announcement(FormatNumbers(2, 3), frozenset({1, 14})),
        Announcement(FormatNumbers(2, 3), frozenset(), is_question=True, buffer=600, public_key=bytes(32)),
        Skip(NEAR + 2),
        Paused(),
        Goodbye(),
    )
    chunks = (
        Chunk(1, 2**27 - 1, b"first"),
        Chunk(VIDEO, 0b1_0111_0000, b"second"),
        Chunk(VIDEO, 1, b"bundle", True),
        Chunk(14, 0, b""),
    )
    message = Message(parts, Packet(NEAR + 5, chunks))
    assert through_the_wire(message) == message


def test_two_repairs_in_one_message_mend_two_losses():
    class Inbox(list):
        def receive(self, chunk, arrival):
            self.append(chunk.data)

    packets = {NEAR + each: Packet(NEAR + each, (Chunk(1, 0, bytes([each])),)) for each in range(3)}
    repairs = tuple(make_repair(packets, range(NEAR, NEAR + 2), salt) for salt in (1, 2))
    inbox = Inbox()
    LinkReceiver(NEAR, {1: inbox}, is_exact=True).receive(
        through_the_wire(Message(repairs, packets[NEAR + 2])), 0.0
    )
    assert inbox == [b"\0", b"\1", b"\2"]


@pytest.mark.parametrize(
    "fields",
    [
        [[2]],
        [7],
        [7, 1],
        [7, 1, b"", 17],
        [7, b"", 1],
        [7, -(2**33), b""],
        [[4, 0, 0, 1, 0, 0, 0, b""], b""],
        [[4, 0, 1], b""],
        [[5], b""],
    ],
)
def test_a_malformed_message_is_refused(fields):
    with pytest.raises(BadDatagramError):
        read_message(fields, 0, 0)
