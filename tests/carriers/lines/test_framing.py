import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rtcodec.carriers.lines.addresses import CallSign, Line, SerialPort, parse_call_sign, parse_line
from rtcodec.carriers.lines.cobs import CobsFraming, stuff
from rtcodec.carriers.lines.kiss import KissFraming
from rtcodec.errors import UsageError

FRAMINGS = [CobsFraming, lambda: KissFraming(CallSign("N0CALL", 7))]
awkward = st.lists(st.sampled_from([b"\0", b"\xc0", b"\xdb", b"\xdc", b"\xdd", b"x" * 127]), min_size=1).map(
    b"".join
)


@pytest.mark.parametrize("make", FRAMINGS, ids=["serial", "kiss"])
@settings(derandomize=True, max_examples=60)
@given(datagrams=st.lists(awkward, max_size=4), noise=st.binary(), step=st.integers(1, 600))
def test_datagrams_are_read_back_after_any_noise_however_the_stream_is_cut(make, datagrams, noise, step):
    framing = make()
    datagrams = [each[: framing.address.largest_datagram] for each in datagrams]
    stream = b"".join(noise + framing.write(each) for each in datagrams)
    cuts = range(0, len(stream), step)
    assert [each for cut in cuts for each in framing.read(stream[cut : cut + step])] == datagrams


@pytest.mark.parametrize(
    ("data", "stuffed"),
    [
        ("00", "0101"),
        ("11220033", "0311220233"),
        ("11000000", "0211010101"),
        ("07" * 255, "ff" + "07" * 254 + "0207"),
    ],
)
def test_the_stuffing_is_cobs(data, stuffed):
    assert stuff(bytes.fromhex(data)).hex() == stuffed


def test_a_serial_frame_keeps_within_its_overhead_and_damage_costs_only_that_frame():
    framing, chance = CobsFraming(), random.Random(0)
    for size in range(1, framing.address.largest_datagram + 1):
        frame = bytearray(framing.write(b"x" * size))
        assert len(frame) <= size + framing.address.overhead
        frame[chance.randrange(1, len(frame) - 1)] ^= chance.randrange(1, 256)
        assert framing.read(bytes(frame) + framing.write(b"next")) == [b"next"]


@pytest.mark.parametrize("make", FRAMINGS, ids=["serial", "kiss"])
def test_a_stream_without_an_end_takes_no_memory(make):
    framing = make()
    assert framing.read(b"x" * 100_000) == [] and len(framing._splitter._begun) < 1000


def test_a_kiss_frame_is_an_ax25_ui_frame_and_others_traffic_is_passed_over():
    framing = KissFraming(parse_call_sign("n0call-7"))
    frame = framing.write(b"\xc0hi")
    assert frame.hex(" ") == "c0 00 a4 a8 86 40 40 40 e0 9c 60 86 82 98 98 6f 03 f0 db dc 68 69 c0"
    repeated = frame.replace(b"\x6f", b"\x6e" + bytes.fromhex("ae92888a6240e3"))
    for_another, connecting = frame.replace(b"\xa4", b"\x82"), frame.replace(b"\x03\xf0", b"\x3f\xf0")
    assert framing.read(for_another + connecting + repeated) == [b"\xc0hi"]
    assert KissFraming(None).write(b"hi") == b""


@pytest.mark.parametrize(
    ("text", "line"),
    [
        ("serial:///dev/ttyUSB0?baud=19200", Line("serial", SerialPort("/dev/ttyUSB0", 19200))),
        ("SERIAL://com12", Line("serial", SerialPort("com12", 9600))),
        (
            "kiss:///dev/serial/by-path/pci-0:1?baud=38400",
            Line("kiss", SerialPort("/dev/serial/by-path/pci-0:1", 38400)),
        ),
        ("kiss://[::1]:8001", Line("kiss", ("::1", 8001))),
        ("kiss:8001", None),
        ("host:5004", None),
    ],
)
def test_addresses_are_read(text, line):
    assert parse_line(text) == line


@pytest.mark.parametrize(
    "text",
    [
        "serial://",
        "serial://host:1",
        "serial:///a?baud=",
        "serial:///a?speed=9600",
        "kiss://host",
        "kiss://h:0",
    ],
)
def test_bad_addresses_are_refused(text):
    with pytest.raises(UsageError):
        parse_line(text)
