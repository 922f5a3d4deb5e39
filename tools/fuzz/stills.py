"""Damaged parts of a still in each format, whose checks have been made right again."""

import functools
import zlib
from fractions import Fraction
from random import Random

from rtcodec.encoder.stills import encode_still
from rtcodec.errors import DamagedStreamError
from rtcodec.format.state import State
from rtcodec.format.stills import CHECK, HEADER, StillLayout, read_part, write_part
from rtcodec.format.version import NEWEST_FORMAT
from rtcodec.live.stills.canvas import StillCanvas
from rtcodec.media.sources.scene import draw_scene
from tools.fuzz.damage import CASES_A_ROUND, Outcomes, damage_bytes
from tools.fuzz.payloads import any_format, wild_payload

SIZES = ((70, 34), (32, 48), (34, 242))  # the last has two parts in a pass
PASSES = 1, 0, 0


@functools.cache
def _good_parts(layout: StillLayout) -> list[bytes]:
    return list(encode_still(draw_scene(layout.width, layout.height, 0), layout))


def _spoil(part: bytes, random: Random) -> bytes:
    """Its header, all of it, or its payload for one of any format."""
    layout, index, _ = read_part(part)
    if random.random() < 0.3:
        state = State.initial(layout.places[index].width, layout.places[index].height)
        return write_part(layout, index, wild_payload(state, NEWEST_FORMAT, random))
    data, cut = part[: -CHECK.size], random.choice((HEADER.size + len(PASSES), len(part)))
    data = damage_bytes(data[:cut], random) + data[cut:]
    return data + CHECK.pack(zlib.crc32(data))


def fuzz_still(random: Random, outcomes: Outcomes) -> None:
    good = _good_parts(StillLayout(any_format(random), *random.choice(SIZES), Fraction(1), PASSES))
    for _ in range(CASES_A_ROUND):
        parts, index = random.sample(good, len(good)), random.randrange(len(good))
        parts[index] = _spoil(parts[index], random)
        try:
            canvas = StillCanvas(read_part(parts[0])[0])
            for part in parts:
                canvas.add(part)
            outcomes["decoded"] += 1
        except DamagedStreamError:
            outcomes["refused"] += 1
