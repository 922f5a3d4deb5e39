"""The streams that hold format 1 at every size. `make.py` runs this under release 1.

Most start with what the encoder makes of a drawn scene, and go on with dictated frames.
"""

import functools
import itertools
import sys
import zlib
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import dictation
import numpy as np
from rtcodec.codec.bidirectional.encoder import GroupEncoder
from rtcodec.codec.bidirectional.prediction import Anchors, Description
from rtcodec.codec.decoder import Decoder
from rtcodec.codec.encoder import Encoder
from rtcodec.codec.header import Header
from rtcodec.codec.layers.encoder import LayeredEncoder
from rtcodec.codec.layers.settings import MOST_OBJECTS
from rtcodec.codec.layers.state import Parcel, pack_layers
from rtcodec.codec.light import Light
from rtcodec.codec.parts import join_parts
from rtcodec.codec.settings import ALL_TOOLS, LARGEST_QP, Quantiser, Tool
from rtcodec.codec.state import State
from rtcodec.media.recording import Kind, RecordingWriter
from rtcodec.media.records import BIDIRECTIONAL, LAYERED
from rtcodec.regions.shapes.methods import Method
from rtcodec.regions.shapes.stream import COARSEST_LEVEL, Shape
from tests.codec.scenes import caller, curtain, pan, zoom

from rtcodec.media.formats import VideoFormat
from rtcodec.picture import MID_GREY
from tests.conformance.check import decoded_hashes

CIF, FOUR_CIF, LARGEST = (352, 288), (704, 576), (1920, 1088)
BLOCK_TOOLS = ALL_TOOLS & ~Tool.WHOLE_FRAME
UNFILTERED = BLOCK_TOOLS & ~Tool.FILTER  # the filter takes most of a large picture's time
EVERY_SCALE, FINEST_SCALE = range(16), 15
EVERY_LEVEL = range(COARSEST_LEVEL + 1)
ENCODED_QP = 46  # coarse, for small files
DICTATED_QP = 28  # fine enough that random levels do not saturate the picture
GREYEST = 0.2  # share of a noisy picture's samples


class Entry(NamedTuple):
    payload: bytes
    kind: Kind = Kind.FRAME
    back: int = 1


def noisy_key_frame(random, size, tools=UNFILTERED, qp=DICTATED_QP):
    """A payload and its picture. Chance may leave a small picture grey, and then has another try."""
    while True:
        payload = dictation.frame(
            random, State.initial(*size), Header(True, tools, qp=qp, chroma_boost=qp % 8)
        )
        picture = Decoder(*size).decode(payload)
        if np.mean(picture.y == MID_GREY) < GREYEST:
            return payload, picture


def plain(random, size, scene, count, scales):
    """`count` encoded frames, then dictated ones, with whole-frame motion at each of `scales`."""
    encoder, decoder, states = Encoder(*size, Quantiser(ENCODED_QP)), Decoder(*size), []

    def dictated(choose_block=None, qp=DICTATED_QP, **fields):
        payload = dictation.frame(random, decoder.state, Header(qp=qp, **fields), choose_block)
        decoder.decode(payload)
        return Entry(payload)

    for tick in range(count):
        encoder.tools = ALL_TOOLS if tick == 1 else BLOCK_TOOLS
        frame = encoder.encode(scene(*size, tick))
        states.append(frame.state)
        yield Entry(frame.payload)
    decoder.state = states[-2]
    yield dictated(tools=BLOCK_TOOLS, light=Light(-40, 25), is_anchor=True)._replace(back=2)
    yield dictated(dictation.wild_block, tools=UNFILTERED)
    for scale in scales:
        motion = dictation.forward_motion(random, decoder.state.picture, scale)
        yield dictated(dictation.whole_frame_block, tools=Tool.WHOLE_FRAME, side_information=motion)
    key_frame, _ = noisy_key_frame(random, size)
    decoder.decode(key_frame)
    yield Entry(key_frame)
    yield dictated(tools=UNFILTERED & ~(Tool.BACKGROUND | Tool.OVERLAP), qp=DICTATED_QP + 6)


def edges(random, size):
    """A picture so small that each superblock lies at its edge, and that it has fewer leaves than regions."""
    decoder = Decoder(*size)

    def played(payload):
        decoder.decode(payload)
        return Entry(payload)

    for way in ((0, -1), (-1, 0), (0, 1), (1, 0)):
        yield played(noisy_key_frame(random, size)[0])
        block = functools.partial(dictation.distant_regions_block, *way)
        yield played(dictation.frame(random, decoder.state, Header(qp=DICTATED_QP), block))
        motion = dictation.forward_motion(random, decoder.state.picture, FINEST_SCALE)
        header = Header(tools=Tool.WHOLE_FRAME, qp=DICTATED_QP, side_information=motion)
        yield played(dictation.frame(random, decoder.state, header, dictation.whole_frame_block))
        for change in range(-4, 4):
            header = Header(tools=UNFILTERED, qp=DICTATED_QP, light=Light(change, change))
            yield played(dictation.frame(random, decoder.state, header, dictation.wild_block))


def quantisers(random, size):
    """A key frame at every qp."""
    for qp in range(LARGEST_QP + 1):
        yield Entry(noisy_key_frame(random, size, BLOCK_TOOLS, qp)[0])


def between(random, size, scene, rounds):
    """A group from the encoder, then `rounds` of a dictated frame of each scheme before a key frame."""
    encoder = Encoder(*size, Quantiser(ENCODED_QP), tools=UNFILTERED if size == LARGEST else BLOCK_TOOLS)
    for timed in GroupEncoder(encoder, 1).encode((tick, scene(*size, tick), False) for tick in range(3)):
        yield Entry(timed.frame.payload, Kind.BETWEEN if timed.is_between else Kind.FRAME)
    key_frame, later = noisy_key_frame(random, size)
    for index in range(2 * rounds):
        anchors = Anchors(encoder.state.picture, later, (index + 1) / (2 * rounds + 1))
        wanted = (
            Description(True, objects(size, index), 3, []) if index % 2 else Description(False, None, 32, [])
        )
        # The predicted frame after the side information is left out where it would only take time.
        rest = random.bytes(8) if index > 1 else b""
        yield Entry(join_parts([dictation.motion_between(random, anchors, wanted), rest]), Kind.BETWEEN)
    yield Entry(key_frame)


def extremes(random, size):
    """Bidirectional frames with the most regions of each scheme, in mild warps and in violent ones."""
    (first, earlier), (last, later) = (noisy_key_frame(random, size) for _ in range(2))
    stripes = np.indices(later.y.shape, np.int32)[1] * 16 // later.width
    schemes = Description(False, None, 128, []), Description(True, stripes, 16, [])
    yield Entry(first)
    for index, (wanted, deformation) in enumerate(itertools.product(schemes, (4, 100)), 1):
        motion = dictation.motion_between(random, Anchors(earlier, later, index / 5), wanted, deformation)
        yield Entry(join_parts([motion, b""]), Kind.BETWEEN)
    yield Entry(last)


def objects(size, tick):
    """A ring that drifts out over the top left corner, and a blot over the bottom right one."""
    width, height = size
    y, x = np.ogrid[:height, :width]
    radius = min(width, height, 200) / 3
    ring = abs(np.hypot(x - radius + tick, y - radius + 2 * tick) - 0.8 * radius) < 0.3 * radius
    blot = np.hypot(x - width + radius / 2 + tick, y - height + radius / 2) < radius + 3 * np.sin(
        x / 5 + tick
    )
    return np.where(ring, 1, 2 * blot).astype(np.int32)


def layers(random, size, levels):
    """Two encoded frames, then a noisy object whose shape goes through every coder at each of `levels`."""
    masks = (objects(size, tick) for tick in itertools.cycle(range(7)))
    tools = UNFILTERED if size == LARGEST else BLOCK_TOOLS
    encoder = LayeredEncoder(
        *size, Quantiser(ENCODED_QP + 6), tools=tools, find_objects=lambda _: next(masks)
    )
    for tick in range(2):
        yield Entry(encoder.encode(caller(*size, tick)).payload)
    picture, shape = noisy_key_frame(random, size)[0], Shape.empty(*size)
    for level, method in itertools.product(levels, [*Method, None]):
        shift = tuple(random.integers(-5, 6, 2).tolist())
        data, shape = dictation.shape(next(masks) > 0, shape, method, level, shift)
        yield Entry(pack_layers({1: Parcel(data, picture)}, is_refresher=bool(picture)))
        picture = b""


def crowd(random, size):
    """As many objects as there can be, overlapping. The last one's shape has three bytes of length."""
    parcels = {}
    for number, method in zip(range(1, MOST_OBJECTS + 1), itertools.cycle(Method)):
        mask = np.roll(objects(size, 0) == 1, 9 * number, (0, 1))
        data, _ = dictation.shape(mask, Shape.empty(*size), method, 0, (0, 0))
        # A reader sees zeros after the end anyway.
        padded = data.ljust(1 << 14, b"\0") if number == MOST_OBJECTS else data
        parcels[number] = Parcel(padded, noisy_key_frame(random, size)[0])
    yield Entry(pack_layers(parcels, is_refresher=True))


STREAMS = (
    (plain, CIF, caller, 12, (5, 10, FINEST_SCALE)),
    (plain, FOUR_CIF, caller, 3, (12, FINEST_SCALE)),
    (plain, LARGEST, caller, 2, (FINEST_SCALE,)),
    (plain, (32, 32), zoom, 3, (2, 7)),
    (plain, (34, 38), pan, 3, (3, 8)),
    (plain, (130, 122), curtain, 3, EVERY_SCALE),
    (plain, (2048, 34), pan, 2, (9,)),
    (plain, (34, 2048), pan, 2, (12,)),
    # Just under the area from which a large gap needs 17 pixels, and just that area.
    (plain, (106, 254), caller, 2, (13, 14, FINEST_SCALE)),
    (plain, (198, 136), caller, 2, (13, 14, FINEST_SCALE)),
    # Likewise for the area from which two threads share the filter.
    (plain, (248, 192), caller, 2, ()),
    (plain, (256, 192), caller, 2, ()),
    (edges, (128, 64)),
    (quantisers, (64, 64)),
    (between, CIF, caller, 2),
    (between, FOUR_CIF, caller, 1),
    (between, LARGEST, caller, 1),
    (between, (34, 38), zoom, 4),
    (between, (2048, 34), pan, 2),
    (between, (34, 2048), pan, 2),
    (extremes, (50, 46)),
    (extremes, (2048, 32)),
    (layers, CIF, (0, 1)),
    (layers, FOUR_CIF, (0,)),
    (layers, LARGEST, (0,)),
    (layers, (34, 38), EVERY_LEVEL),
    (layers, (2048, 32), (0, 2)),  # an area that is a power of two: a contour's start just fits its bits
    (layers, (34, 2048), (0, 3)),
    (crowd, (90, 62)),
)
FEATURES = {between: BIDIRECTIONAL, extremes: BIDIRECTIONAL, layers: LAYERED, crowd: LAYERED}


def write(path, recipe, size, *arguments):
    entries = list(recipe(np.random.default_rng(zlib.crc32(path.stem.encode())), size, *arguments))
    features = {FEATURES[recipe]: True} if recipe in FEATURES else {}
    with RecordingWriter(path, VideoFormat(*size, Fraction(10), Fraction(1)), features) as recording:
        for entry in entries:
            recording.write(entry.payload, back=entry.back, kind=entry.kind)
    path.with_suffix(".txt").write_text("".join(f"{line}\n" for line in decoded_hashes(path)))


if __name__ == "__main__":
    for recipe, (width, height), *arguments in STREAMS:
        if not (path := Path(sys.argv[1], f"{recipe.__name__}-{width}x{height}.rtc")).exists():
            write(path, recipe, (width, height), *arguments)
            print(f"{path.name}: {path.stat().st_size} bytes", flush=True)
