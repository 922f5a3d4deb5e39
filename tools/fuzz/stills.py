"""Damaged parts of a still, whose checks have been made right again."""

import functools
import zlib
from fractions import Fraction
from random import Random

from rtcodec.encoder.stills import encode_still
from rtcodec.errors import DamagedStreamError
from rtcodec.format.stills import CHECK, HEADER, StillLayout, read_part
from rtcodec.format.version import NEWEST_FORMAT
from rtcodec.live.stills.canvas import StillCanvas
from rtcodec.media.sources.scene import draw_scene
from tools.fuzz.damage import CASES_A_ROUND, Outcomes, damage_bytes

LAYOUT = StillLayout(NEWEST_FORMAT, 70, 34, Fraction(1), (1, 0, 0))


@functools.cache
def _good_parts() -> list[bytes]:
    return list(encode_still(draw_scene(LAYOUT.width, LAYOUT.height, 0), LAYOUT))


def fuzz_still(random: Random, outcomes: Outcomes) -> None:
    for _ in range(CASES_A_ROUND):
        parts = random.sample(_good_parts(), len(LAYOUT.places))
        index, cut = random.randrange(len(parts)), random.choice((HEADER.size + len(LAYOUT.passes), None))
        data = parts[index][: -CHECK.size]
        data = damage_bytes(data[:cut], random) + (data[cut:] if cut else b"")
        parts[index] = data + CHECK.pack(zlib.crc32(data))
        try:
            canvas = StillCanvas(read_part(parts[0])[0])
            for part in parts:
                canvas.add(part)
            outcomes["decoded"] += 1
        except DamagedStreamError:
            outcomes["refused"] += 1
