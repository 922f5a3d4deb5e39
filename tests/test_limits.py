"""docs/limits.md gives the code's values, and input past a limit costs little memory and little time."""

import io
import pkgutil
import re
import struct
import zlib
from pathlib import Path
from types import SimpleNamespace

import msgpack
import numpy as np
import pytest

from rtcodec.carriers.lines.addresses import CallSign
from rtcodec.carriers.lines.cobs import CobsFraming
from rtcodec.carriers.lines.kiss import KissFraming
from rtcodec.carriers.relay.limits import RelayLimits
from rtcodec.carriers.relay.messages import LEAVE, MARK, MOST_FIELDS, read_control
from rtcodec.carriers.relay.server import BURST_TIME, SIGNATURES_A_SECOND, Relay
from rtcodec.errors import DamagedStreamError, RtcodecError
from rtcodec.format.limits import LARGEST_PAYLOAD
from rtcodec.media.audio import jitter
from rtcodec.media.audio.codecs import to_frame
from rtcodec.media.audio.dubbing import LONGEST_LEAD, Dubber
from rtcodec.media.audio.intake import MOST_BLOCKS, Intake
from rtcodec.media.audio.samples import BLOCK, RATE
from rtcodec.media.container import recording, records
from rtcodec.media.container.recording import Damage, Kind, Recording
from rtcodec.media.sources.images.heif import DEEPEST
from rtcodec.media.sources.source import read_pictures
from rtcodec.transport.endpoint import Endpoint
from rtcodec.transport.repair.parity import MOST_EQUATIONS, Solver
from rtcodec.transport.session.config import EndpointConfig
from rtcodec.transport.session.peering import REMEMBERED_SESSIONS, WAITING_REPLIES
from rtcodec.transport.session.stream import Arrival
from rtcodec.transport.streams.video.playout import MOST_HELD, Playout
from rtcodec.transport.streams.video.receiver import KEPT_CHUNKS, VideoReceiver
from rtcodec.transport.wire.description import KNOWN_KINDS
from rtcodec.transport.wire.envelope import Sealer
from rtcodec.transport.wire.frames import MOST_BUNDLED, MOST_CHUNKS, FrameData, FrameSplitter, Stamp
from rtcodec.transport.wire.hello import Hello, write_hello
from rtcodec.transport.wire.messages import Repair
from tests.carriers.relay import test_server as relay
from tests.encoder import test_stills as still_parts
from tests.media import test_conform as conforming
from tests.media.container import test_recording as files
from tests.media.sources import test_files as sources
from tests.transport.parties import HERE, QCIF
from tests.transport.streams import test_stills as stills
from tests.transport.streams import test_text as text
from tests.transport.streams import test_voice_chunks as voice
from tests.transport.wire import test_messages as messages
from tests.viewer import test_server as page
from tools.fuzz.caps import memory_cap, time_cap
from tools.fuzz.sources import heif

MANUAL = Path(__file__).parents[1] / "docs" / "limits.md"
MOST_MEGABYTES, MOST_SECONDS = 400, 20  # beyond what the process has, and of CPU; each takes far less
KIB, MIB, GIB = 1 << 10, 1 << 20, 1 << 30


def of(module, *names):
    return [getattr(pkgutil.resolve_name(f"rtcodec.{module}"), name) for name in names]


def per(unit, values):
    return [value / unit for value in values]


def rate_of(intervals):
    return [1 / each for each in intervals]


SIDES = of("picture", "SMALLEST_SIDE", "LARGEST_SIDE")
STILL_RATE = rate_of(of("transport.limits", "SHORTEST_STILL_INTERVAL"))
VALUES = {
    "Side": SIDES,
    "Area": of("picture", "LARGEST_AREA"),
    "Frame rate": of("media.formats", "LOWEST_FPS", "HIGHEST_FPS"),
    "A pixel's shape": of("media.formats", "LARGEST_ASPECT"),
    "Payload": [LARGEST_PAYLOAD / MIB],
    "Quantiser": [0, *of("format.limits", "LARGEST_QP")],
    "Objects": of("format.limits", "MOST_OBJECTS"),
    "B-frames in a row": of("encoder.bidirectional.settings", "MOST_B_FRAMES"),
    "Header": [records.LARGEST_HEADER],
    "Base of a frame": [recording.FARTHEST_BACK],
    "Records between two anchors": of("media.container.between_frames", "LONGEST_WAIT"),
    "Search for the next good record": [recording.SEARCH_BYTES_PER_BYTE],
    "Sound ahead of the pictures in a file": [recording.LONGEST_SOUND_LEAD],
    "Gap in a call's recording": of("live.recording.clock", "LONGEST_GAP"),
    "A call's recording ahead of the clock": of("live.recording.clock", "LONGEST_LEAD"),
    "Events that wait for the disk": of("live.recording.recorder", "LONGEST_QUEUE", "LONGEST_PIPE_QUEUE"),
    "A source's picture": of("media.formats", "LARGEST_SOURCE_AREA"),
    "Scaled side, before cropping": of("media.conform", "LARGEST_SCALED_SIDE"),
    "Copy of what comes on a pipe": per(GIB, of("media.formats", "LARGEST_COPY")),
    "Bytes of a pipe that are searched for an index": per(MIB, of("media.sources.pipes", "FARTHEST_PEEK")),
    "Boxes before an MP4's index": of("media.sources.signatures", "MOST_BOXES"),
    "HEIC and AVIF items": of("media.sources.images.heif", "MOST_ITEMS", "DEEPEST"),
    "SDP file": of("media.sources.source", "LONGEST_SDP"),
    "A call's reading ahead": of(
        "media.sources.capture", "PIPE_READ_AHEAD_SECONDS", "PIPE_READ_AHEAD_PIXELS"
    ),
    "A track's sound ahead of its pictures": per(RATE, [MOST_BLOCKS * BLOCK, LONGEST_LEAD]),
    "Passphrase file": of("cli.options.passphrase", "LARGEST_FILE"),
    "Ceiling": of("transport.limits", "SMALLEST_BITRATE", "LARGEST_BITRATE"),
    "Buffer": per(0.001, of("transport.limits", "LONGEST_BUFFER")),
    "Frames that a report's percentiles come from": of("cli.watch", "REPORT_SAMPLE"),
    "MTU": of("transport.limits", "SMALLEST_MTU", "LARGEST_MTU"),
    "Elements of an array": of("transport.wire.fields", "LONGEST_ARRAY"),
    "Lateness of an encrypted datagram": of("transport.wire.envelope", "REPLAY_WINDOW"),
    "Sessions remembered against replay": [REMEMBERED_SESSIONS],
    "Greetings that wait for an answer": [WAITING_REPLIES],
    "Refusals": rate_of(of("transport.session.refusals", "INTERVAL")),
    "Packets kept for repair": of("transport.repair.recovery", "KEPT_PACKETS"),
    "Packets in a repair": of("transport.wire.messages", "LONGEST_WINDOW"),
    "Repairs that wait to be solved": [MOST_EQUATIONS],
    "Packets of a frame": [MOST_CHUNKS],
    "Frames in a bundle": [MOST_BUNDLED],
    "Chunks that wait for their frame": [KEPT_CHUNKS],
    "States": of("transport.streams.video.chain", "MOST_STATES")
    + of("transport.streams.video.receiver", "KEPT_STATES"),
    "Frames held for play-out": [MOST_HELD],
    "Frames that wait for the decoder": of("live.incoming", "LONGEST_QUEUE"),
    "Length of a chunk": of("transport.streams.voice.chunks", "MOST_SLOTS"),
    "Frame of voice": of("transport.streams.voice.chunks", "LARGEST_FRAME"),
    "Distance from what is playing": of("media.audio.listener", "MOST_SLOTS"),
    "Jitter buffer": [jitter.LONGEST_BUFFER],
    "Arrivals that set its delay": [jitter.MOST_ARRIVALS],
    "A picture's wait for its sound": of("media.audio.listener", "LONGEST_PICTURE_HOLD"),
    "Message": of("transport.streams.text.stream", "LONGEST_TEXT"),
    "Batch": of("transport.streams.text.stream", "LARGEST_BATCH", "MOST_WAITING"),
    "Messages that wait to be sent": of("transport.streams.text.stream", "MOST_WAITING"),
    "A still's size": SIDES,
    "Bytes": per(MIB, of("transport.streams.stills.chunks", "LARGEST_STILL"))
    + per(KIB, of("transport.streams.stills.chunks", "LARGEST_PART")),
    "Passes": of("format.stills", "MOST_PASSES", "MOST_HALVINGS"),
    "Rate of stills": [*STILL_RATE, 1 + of("transport.streams.stills.stream", "MOST_AT_ONCE")[0]],
    "Stills that wait": of("live.stills.incoming", "MOST_QUEUED")
    + of("live.stills.folder", "MOST_UNWRITTEN"),
    "Calls, `--calls`": [RelayLimits.calls],
    "Callers who wait, `--waiting`": [RelayLimits.waiting],
    "Callers from one host, `--per-host`": [RelayLimits.seats_a_host],
    "Each of those options": of("carriers.relay.limits", "MOST_SEATS"),
    "Each way of a call, `--bitrate`": [RelayLimits.bitrate, BURST_TIME],
    "Signatures checked": [SIGNATURES_A_SECOND],
    "Fields of a message": [MOST_FIELDS],
    "Pongs": rate_of(of("carriers.relay.punching", "PONG_INTERVAL")),
    "Baud rate": [of("carriers.lines.addresses", "BAUDS")[0][end] for end in (0, -1)],
    "Datagram on a serial line": [CobsFraming.address.largest_datagram],
    "KISS frame": of("carriers.lines.kiss", "LONGEST_FRAME"),
    "Addresses in a KISS frame": of("carriers.lines.kiss", "MOST_ADDRESSES"),
    "Backlog of a line": of("carriers.lines.carrier", "LONGEST_BACKLOG", "MOST_WAITING"),
    "Datagrams that wait to be read": of("carriers.lines.carrier", "MOST_UNREAD"),
    "Sockets": of("viewer.server", "MOST_SOCKETS"),
    "`/socket`": of("viewer.server", "LONGEST_COMMAND", "COMMAND_RATE"),
    "`/sound`": [2 * BLOCK, *per(BLOCK / RATE, of("viewer.devices", "RATE_MARGIN"))],
    "`/camera`": of("viewer.devices", "RATE_MARGIN"),
    "`/original`": of("picture", "LARGEST_AREA") + STILL_RATE,
    "Blocks of sound that wait for a tab": of("viewer.sockets", "LONGEST_QUEUE"),
    "Messages shown": of("viewer.page", "KEPT_MESSAGES"),
    "What waits for a program to read it": of(
        "live.conversation", "WAITING_PICTURES", "WAITING_BLOCKS", "WAITING_TEXTS"
    ),
}


def test_the_table_has_the_values_of_the_code():
    rows = re.findall(r"^\|[^|]*\| (.+?) \| (.+?) \|", MANUAL.read_text("utf-8"), re.MULTILINE)[1:]
    stated = {name: re.findall(r"\d+(?:\.\d+)?", value.replace(",", "")) for name, value in rows}
    assert stated == {name: [f"{float(each):.10g}" for each in values] for name, values in VALUES.items()}


@pytest.fixture(autouse=True)
def caps():
    with memory_cap(MOST_MEGABYTES), time_cap(MOST_SECONDS):
        yield


# These stand beside their parsers, and run once more here, under the caps.
site = page.site
test_header_of_a_recording = files.test_a_header_beyond_the_limits_is_refused
test_search_for_a_record = files.test_the_search_through_crafted_bytes_is_bounded
test_copy_of_a_pipe = sources.test_an_mp4_on_a_pipe_that_is_too_large_to_keep_is_refused
test_scaled_side = conforming.test_a_sliver_is_refused_before_it_is_enlarged
test_parts_of_a_message = messages.test_a_malformed_message_is_refused
test_chunk_of_voice = voice.test_a_malformed_chunk_is_refused
test_distance_of_voice = voice.test_voice_goes_on_at_once_after_either_machine_has_slept
test_text = text.test_limits_hold_on_both_sides
test_header_of_a_still = still_parts.test_a_header_past_the_limits_is_refused
test_bytes_of_a_still = stills.test_too_many_bytes_are_refused
test_rate_of_stills = stills.test_stills_that_come_too_often_are_refused
test_seats_of_the_relay = relay.test_past_a_limit_it_is_full_until_seats_expire
test_rate_of_the_relay = relay.test_each_direction_is_held_to_its_rate
test_size_on_a_socket = page.test_a_message_that_is_too_long_closes_its_socket
test_rate_on_a_socket = page.test_one_tab_is_heard_at_a_time_and_never_above_its_rate
test_nonsense_on_a_socket = page.test_nonsense_is_ignored
test_count_of_sockets = page.test_the_sockets_are_counted

GOOD_HEADER = files.header([176, 144, 10, 1, 1, 1, {}])


def test_a_header_that_is_too_long_and_a_record_that_is_are_damage():
    with pytest.raises(DamagedStreamError, match="header"):
        Recording(files.header([176, 144, 10, 1, 1, 1, {"a": bytes(records.LARGEST_HEADER)}]))
    for record in (records.seal(Kind.FRAME, 0, bytes(LARGEST_PAYLOAD + 2)), b"\xc6\xff\xff\xff\xff"):
        assert [type(each) for each in Recording(GOOD_HEADER + record)] == [Damage]


def test_a_recording_on_a_pipe_that_never_ends_is_refused(monkeypatch):
    start = io.BytesIO(GOOD_HEADER)
    endless = SimpleNamespace(read=lambda size: start.read(size) or bytes(size))
    monkeypatch.setattr("sys.stdin", SimpleNamespace(buffer=endless))
    monkeypatch.setattr(recording, "LARGEST_COPY", 3 * MIB)
    with pytest.raises(RtcodecError, match="standard input is over"):
        Recording("-")


def black_png(side):
    """A bit for each pixel, and a few kB in all."""
    pixels = zlib.compress(bytes(side * (1 + side // 8)))
    parts = b"IHDR" + struct.pack(">2I5B", side, side, 1, 0, 0, 0, 0), b"IDAT" + pixels, b"IEND"
    chunks = ((len(each) - 4).to_bytes(4) + each + zlib.crc32(each).to_bytes(4) for each in parts)
    return b"\x89PNG\r\n\x1a\n" + b"".join(chunks)


def nested_heif(depth):
    links = [(b"dimg", number, [number + 1]) for number in range(1, depth + 1)]
    return heif([(b"iden", b"x", [])] * depth + [(b"none", b"x", [])], links)


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (black_png(12_000), "12000x12000 is too large"),
        (nested_heif(DEEPEST), "is stored as"),  # within the limit, its last item is reached
        (nested_heif(DEEPEST + 1), "damaged"),
    ],
    ids=["large", "deep", "too deep"],
)
def test_a_source_that_is_too_large_or_too_deep_is_refused(data, reason, tmp_path):
    (tmp_path / "source").write_bytes(data)
    with pytest.raises(RtcodecError, match=reason):
        read_pictures(tmp_path / "source")


def test_sound_that_runs_ahead_of_its_pictures_is_dropped():
    dubber, intake, second = Dubber(None, None), Intake(is_live=True), np.ones(RATE, np.int16)
    for number in range(2000):
        dubber.take_own_sound(to_frame(second), 900.0 * number)
        intake.put(second, 0.0)
    assert len(dubber._waiting) <= LONGEST_LEAD + RATE and len(intake) == MOST_BLOCKS


def greeting(session, *added):
    *fields, last = write_hello(Hello(False, KNOWN_KINDS, 0, 0, None, challenge=1))
    return Sealer(session, None).seal_greeting([*fields, *added, last])


@pytest.mark.parametrize(
    ("datagram", "is_refused"),
    [
        (greeting(bytes(10), *[None] * 26), False),
        (greeting(bytes(10), *[None] * 27), True),
        (greeting(bytes(10), bytes(8900)), False),
        (greeting(bytes(10), bytes(9000)), True),
        (greeting(bytes(10), {0: 0}), True),
        (b"\x91" * 9000, True),
        (b"\xdd\xff\xff\xff\xff", True),
        (b"\x91\xc6\xff\xff\xff\xff", True),
    ],
    ids=["32 fields", "33 fields", "long", "too long", "a map", "nested", "huge array", "huge bytes"],
)
def test_a_datagram_that_is_too_long_or_too_deep_is_dropped(datagram, is_refused):
    listener = Endpoint(EndpointConfig(), 0.0)
    listener.receive(datagram, HERE, 0.0)
    assert listener.counters().rejected == is_refused


def test_a_flood_of_callers_gets_few_answers_and_is_forgotten():
    listener = Endpoint(EndpointConfig(), 0.0)
    for number in range(5000):
        listener.receive(greeting(number.to_bytes(10)), HERE, 0.0)
    assert len(listener.poll(0.0)) == WAITING_REPLIES
    assert len(listener.peering._newest_counters) == REMEMBERED_SESSIONS


def test_repairs_that_solve_nothing_are_forgotten():
    solver = Solver()
    for start in range(0, 64_000, 64):
        assert solver.add_repair(Repair(range(start, start + 64), 0, bytes(1000)), {}) == []
    assert sum(map(solver.will_solve, range(64_000))) == MOST_EQUATIONS


@pytest.mark.parametrize(
    ("frames", "chunks", "shown"),
    [(MOST_BUNDLED, 1, MOST_BUNDLED), (MOST_BUNDLED + 1, 1, 0), (1, MOST_CHUNKS, 1), (1, 3 * KEPT_CHUNKS, 0)],
)
def test_a_bundle_or_a_frame_that_is_too_long_is_dropped(frames, chunks, shown):
    found = []
    receiver = VideoReceiver(QCIF, 0, 1, lambda start: None, found.extend)
    frame = FrameData(Stamp(0, 0, 0, 0), bytes(100 * chunks - 90), following=((1, b""),) * (frames - 1))
    splitter = FrameSplitter(frame, 100)
    for packet in range(chunks):
        receiver.receive(splitter.take(packet, None), Arrival(packet, 0.0, False))
    assert not splitter.waiting and len(found) == shown and len(receiver._later_chunks) <= KEPT_CHUNKS


def test_a_flood_of_frames_is_not_held():
    playout, given = Playout(), 0
    for number in range(2 * MOST_HELD):
        playout.add([SimpleNamespace(arrived=0.0, timestamp=number / 1000)], buffer=5.0)
        given += len(playout.take(0.0))
    assert given == MOST_HELD


def test_a_flood_of_voice_is_forgotten_and_the_latest_is_not_waited_for():
    estimator = jitter.JitterEstimator()
    for number in range(jitter.MOST_ARRIVALS + 100):
        estimator.add(end=-9.0 * (number % 2), length=0.02, now=0.0, round_trip=0.0)
    assert len(estimator._arrivals) == jitter.MOST_ARRIVALS
    assert estimator.target == pytest.approx(jitter.LONGEST_BUFFER, abs=0.1)


def test_the_relay_checks_few_signatures_and_reads_no_long_message():
    member = relay.Member(Relay(RelayLimits(), 0), relay.ONE)
    cookie = member.ask().cookie
    join = member.credentials.join(cookie).write()
    for _ in range(round(BURST_TIME * SIGNATURES_A_SECOND)):
        member.relay.receive(join[:-1] + bytes([join[-1] ^ 1]), relay.ONE, 0)
    assert member.relay.receive(join, relay.ONE, 0) is None and member.relay.receive(join, relay.ONE, 1)
    assert read_control(msgpack.packb([MARK, LEAVE, bytes(8), *[0] * (MOST_FIELDS - 2)])) is None


@pytest.mark.parametrize("framing", [CobsFraming(), KissFraming(CallSign("N0CALL"))], ids=["serial", "kiss"])
def test_a_frame_that_is_too_long_or_never_ends_is_dropped(framing):
    assert framing.read(framing.write(b"x" * 700)) == []
    assert not any(framing.read(b"x" * MIB) for _ in range(2 * MOST_MEGABYTES))
    assert framing.read(framing.write(b"next")) == [b"next"]
