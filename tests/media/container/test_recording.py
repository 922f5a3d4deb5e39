"""The file alone, with payloads that no codec made."""

import io
import random
import zlib
from fractions import Fraction
from types import SimpleNamespace

import msgpack
import pytest

from rtcodec.errors import DamagedStreamError, RtcodecError, UsageError
from rtcodec.format.limits import LARGEST_PAYLOAD
from rtcodec.media.container import recording, records
from rtcodec.media.container.recording import Damage, Kind, Record, Recording, RecordingWriter
from rtcodec.media.formats import VideoFormat
from rtcodec.transport.streams.voice.chunks import Codec, Frames

VIDEO = VideoFormat(176, 144, Fraction(30000, 1001), Fraction(128, 117))


def payloads(sizes):
    return [random.Random(index).randbytes(size) for index, size in enumerate(sizes)]


@pytest.fixture
def record(tmp_path):
    def write(frames):
        with RecordingWriter(tmp_path / "a.rtc", VIDEO) as writer:
            for payload in frames:
                writer.write(payload)
        return (tmp_path / "a.rtc").read_bytes()

    return write


def parts(data):
    found = list(Recording(data))
    return [each for each in found if isinstance(each, Record)], [
        each for each in found if isinstance(each, Damage)
    ]


def header(fields, version=1):
    packed = msgpack.packb(fields)
    return msgpack.packb(["rtcodec", version, packed, zlib.crc32(packed, version)])


@pytest.mark.parametrize("size", [0, 1, 250, 251, 65530, 65531, 65533, 70000])
def test_payloads_come_back_from_a_msgpack_stream_within_the_overhead(record, size):
    frames = payloads([size] * 100)
    data = record(frames)
    assert parts(data) == ([Record(Kind.FRAME, tick, each) for tick, each in enumerate(frames)], [])
    assert Recording(data).format == VIDEO
    assert len(data) <= 128 + (8 + size) * len(frames)
    unpacker = msgpack.Unpacker()
    unpacker.feed(data)
    assert len(list(unpacker)) == len(frames) + 2
    assert unpacker.tell() == len(data)


def test_ticks_gaps_and_older_states_are_kept(tmp_path):
    with RecordingWriter(tmp_path / "a.rtc", VIDEO, {"layers": 2}) as writer:
        writer.write(b"a", tick=5000)
        writer.write(b"b", tick=5300)
        writer.write(b"c", tick=5301, back=2)
        writer.write(b"d", tick=0, kind=Kind.BETWEEN)  # the peer began to count again
    found = Recording(tmp_path / "a.rtc")
    assert found.features == {"layers": 2}
    assert list(found) == [
        Record(Kind.FRAME, 0, b"a"),
        *(Record(Kind.HOLD, tick) for tick in range(1, 300)),
        Record(Kind.FRAME, 300, b"b"),
        Record(Kind.FRAME, 301, b"c", back=2),
        Record(Kind.BETWEEN, 302, b"d"),
    ]


def test_the_bytes_of_a_sound_record_never_change(tmp_path):
    """At tick 1 and of kind 4: two slots before that tick, two frames of Codec 2 700C."""
    content = Frames(Codec.CODEC2_700C, (b"abcd", b"efgh"))
    with RecordingWriter(tmp_path / "a.rtc", VideoFormat()) as writer:
        writer.write(b"frame")
        writer.write_sound(3, content)
    assert bytes.fromhex("c411 a19b8f 000c fffe 03 02 61626364 65666768") in (tmp_path / "a.rtc").read_bytes()
    assert list(Recording(tmp_path / "a.rtc").sounds()) == [(3, content)]


@pytest.mark.parametrize("is_recording", [True, False])
def test_a_pipe_is_read_on_only_if_it_brings_a_recording(record, is_recording, monkeypatch):
    pipe = io.BytesIO(record(payloads([5, 6])) if is_recording else bytes(1000))
    monkeypatch.setattr("sys.stdin", SimpleNamespace(buffer=pipe))
    if is_recording:
        assert [each.payload for each in Recording("-")] == payloads([5, 6])
    else:
        with pytest.raises(DamagedStreamError, match="not an rtcodec recording"):
            Recording("-")
        assert pipe.tell() == len(records.MAGIC)


def test_every_flipped_bit_is_noticed_and_costs_one_frame_at_most(record):
    frames = payloads([20, 0, 260, 7])
    data = record(frames)
    start = records.unpack_header(data)[1]
    for bit in range(8 * len(data)):
        damaged = bytearray(data)
        damaged[bit // 8] ^= 1 << bit % 8
        if bit // 8 < start:
            with pytest.raises(DamagedStreamError, match="header"):
                Recording(bytes(damaged))
        else:
            good, damage = parts(bytes(damaged))
            assert damage
            assert len(good) >= len(frames) - 1
            assert all(each.payload == frames[each.tick] for each in good)


def test_a_file_cut_anywhere_gives_each_whole_frame_and_says_that_it_is_cut(record):
    frames = payloads([20] * 5)
    data = record(frames)
    start = records.unpack_header(data)[1]
    for length in range(start):
        with pytest.raises(DamagedStreamError):
            Recording(data[:length])
    for length in range(start, len(data)):
        good, [damage] = parts(data[:length])
        assert [each.payload for each in good] == frames[: (length - start) // 27]
        assert (damage.tick, damage.resumed) == (len(good), None)


def test_each_frame_is_in_the_file_as_soon_as_it_is_written(tmp_path):
    with RecordingWriter(tmp_path / "a.rtc", VIDEO) as writer:
        for count in range(1, 4):
            writer.write(b"payload")
            assert len(parts((tmp_path / "a.rtc").read_bytes())[0]) == count


def test_a_missing_stretch_is_counted_even_where_the_tick_wraps(record):
    data = record(payloads([3] * 8300))
    start = records.unpack_header(data)[1]
    good, [damage] = parts(data[: start + 8100 * 10] + data[start + 8250 * 10 :])
    assert (damage.tick, damage.resumed, good[-1].tick) == (8100, 8250, 8299)


def test_a_record_that_is_repeated_or_swapped_does_not_move_the_clock(record):
    frames = payloads([3] * 6)
    data = record(frames)
    start = records.unpack_header(data)[1]
    second, third = data[start + 10 : start + 20], data[start + 20 : start + 30]
    for middle in (second + third + second, third + second):
        good, damage = parts(data[: start + 10] + middle + data[start + 30 :])
        assert damage
        assert good[-1].tick == 5
        assert all(each.payload == frames[each.tick] for each in good)


def test_damage_that_a_records_own_check_misses_is_noticed_at_the_end(record):
    data = record([b"first", b"other"])
    forged = data.replace(records.seal(Kind.FRAME, 1, b"other"), records.seal(Kind.FRAME, 1, b"wrong"))
    assert "checksum" in parts(forged)[1][0].reason
    assert "stray bytes" in parts(data + b"more")[1][0].reason


def test_the_search_through_crafted_bytes_is_bounded(monkeypatch):
    checked = []
    monkeypatch.setattr(records, "unseal", lambda data, span, tick: checked.append(span.end - span.start))
    parts(header([176, 144, 10, 1, 1, 1, {}]) + b"\xc5" * 100_000)
    assert 0 < sum(checked) <= 2 * LARGEST_PAYLOAD + 100_000 * recording.SEARCH_BYTES_PER_BYTE


def test_a_newer_file_says_so():
    with pytest.raises(RtcodecError, match=r"format 3.*upgrade") as caught:
        Recording(header("anything", version=3))
    assert not isinstance(caught.value, DamagedStreamError)
    with pytest.raises(RtcodecError, match="newer rtcodec"):
        parts(header([176, 144, 10, 1, 1, 1, {}]) + records.seal(6, 0, b""))


@pytest.mark.parametrize(
    "fields",
    [
        [1 << 40, 1 << 40, 10, 1, 1, 1, {}],
        [175, 144, 10, 1, 1, 1, {}],
        [176, 144, 10, 0, 1, 1, {}],
        [176, 144, 100_000, 1, 1, 1, {}],
        [176, 144, 10, 1, 1000, 1, {}],
        [176.0, 144, 10, 1, 1, 1, {}],
        [176, 144],
        7,
    ],
)
def test_a_header_beyond_the_limits_is_refused(fields):
    with pytest.raises(DamagedStreamError):
        Recording(header(fields))


def test_a_frame_beyond_the_limits_is_not_written(tmp_path):
    with RecordingWriter(tmp_path / "a.rtc", VIDEO) as writer:
        for arguments in ({"payload": bytes(LARGEST_PAYLOAD + 1)}, {"payload": b"", "back": 256}):
            with pytest.raises(UsageError):
                writer.write(**arguments)
    assert not list(tmp_path.iterdir())
