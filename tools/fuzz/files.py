"""Damaged recordings of each version, with every kind of record."""

import functools
import itertools
import zlib
from fractions import Fraction
from random import Random
from typing import Any

import msgpack

from rtcodec.encoder.encoder import Encoder
from rtcodec.encoder.settings import Budget
from rtcodec.errors import RtcodecError
from rtcodec.format.version import as_format
from rtcodec.media.container import records
from rtcodec.media.container.playback import Playback
from rtcodec.media.container.recording import ENDING, SOUND_TIME, Kind, Record, Recording
from rtcodec.media.container.sound import SoundPlayback
from rtcodec.media.sources.scene import draw_scene
from rtcodec.transport.streams.voice.chunks import pack_frames
from tools.fuzz.damage import CASES_A_ROUND, Outcomes, damage_bytes, damage_value
from tools.fuzz.streams import speeches

SIZE, FRAMES = (48, 32), 4
FIELDS = [*SIZE, 10, 1, 1, 1, {}]
LARGEST_PLAYED_AREA = 128 * 128  # a damaged header may ask for any size, and large ones only take longer
LONGEST_PLAYED_SOUND = Fraction(2)  # s, likewise

Row = list[Any]  # a kind, a tick and a content


@functools.cache
def _payloads(version: int) -> list[bytes]:
    encoder = Encoder(*SIZE, Budget(300), format=as_format(version))
    return [encoder.encode(draw_scene(*SIZE, tick / 3)).payload for tick in range(FRAMES)]


def _good_rows(payloads: list[bytes], random: Random) -> list[Row]:
    """The last frame builds on the one before, by a rebased record, after a hold of one tick."""
    rows: list[Row] = [[Kind.FRAME, tick, payload] for tick, payload in enumerate(payloads[:-1])]
    rows += [[Kind.HOLD, len(rows), b"\1"], [Kind.REBASED, len(rows) + 1, b"\1" + payloads[-1]]]
    for tick in (2, 0):
        rows.insert(tick, [Kind.SOUND, tick, SOUND_TIME.pack(1) + pack_frames(random.choice(speeches()))])
    return rows


def _assemble(version: int, fields: Any, rows: list[Row]) -> bytes:
    """A file with every checksum right, whatever it holds."""
    packed = msgpack.packb(fields)
    data = msgpack.packb([records.NAME, version, packed, zlib.crc32(packed, version % (1 << 32))])
    data += b"".join(records.seal(*row) for row in rows)
    ticks = rows[-1][1] + 1
    return data + records.seal(Kind.END, ticks, ENDING.pack(max(ticks, 0), zlib.crc32(data)))


def _behind_the_checksums(version: int, rows: list[Row], random: Random) -> bytes:
    if random.random() < 0.25:
        return _assemble(
            random.choice([version] * 4 + [0, 3, -1, 1 << 40]), damage_value(FIELDS, random), rows
        )
    rows = rows[: random.randint(1, len(rows))]
    for at in random.sample(range(len(rows)), min(2, len(rows))):
        kind, tick, content = rows[at]
        rows[at] = random.choice(
            [
                [(kind + random.randrange(1, 8)) % 8, tick, random.choice((content, content[:1], b""))],
                [Kind.REBASED, tick, bytes([random.choice((0, 1, 2, 3, 255))]) + content],
                [kind, tick + random.choice((-1, 1, 5, 5000)), content],
                [kind, tick, damage_bytes(content, random)],
            ]
        )
    return _assemble(version, FIELDS, rows)


def fuzz_record(random: Random, outcomes: Outcomes) -> None:
    """The file alone. With stale checksums, damage must be noticed. With repaired ones, time must go on."""
    version = random.randint(1, records.VERSION)
    rows = _good_rows([random.randbytes(random.choice((0, 5, 40, 260))) for _ in range(FRAMES)], random)
    good = _assemble(version, FIELDS, rows)
    whole = list(Recording(good))
    assert all(isinstance(each, Record) for each in whole)
    for _ in range(10 * CASES_A_ROUND):
        is_stale = random.random() < 0.5
        try:
            recording = Recording(
                damage_bytes(good, random) if is_stale else _behind_the_checksums(version, rows, random)
            )
            found = list(recording)
            outcomes["(sounds read)"] += len(list(recording.sounds()))
        except RtcodecError:
            outcomes["refused"] += 1
            continue
        assert not is_stale or found != whole, "damage went unnoticed"
        ticks = (each.tick for each in found if isinstance(each, Record))
        assert all(before < after for before, after in itertools.pairwise(ticks)), "time went back"
        outcomes["noticed" if is_stale else "read"] += 1


def fuzz_file(random: Random, outcomes: Outcomes) -> None:
    """Through to its pictures and its sound."""
    version = random.randint(1, records.VERSION)
    rows = _good_rows(_payloads(version), random)
    for _ in range(CASES_A_ROUND):
        try:
            _play(Recording(_behind_the_checksums(version, rows, random)))
            outcomes["played"] += 1
        except RtcodecError:
            outcomes["refused"] += 1


def _play(recording: Recording) -> None:
    video = recording.format
    if video.width * video.height <= LARGEST_PLAYED_AREA:
        frames = list(Playback(recording))
        assert all(b.tick == a.tick + 1 for a, b in itertools.pairwise(frames)), "time jumped"
        assert all(frame.picture.size == video.size for frame in frames)
    SoundPlayback(recording, lambda samples: None).advance(LONGEST_PLAYED_SOUND)
