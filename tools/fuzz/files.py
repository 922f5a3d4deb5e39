"""Damaged recordings."""

import itertools
import zlib
from random import Random
from typing import Any

import msgpack

from rtcodec.errors import RtcodecError
from rtcodec.media.container import records
from rtcodec.media.container.playback import Playback
from rtcodec.media.container.recording import ENDING, Kind, Recording
from tools.fuzz.damage import CASES_A_ROUND, Outcomes, damage_bytes, damage_value
from tools.fuzz.payloads import STREAMS, good_stream

LARGEST_PLAYED_AREA = 128 * 128  # a damaged header may ask for any size, and large ones only take longer


def _assemble(version: Any, fields: Any, rows: list[list[int | bytes]]) -> bytes:
    """A file with every checksum right, whatever it holds."""
    packed = msgpack.packb(fields)
    data = msgpack.packb([records.NAME, version, packed, zlib.crc32(packed, version % (1 << 32))])
    data += b"".join(records.seal(*row) for row in rows)  # type: ignore[arg-type]
    return data + records.seal(Kind.END, len(rows), ENDING.pack(len(rows), zlib.crc32(data)))


def fuzz_file(random: Random, outcomes: Outcomes) -> None:
    """With stale checksums, damage must be noticed and cost only frames. With repaired ones, do no harm."""
    index = random.randrange(2)
    payloads = [payload for _, payload in good_stream(index)]
    fields = [*STREAMS[index][:2], 10, 1, 1, 1, {}]
    rows: list[list[Any]] = [[Kind.FRAME, tick, payload] for tick, payload in enumerate(payloads)]
    good = _assemble(records.VERSION, fields, rows)
    for _ in range(CASES_A_ROUND):
        try:
            if random.random() < 0.5:
                data = damage_bytes(good, random)
                found = list(Recording(data))
                assert data == good or found != list(Recording(good)), "damage went unnoticed"
                outcomes["noticed"] += 1
            else:
                _play(Recording(_assemble(*_damage_parts(fields, rows, random))))
                outcomes["played"] += 1
        except RtcodecError:
            outcomes["refused"] += 1


def _damage_parts(fields: Any, rows: list[list[Any]], random: Random) -> tuple[int, Any, list[list[Any]]]:
    if random.random() < 0.25:
        return random.choice((1, 1, 1, 1, 0, 2, -1, 1 << 40)), damage_value(fields, random), rows
    rows = rows[: random.randint(1, len(rows))]
    for at in random.choices(range(len(rows)), k=2):
        kind, tick, content = rows[at]
        rows[at] = random.choice(
            [
                [random.randrange(8), tick, random.choice((content, content[:1], b""))],
                [Kind.REBASED, tick, bytes([random.choice((0, 1, 2, 3, 255))]) + content],
                [kind, tick + random.choice((-1, 1, 5, 5000)), content],
                [kind, tick, damage_bytes(content, random)],
            ]
        )
    return records.VERSION, fields, rows


def _play(recording: Recording) -> None:
    video = recording.format
    if video.width * video.height <= LARGEST_PLAYED_AREA:
        frames = list(Playback(recording))
        assert all(after.tick == before.tick + 1 for before, after in itertools.pairwise(frames)), (
            "time jumped"
        )
        assert all(frame.picture.y.shape == (video.height, video.width) for frame in frames)
