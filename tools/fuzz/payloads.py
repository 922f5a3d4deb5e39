"""Damaged payloads: plain, layered and bidirectional."""

import contextlib
import functools
import itertools
from collections.abc import Callable, Iterator
from random import Random
from typing import Any, cast

import numpy as np

from rtcodec.decoder import Decoder
from rtcodec.encoder.bidirectional.encoder import GroupEncoder
from rtcodec.encoder.bidirectional.settings import Scheme
from rtcodec.encoder.encoder import EncodedFrame, Encoder
from rtcodec.encoder.layers.encoder import LayeredEncoder
from rtcodec.encoder.layers.settings import LayerSettings
from rtcodec.encoder.settings import DEFAULT_TOOLS, Budget, Quantiser, Target
from rtcodec.errors import DamagedStreamError
from rtcodec.format.bidirectional.decoder import open_between
from rtcodec.format.sections import join_sections, split_sections
from rtcodec.format.tools import ALL_TOOLS, Tool
from rtcodec.inspection.layers import AnalysingLayeredDecoder
from rtcodec.kernels.range_coder import EVEN, RangeCoder, code_bit
from rtcodec.kernels.toolchain import Kernel, kernel
from rtcodec.kernels.toolchain.profiling import Slot
from rtcodec.media.sources.scene import draw_scene
from rtcodec.picture import Picture
from tools.fuzz.damage import CASES_A_ROUND, Outcomes, damage_bytes

STREAMS: list[tuple[int, int, Target, Tool]] = [
    (32, 32, Quantiser(10), DEFAULT_TOOLS),
    (48, 32, Budget(400), DEFAULT_TOOLS),
    (34, 70, Quantiser(30), ALL_TOOLS & ~Tool.WHOLE_FRAME),
    (66, 38, Quantiser(40), ALL_TOOLS),
    (40, 36, Quantiser(24), Tool(0)),
    (128, 72, Budget(900), DEFAULT_TOOLS),
    (74, 50, Quantiser(34), ALL_TOOLS),
]
SCALED_STREAMS, CODED_SIZES = (6,), ((48, 32), (64, 48), None, (32, 40))
STREAM_FRAMES = 8
SIZE = 50, 38  # of the layered and bidirectional streams
LIKELY = 2  # in a script of decisions: whichever the model expects
HEADER_BYTES = 4  # that the range coder is primed with

Frames = list[tuple[Any, bytes]]  # each payload, after the state that it builds on
Damage = Callable[[bytes, Random], bytes]


def _pictures(width: int, height: int) -> list[Picture]:
    return [draw_scene(width, height, number / 3) for number in range(STREAM_FRAMES)]


@functools.cache
def good_stream(index: int) -> Frames:
    width, height, target, tools = STREAMS[index]
    encoder = Encoder(width, height, target, tools=tools)  # at fast effort, half the tools would be off
    frames: Frames = []
    for number, picture in enumerate(_pictures(width, height)):
        encoder.coded_size = CODED_SIZES[number % len(CODED_SIZES)] if index in SCALED_STREAMS else None
        frames.append((encoder.state, encoder.encode(picture, refresh=number == 5).payload))
    return frames


def _spoil(payload: bytes, random: Random) -> bytes:
    noise = random.randbytes(random.choice((1, 4, 40, 2000)))
    return noise if random.random() < 0.2 else damage_bytes(payload, random)


def _decode_damaged(
    decoder: Decoder | AnalysingLayeredDecoder,
    frames: Frames,
    damage: Damage,
    random: Random,
    outcomes: Outcomes,
) -> None:
    """Damage piles up, as in a call that conceals."""
    for _ in range(CASES_A_ROUND):
        state, payload = random.choice(frames)
        if random.random() < 0.3:
            decoder.state = state
        before = decoder.state
        try:
            (decoder.analyse if random.random() < 0.1 else decoder.decode)(damage(payload, random))
            outcomes["decoded"] += 1
        except DamagedStreamError:
            assert decoder.state is before, "a refused payload changed the state"
            outcomes["refused"] += 1


def _check_still_exact(decoder: Decoder | AnalysingLayeredDecoder, frames: Frames, random: Random) -> None:
    number = random.randrange(len(frames) - 1)
    decoder.state, payload = frames[number]
    decoder.decode(payload)
    assert decoder.state.digest() == frames[number + 1][0].digest(), "damage outlived its state"


def fuzz_payload(random: Random, outcomes: Outcomes) -> None:
    index = random.randrange(len(STREAMS))
    frames, decoder = good_stream(index), Decoder(*STREAMS[index][:2])
    _decode_damaged(decoder, frames, _spoil, random, outcomes)
    _check_still_exact(decoder, frames, random)


@kernel
def _follow_script(coder: RangeCoder, probability: int, bit: int) -> int:
    """Stands in for `code_bit`: one byte of the data for each decision."""
    coder.position += 1
    byte = coder.data[coder.position] if coder.position < coder.capacity else 0
    return byte if byte < LIKELY else int(probability > EVEN)


@contextlib.contextmanager
def _scripted_decisions() -> Iterator[None]:
    """Only for compiled callers, so a header's first decisions are still read from its first bytes."""
    real, scripted = (cast(Kernel, each) for each in (code_bit, _follow_script))
    scripted.load()
    slot = Slot.from_address(real.slot)
    former, slot.code = slot.code, Slot.from_address(scripted.slot).code
    try:
        yield
    finally:
        slot.code = former


def _script(payload: bytes, random: Random) -> bytes:
    script = payload[:HEADER_BYTES].ljust(HEADER_BYTES, b"\0") + bytes([LIKELY]) * random.choice((2, 8, 30))
    for _ in range(random.choice((5, 50, 300))):
        choices = random.choice(([0], [1], [1], [0, 1], [0, 1, 1, 1], [LIKELY], [0, 1, *[LIKELY] * 6]))
        script += bytes(random.choices(choices, k=random.choice((1, 3, 10, 40))))
    return script


def fuzz_syntax(random: Random, outcomes: Outcomes) -> None:
    """Damaged bytes decode to what the model finds likely, and so seldom to the longest vector or level.

    Here the decisions themselves are drawn. Some payload stands for each such series.
    """
    index = random.randrange(len(STREAMS))
    frames, decoder = good_stream(index), Decoder(*STREAMS[index][:2])
    with _scripted_decisions():
        _decode_damaged(decoder, frames, _script, random, outcomes)
    _check_still_exact(decoder, frames, random)


@functools.cache
def layered_stream() -> Frames:
    y, x = np.indices(SIZE[::-1])
    masks = (np.where(x > 44 - tick, 2, np.hypot(x - 15 - tick, y - 20) < 12) for tick in itertools.count())
    encoder = LayeredEncoder(*SIZE, Budget(900), layers=LayerSettings(), find_objects=lambda _: next(masks))
    return [(encoder.state, encoder.encode(picture).payload) for picture in _pictures(*SIZE)]


def fuzz_layers(random: Random, outcomes: Outcomes) -> None:
    decoder = AnalysingLayeredDecoder(*SIZE)
    _decode_damaged(decoder, layered_stream(), _spoil, random, outcomes)
    _check_still_exact(decoder, layered_stream(), random)


@functools.cache
def group(scheme: Scheme) -> list[EncodedFrame]:
    """Two anchors, with one frame between."""
    pictures = [(tick, picture, False) for tick, picture in enumerate(_pictures(*SIZE)[:3])]
    return [each.frame for each in GroupEncoder(Encoder(*SIZE, Quantiser(20)), 1, scheme).encode(pictures)]


def fuzz_between(random: Random, outcomes: Outcomes) -> None:
    (earlier, between, later), decoder = group(random.choice(list(Scheme))), Decoder(*SIZE)
    side_information, rest = split_sections(between.payload, 2)
    for _ in range(CASES_A_ROUND):
        payload = join_sections([_spoil(side_information, random), rest])
        try:
            payload = _spoil(payload, random) if random.random() < 0.2 else payload
            decoder.state, plain = open_between(payload, earlier.state, later.state, 0.5)
            decoder.decode(plain)
            outcomes["decoded"] += 1
        except DamagedStreamError:
            outcomes["refused"] += 1
