"""A still: passes over one picture, each cut into parts that are plain payloads.

A pass may be at a reduced size. Its parts are key frames, unless the pass before it has the same size: each
is then the next frame of the part that lies in its place. So a part that is lost spoils no other place.
"""

from __future__ import annotations

import functools
import itertools
import struct
import zlib
from dataclasses import dataclass
from fractions import Fraction

from rtcodec.errors import DamagedStreamError, NewerStreamError, UsageError
from rtcodec.format.decoder import PlainDecoder
from rtcodec.format.state import State, coded_length
from rtcodec.format.version import FORMAT_1, NEWEST_FORMAT, Format
from rtcodec.picture import SMALLEST_SIDE, Picture, check_size

# Format version, weight set, width, height, a pixel's width and height, the part's index, and passes.
HEADER = struct.Struct(">BBHHBBBB")
CHECK = struct.Struct(">I")
PART_WIDTH, PART_HEIGHT = 320, 240  # at most; this bounds a coder's memory, and its time for one part
MOST_PASSES, MOST_HALVINGS = 6, 4


@dataclass(frozen=True)
class Place:
    """Of a part, in its pass's pixels. It may reach over the right and bottom edges."""

    stage: int  # its pass's index
    halvings: int  # of the still's width and height
    left: int
    top: int
    width: int
    height: int
    base: int | None  # the index of the part that it builds on


@dataclass(frozen=True)
class StillLayout:
    """Every part repeats it, so that none has to come first."""

    format: Format
    width: int
    height: int
    aspect: Fraction  # a pixel's width over its height
    passes: tuple[int, ...]  # the halvings of each

    @functools.cached_property
    def places(self) -> list[Place]:
        """By the parts' index: pass by pass, and row by row."""
        places: list[Place] = []
        for stage, halvings in enumerate(self.passes):
            columns, width = _divide(self.width, halvings, PART_WIDTH)
            rows, height = _divide(self.height, halvings, PART_HEIGHT)
            refines = stage > 0 and self.passes[stage - 1] == halvings
            for row, column in itertools.product(range(rows), range(columns)):
                base = len(places) - rows * columns if refines else None
                places.append(Place(stage, halvings, column * width, row * height, width, height, base))
        return places


def _divide(length: int, halvings: int, longest: int) -> tuple[int, int]:
    """Into the fewest equal pieces: how many, and how long."""
    length = -(-length >> halvings)
    count = -(-length // longest)
    return count, max(SMALLEST_SIDE, coded_length(-(-length // count)))


def write_part(layout: StillLayout, index: int, payload: bytes) -> bytes:
    format, size = layout.format, (layout.width, layout.height, *layout.aspect.as_integer_ratio())
    header = HEADER.pack(format.version, format.weight_set, *size, index, len(layout.passes))
    data = header + bytes(layout.passes) + payload
    return data + CHECK.pack(zlib.crc32(data))


def read_part(part: bytes) -> tuple[StillLayout, int, bytes]:
    """As `write_part` takes them. Nothing is allocated for a size past the limits."""
    data, check = part[: -CHECK.size], part[-CHECK.size :]
    if len(data) < HEADER.size or check != CHECK.pack(zlib.crc32(data)):
        raise DamagedStreamError("it is damaged")
    version, weight_set, width, height, wide, tall, index, count = HEADER.unpack_from(data)
    if version > NEWEST_FORMAT.version or weight_set > NEWEST_FORMAT.weight_set:
        raise NewerStreamError(f"format {version} with weight set {weight_set}")
    try:
        check_size(width, height)
    except UsageError as error:
        raise DamagedStreamError(str(error)) from error
    passes, payload = tuple(data[HEADER.size :][:count]), data[HEADER.size + count :]
    is_known = version >= FORMAT_1.version and weight_set >= FORMAT_1.weight_set and wide and tall
    if is_known and 0 < len(passes) == count <= MOST_PASSES and max(passes) <= MOST_HALVINGS:
        layout = StillLayout(Format(version, weight_set), width, height, Fraction(wide, tall), passes)
        if index < len(layout.places):
            return layout, index, payload
    raise DamagedStreamError("its header is past the limits")


class StillDecoder:
    """Takes one still's parts in any order."""

    def __init__(self, layout: StillLayout) -> None:
        self.layout = layout
        self.decoded: set[int] = set()  # the parts' indices
        self._successors = {place.base: index for index, place in enumerate(layout.places)}
        self._states: dict[int, State] = {}  # that are yet to be built on
        self._early: dict[int, bytes] = {}  # payloads that wait for their base
        self._decoder = functools.lru_cache(1)(
            functools.partial(PlainDecoder, format=layout.format, may_scale=False)
        )

    def decode(self, part: bytes) -> list[tuple[Place, Picture]]:
        """Its picture, and those of the parts that have waited for it."""
        layout, index, payload = read_part(part)
        if layout != self.layout or index in self.decoded:
            raise DamagedStreamError("its parts do not belong together")
        self._early[index], pictures = payload, []
        while index in self._early and (place := layout.places[index]).base in (None, *self._states):
            decoder = self._decoder(place.width, place.height)
            decoder.state = decoder.workspace.initial if place.base is None else self._states.pop(place.base)
            pictures.append((place, decoder.decode(self._early.pop(index))))
            self.decoded.add(index)
            if index in self._successors:
                self._states[index], index = decoder.state, self._successors[index]
        return pictures
