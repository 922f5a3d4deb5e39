"""python -m tests.conformance.make: write the streams that are missing. One that exists never changes."""

import itertools
from fractions import Fraction
from random import Random
from typing import NamedTuple
from unittest import mock

import numpy as np

from rtcodec.decoder import Decoder
from rtcodec.encoder.bidirectional.encoder import GroupEncoder
from rtcodec.encoder.bidirectional.settings import Scheme
from rtcodec.encoder.encoder import Encoder
from rtcodec.encoder.layers.encoder import LayeredEncoder
from rtcodec.encoder.layers.settings import LayerSettings
from rtcodec.encoder.regions.forward import ForwardSearch
from rtcodec.encoder.settings import DEFAULT_TOOLS, Budget, Effort, Quality, Quantiser
from rtcodec.errors import DamagedStreamError
from rtcodec.format.layers.decoder import LayeredDecoder
from rtcodec.format.layers.state import Parcel, pack_layers
from rtcodec.format.tools import ALL_TOOLS, Tool
from rtcodec.media.container.recording import Kind, RecordingWriter
from rtcodec.media.container.records import BIDIRECTIONAL, LAYERED
from rtcodec.media.formats import VideoFormat
from rtcodec.picture import Picture
from tests import scenes
from tests.conformance.check import FOLDER, hash_of

SMALLEST, RAGGED, SQUARE = (32, 32), (70, 50), (96, 96)
IN_NODE_TOOLS = ALL_TOOLS & ~Tool.WHOLE_FRAME


class Entry(NamedTuple):
    payload: bytes
    picture: Picture
    kind: Kind = Kind.FRAME
    back: int = 1
    held_before: int = 0  # ticks


def entry(frame, **fields):
    return Entry(frame.payload, frame.picture, **fields)


def play(encoder, scene, count):
    """A shot: it starts with a key frame."""
    size = encoder.state.width, encoder.state.height
    for tick in range(count):
        yield entry(encoder.encode(scene(*size, tick), refresh=tick == 0))


def call():
    """Long enough to fill every reference. One frame is lost, and the next builds on an older one."""
    encoder, states = Encoder(*scenes.QCIF, Budget(1600)), []
    for tick in range(30):
        back = 3 if tick == 20 else 1
        encoder.state = states[-back] if states else encoder.state
        frame = encoder.encode(scenes.caller(*scenes.QCIF, tick))
        states.append(frame.state)
        yield entry(frame, back=back, held_before=back - 1)
    encoder.target = Quality(20)  # already met, so the payload is empty
    yield entry(encoder.encode(frame.picture))


def motion():
    encoder = Encoder(*SQUARE, Quantiser(34), effort=Effort.BEST, tools=IN_NODE_TOOLS)
    for scene in (scenes.curtain, scenes.shear, scenes.zoom, scenes.pan, scenes.dimming):
        yield from play(encoder, scene, 5)


def residual():
    encoder = Encoder(*SQUARE, Quantiser(32), effort=Effort.BEST, tools=IN_NODE_TOOLS)
    for scene, count in (
        (scenes.stars, 4),
        (scenes.wobble, 4),
        (scenes.slide, 1),
        (scenes.checks, 1),
        (scenes.blinds, 1),
    ):
        yield from play(encoder, scene, count)


def limits():
    for qp, scene in ((0, scenes.harsh), (63, scenes.harsh), (20, scenes.flat)):
        yield from play(Encoder(*SMALLEST, Quantiser(qp)), scene, 3 if qp else 1)


def switches():
    """Each frame has other tools than the last."""
    encoder = Encoder(*RAGGED, Quantiser(36))
    choices = [DEFAULT_TOOLS, *(IN_NODE_TOOLS & ~tool for tool in ALL_TOOLS), Tool(0)]
    for tick, encoder.tools in enumerate(choices):
        yield entry(encoder.encode(scenes.caller(*RAGGED, 3 * tick)))


def whole_frame():
    encoder = Encoder(*SQUARE, Budget(2400), tools=ALL_TOOLS)
    for scene in (scenes.curtain, scenes.caller):
        yield from play(encoder, scene, 4)
    # The encoder never asks for whole-pixel vectors by itself.
    with mock.patch(
        "rtcodec.encoder.regions.whole_frame.ForwardSearch",
        lambda *given, **_: ForwardSearch(*given, quarter_pixels=False),
    ):
        yield from play(encoder, scenes.curtain, 2)


def between():
    for scheme, scene in ((Scheme.MOTION, scenes.zoom), (Scheme.SEGMENTATION, scenes.curtain)):
        pictures = [(tick, scene(*SQUARE, tick), tick == 0) for tick in range(7)]
        for timed in GroupEncoder(Encoder(*SQUARE, Quantiser(28)), 2, scheme).encode(pictures):
            yield entry(timed.frame, kind=Kind.BETWEEN if timed.is_between else Kind.FRAME)


def layers():
    y, x = np.indices(RAGGED[::-1])
    for settings in (LayerSettings(), LayerSettings(has_background=False, has_exact_shapes=True)):
        masks = (
            np.where(x > 60 - tick, 2, np.hypot(x - 20 - 2 * tick, y - 25) < 12 + tick) for tick in range(6)
        )
        encoder = LayeredEncoder(
            *RAGGED, Budget(1200), layers=settings, find_objects=lambda _, masks=masks: next(masks)
        )
        yield from play(encoder, scenes.caller, 6)


def scaling():
    """Format 2: down and up, by every kind of ratio, in key frames too, and from a state of another size."""
    shown, states = (130, 94), []
    encoder = Encoder(*shown, Quantiser(34), effort=Effort.BEST)
    sizes = [(96, 72)] * 11 + [(128, 32), (32, 88), None, None, (64, 48), (64, 48), (72, 56), (120, 88), None]
    for tick, encoder.coded_size in enumerate(sizes):
        back = 4 if tick == 16 else 1
        encoder.state = states[-back] if states else encoder.state
        frame = encoder.encode(scenes.caller(*shown, 2 * tick), refresh=tick == 18)
        states.append(frame.state)
        yield entry(frame, back=back)
    # A header that changes the size, and then what no encoder would choose, from every reference.
    random, decoder = Random(3), Decoder(*shown)
    decoder.state = states[-1]
    for encoder.coded_size in ((88, 64), (40, 40), (128, 80), None) * 2:
        encoder.state = decoder.state
        head = encoder.encode(scenes.caller(*shown, 0)).payload[:8]
        yield from accepted(decoder, (head + random.randbytes(40) for _ in itertools.count()), 1)
    # Hard edges, whose ripple is clipped.
    encoder.coded_size, encoder.target = (48, 32), Quantiser(30)
    yield entry(encoder.encode(scenes.from_luma(255 * (scenes.texture(*shown) > 0)), refresh=True))


def with_random_frames(entries, count):
    random, payloads = Random(4), [each.payload for each in entries]
    endless = itertools.chain(payloads, (random.randbytes(100) for _ in itertools.count()))
    return accepted(Decoder(*entries[0].picture.size), endless, len(entries) + count)


def second_set():
    """Format 2: the long filter, also under vectors that no encoder would choose."""
    return with_random_frames(list(motion()), 20)


def long_term():
    """Format 2: alignment far and near, at a size that halves unevenly, and then with a newer picture."""
    size = 264, 200
    encoder = Encoder(*size, Quantiser(42))
    entries = list(play(encoder, scenes.caller, 6))
    entries += [entry(encoder.encode(scenes.caller(*size, 9 * tick))) for tick in (1, 2)]
    encoder.target = Quantiser(26)
    entries += [entry(encoder.encode(scenes.caller(*size, 19 + tick))) for tick in range(11)]
    return with_random_frames(entries, 4)


def accepted(decoder, payloads, count):
    """The first of these payloads that are valid."""
    for payload in payloads:
        try:
            yield Entry(payload, decoder.decode(payload))
        except DamagedStreamError:
            continue
        if not (count := count - 1):
            return


def random_decisions():
    """What no encoder would choose: after a real key frame, random bytes."""
    random, decoder = Random(1), Decoder(*SQUARE)
    for tools in (ALL_TOOLS, IN_NODE_TOOLS, IN_NODE_TOOLS & ~Tool.CHROMA_FROM_LUMA):
        first = Encoder(*SQUARE, Quantiser(40), tools=tools).encode(scenes.caller(*SQUARE, 0)).payload
        payloads = (random.randbytes(100) for _ in itertools.count())
        yield from accepted(decoder, itertools.chain([first], payloads), 20)


def random_shapes():
    """Likewise for the shape of a flat object, so that every method and size of cell occurs."""
    random, white = Random(2), Encoder(*RAGGED, Quantiser(30)).encode(scenes.flat(*RAGGED, 2)).payload
    payloads = (
        pack_layers({1: Parcel(random.randbytes(12), white if tick % 8 == 0 else b"")}, tick % 8 == 0)
        for tick in itertools.count()
    )
    yield from accepted(LayeredDecoder(*RAGGED), payloads, 80)


FEATURES = {between: {BIDIRECTIONAL: True}, layers: {LAYERED: True}, random_shapes: {LAYERED: True}}
RECIPES = (
    call,
    motion,
    residual,
    limits,
    switches,
    whole_frame,
    random_decisions,
    scaling,
    second_set,
    long_term,
    *FEATURES,
)


def write(recipe, path):
    entries, hashes = list(recipe()), []
    video = VideoFormat(entries[0].picture.width, entries[0].picture.height, Fraction(10), Fraction(12, 11))
    with RecordingWriter(path, video, FEATURES.get(recipe)) as recording:
        for each in entries:
            hashes += hashes[-1:] * each.held_before
            recording.write(each.payload, len(hashes), each.back, each.kind)
            hashes.append(hash_of(each.picture))
    path.with_suffix(".txt").write_text("".join(f"{line}\n" for line in hashes))


if __name__ == "__main__":
    for recipe in RECIPES:
        if not (path := FOLDER / f"{recipe.__name__.replace('_', '-')}.rtc").exists():
            write(recipe, path)
            print(f"{path.name}: {path.stat().st_size} bytes")
