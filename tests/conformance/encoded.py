"""Recipes whose frames the encoder makes from drawn scenes. Some go on with random bytes."""

import itertools
from fractions import Fraction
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
from rtcodec.encoder.settings import DEFAULT_TOOLS, Budget, Effort, Quantiser
from rtcodec.encoder.stills import encode_still
from rtcodec.errors import DamagedStreamError
from rtcodec.format.stills import StillLayout
from rtcodec.format.tools import ALL_TOOLS, Tool
from rtcodec.format.version import FORMAT_2
from rtcodec.media.audio.codecs import make_encoder
from rtcodec.media.audio.samples import BLOCK, RATE
from rtcodec.media.container.recording import Kind
from rtcodec.transport.streams.voice.chunks import CODEC2_FRAME_SIZES, Codec, Frames
from tests import scenes

BLOCK_TOOLS = ALL_TOOLS & ~Tool.WHOLE_FRAME
PITCH, LOUDNESS = 160, 3000  # of the voice: Hz, and the root mean square of its samples
RUN_SLOTS, PAUSE_SLOTS = 20, 15
OPUS_FRAME_SIZE = 18  # bytes


class Entry(NamedTuple):
    payload: bytes
    kind: Kind = Kind.FRAME
    back: int = 1


class Voice(NamedTuple):
    slot: int
    content: Frames


def _shot(encoder, size, scene, count):
    """It starts with a key frame."""
    for tick in range(count):
        yield Entry(encoder.encode(scene(*size, tick), refresh=tick == 0).payload)


def _random_frames(random, state, count, head=b""):
    """What no encoder would choose. Bytes that a decoder refuses are drawn again."""
    decoder = Decoder(*state.shown_size)
    decoder.state = state
    while count:
        payload = head + random.bytes(60)
        try:
            decoder.decode(payload)
        except DamagedStreamError:
            continue
        count -= 1
        yield Entry(payload)
    return decoder.state


def motion(random, size):
    encoder = Encoder(*size, Quantiser(40), effort=Effort.BEST, tools=BLOCK_TOOLS)
    for scene in (scenes.curtain, scenes.shear, scenes.zoom, scenes.dimming):
        yield from _shot(encoder, size, scene, 4)


def limits(random, size):
    """The ends of the quantiser, and the harshest pictures that there are to align and to filter."""
    for qp, scene, count in ((0, scenes.caller, 2), (52, scenes.harsh, 4), (63, scenes.harsh, 3)):
        yield from _shot(Encoder(*size, Quantiser(qp)), size, scene, count)


def switches(random, size):
    """Each frame has other tools than the last."""
    encoder = Encoder(*size, Quantiser(36))
    choices = [DEFAULT_TOOLS, *(BLOCK_TOOLS & ~tool for tool in ALL_TOOLS), Tool(0)]
    for tick, encoder.tools in enumerate(choices):
        yield Entry(encoder.encode(scenes.caller(*size, 3 * tick)).payload)


def whole_frame(random, size):
    encoder = Encoder(*size, Budget(1600), tools=ALL_TOOLS)
    yield from _shot(encoder, size, scenes.curtain, 3)
    # The encoder never asks for whole-pixel vectors by itself.
    with mock.patch(
        "rtcodec.encoder.regions.whole_frame.ForwardSearch",
        lambda *given, **_: ForwardSearch(*given, quarter_pixels=False),
    ):
        yield from _shot(encoder, size, scenes.curtain, 2)


def random_decisions(random, size):
    for tools in (ALL_TOOLS, BLOCK_TOOLS, BLOCK_TOOLS & ~Tool.CHROMA_FROM_LUMA):
        encoder = Encoder(*size, Quantiser(50), tools=tools)
        yield from _shot(encoder, size, scenes.caller, 1)
        yield from _random_frames(random, encoder.state, 12)


def between(random, size):
    """The anchors align their long-term picture."""
    for scheme, scene in ((Scheme.MOTION, scenes.zoom), (Scheme.SEGMENTATION, scenes.curtain)):
        pictures = [(tick, scene(*size, tick), tick == 0) for tick in range(7)]
        for timed in GroupEncoder(Encoder(*size, Quantiser(36)), 2, scheme).encode(pictures):
            yield Entry(timed.frame.payload, Kind.BETWEEN if timed.is_between else Kind.FRAME)


def layers(random, size):
    """Each layer aligns a long-term picture of its own."""
    y, x = np.indices(size[::-1])
    for settings in (LayerSettings(), LayerSettings(has_background=False, has_exact_shapes=True)):
        masks = (
            np.where(x > 60 - tick, 2, np.hypot(x - 20 - 2 * tick, y - 25) < 12 + tick) for tick in range(4)
        )
        encoder = LayeredEncoder(
            *size, Quantiser(38), layers=settings, find_objects=lambda _, masks=masks: next(masks)
        )
        yield from _shot(encoder, size, scenes.caller, 4)


def scaling(random, size):
    """Down and up, by every kind of ratio, in key frames too, and from a state of another size."""
    encoder, states = Encoder(*size, Quantiser(40)), []
    sizes = [(96, 72)] * 11 + [(128, 32), (32, 88), None, None, (64, 48), (64, 48), (72, 56), (120, 88), None]
    for tick, encoder.coded_size in enumerate(sizes):
        back = 4 if tick == 16 else 1
        encoder.state = states[-back] if states else encoder.state
        frame = encoder.encode(scenes.caller(*size, 2 * tick), refresh=tick == 18)
        states.append(frame.state)
        yield Entry(frame.payload, back=back)
    # A header that changes the size, and then random bytes.
    for encoder.coded_size in ((88, 64), (40, 40), (128, 80), None) * 2:
        state, head = encoder.state, encoder.encode(scenes.caller(*size, 0)).payload[:8]
        encoder.state = yield from _random_frames(random, state, 1, head)
    # Hard edges, whose ripple is clipped.
    encoder.coded_size, encoder.target = (48, 32), Quantiser(36)
    stark = scenes.from_luma(255 * (scenes.texture(*size) > 0))
    yield Entry(encoder.encode(stark, refresh=True).payload)


def long_term(random, size):
    """Alignment near and far, long enough for a finer picture to take the first one's place."""
    encoder = Encoder(*size, Quantiser(48))
    yield from _shot(encoder, size, scenes.caller, 6)
    for tick in (9, 18, *range(19, 30)):
        encoder.target = Quantiser(48 if tick < 19 else 32)
        yield Entry(encoder.encode(scenes.caller(*size, tick)).payload)
    yield from _random_frames(random, encoder.state, 2)


def sound(random, size):
    """A buzz in each codec. The first run is stored after its time, and the others before."""
    time = np.arange(RUN_SLOTS * BLOCK) / RATE
    buzz = sum(np.sin(2 * np.pi * PITCH * harmonic * time) / harmonic for harmonic in range(1, 16))
    samples = (buzz * LOUDNESS / buzz.std()).astype(np.int16)
    pictures = _shot(Encoder(*size, Quantiser(48)), size, scenes.caller, 3 * len(Codec))
    for codec in Codec:
        yield from itertools.islice(pictures, 3)
        encoder = make_encoder(codec, CODEC2_FRAME_SIZES.get(codec, OPUS_FRAME_SIZE))
        frames = tuple(map(encoder.encode, np.split(samples, RUN_SLOTS // codec.slots)))
        yield Voice(5 + codec * (RUN_SLOTS + PAUSE_SLOTS), Frames(codec, frames))


def still(random, size):
    """A preview, and a pass that is refined, in the order in which they are sent."""
    return encode_still(scenes.caller(*size, 0), StillLayout(FORMAT_2, *size, Fraction(12, 11), (1, 0, 0)))
