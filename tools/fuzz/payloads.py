"""Damaged payloads of each format: plain, layered and bidirectional."""

import contextlib
import functools
import itertools
from collections.abc import Callable, Iterator
from random import Random
from typing import Any, NamedTuple, cast
from unittest import mock

import numpy as np

from rtcodec.decoder import Decoder
from rtcodec.encoder.bidirectional.encoder import GroupEncoder
from rtcodec.encoder.bidirectional.settings import Scheme
from rtcodec.encoder.encoder import EncodedFrame, Encoder
from rtcodec.encoder.layers.encoder import LayeredEncoder
from rtcodec.encoder.settings import DEFAULT_TOOLS, Budget, Quantiser, Target
from rtcodec.encoder.size.choice import fitted
from rtcodec.errors import DamagedStreamError
from rtcodec.format.bidirectional.decoder import open_between
from rtcodec.format.frame import Frame
from rtcodec.format.header import CHROMA_QP_OFFSET_BITS, Header
from rtcodec.format.limits import LARGEST_QP
from rtcodec.format.predict.light import LARGEST_CHANGE, STEADY_LIGHT, Light
from rtcodec.format.quadtree import code_superblocks
from rtcodec.format.sections import join_sections, split_sections
from rtcodec.format.state import State
from rtcodec.format.tools import ALL_TOOLS, Tool
from rtcodec.format.version import FIRST_SET, FORMAT_1, FORMATS, NEWEST_FORMAT, Format
from rtcodec.format.workspace import Workspace
from rtcodec.inspection.layers import AnalysingLayeredDecoder
from rtcodec.kernels import range_coder
from rtcodec.kernels.range_coder import EVEN, RangeCoder, code_bit
from rtcodec.kernels.toolchain import Kernel, kernel
from rtcodec.kernels.toolchain.profiling import Slot
from rtcodec.media.sources.scene import draw_scene
from rtcodec.picture import Picture
from tools.fuzz.damage import CASES_A_ROUND, Outcomes, damage_bytes


class GoodStream(NamedTuple):
    width: int
    height: int
    target: Target
    tools: Tool = DEFAULT_TOOLS
    format: Format = NEWEST_FORMAT
    is_scaled: bool = False


STREAMS = [
    GoodStream(32, 32, Quantiser(10)),
    GoodStream(48, 32, Budget(400)),
    GoodStream(34, 70, Quantiser(30), ALL_TOOLS & ~Tool.WHOLE_FRAME),
    GoodStream(66, 38, Quantiser(40), ALL_TOOLS),
    GoodStream(128, 72, Quantiser(44)),
    GoodStream(74, 50, Quantiser(34), ALL_TOOLS, is_scaled=True),
    GoodStream(74, 50, Budget(600), format=Format(2, FIRST_SET), is_scaled=True),
    GoodStream(40, 36, Quantiser(24), Tool(0), FORMAT_1),
    GoodStream(66, 38, Quantiser(40), ALL_TOOLS, FORMAT_1),
    GoodStream(70, 66, Budget(900), format=FORMAT_1),
]
CODED_SIZES = (48, 32), (64, 48), None, (32, 40)  # in turn
STREAM_FRAMES = 8
SIZE = 50, 38  # of the layered and bidirectional streams
LIKELY = 2  # in a script of decisions: whichever the model expects
HEADER_ROOM = 256  # bytes
SEED_BITS = 48

Frames = list[tuple[Any, bytes]]  # each payload, after the state that it builds on
Damage = Callable[[bytes, Random], bytes]

_writing_workspace = functools.lru_cache(16)(Workspace)


def _pictures(width: int, height: int) -> list[Picture]:
    return [draw_scene(width, height, number / 3) for number in range(STREAM_FRAMES)]


@functools.cache
def good_stream(index: int) -> Frames:
    width, height, target, tools, format, is_scaled = STREAMS[index]
    encoder = Encoder(width, height, target, tools=tools, format=format)
    frames: Frames = []
    for number, picture in enumerate(_pictures(width, height)):
        encoder.coded_size = CODED_SIZES[number % len(CODED_SIZES)] if is_scaled else None
        frames.append((encoder.state, encoder.encode(picture, refresh=number == 5).payload))
    return frames


def _spoil(payload: bytes, random: Random) -> bytes:
    noise = random.randbytes(random.choice((1, 4, 40, 2000)))
    return noise if random.random() < 0.2 else damage_bytes(payload, random)


def wild_payload(state: State, format: Format, random: Random) -> bytes:
    """Any header that the format allows, and then noise. Damage alone seldom sets a header's rare flags."""
    is_key_frame, weight_set = random.random() < 0.1, random.randint(FIRST_SET, format.newest_set)
    tools = format.tools & (random.getrandbits(32) | random.getrandbits(32))
    light = Light(*random.choices((-LARGEST_CHANGE, -1, 1, LARGEST_CHANGE + 1), k=2))
    header = Header(
        is_key_frame,
        tools if state.can_align(is_key_frame, weight_set) else tools & ~Tool.ALIGNMENT,
        is_golden=random.random() < 0.5,
        qp=random.choice((0, LARGEST_QP, random.randint(0, LARGEST_QP))),
        chroma_qp_offset=random.getrandbits(CHROMA_QP_OFFSET_BITS),
        light=random.choice((light, STEADY_LIGHT)),
        side_information=random.randbytes(random.choice((0, 0, 0, 20))),
        weight_set=weight_set,
        is_long_term=random.random() < 0.3,
    )
    size, (width, height) = state.size, state.shown_size
    if format.can_scale and random.random() < 0.2:
        size = fitted((random.randint(1, 2 * width), random.randint(1, 2 * height)), state.shown_size)
    stream = range_coder.writer(HEADER_ROOM)
    _writing_workspace(*size, format).begin(state, stream, header)
    range_coder.code_plain(stream, SEED_BITS, random.getrandbits(SEED_BITS))
    return range_coder.finish(stream) + random.randbytes(random.choice((0, 200)))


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


def _fuzz_plain(
    damage: Damage, surroundings: contextlib.AbstractContextManager[Any], random: Random, outcomes: Outcomes
) -> None:
    index = random.randrange(len(STREAMS))
    good, frames = STREAMS[index], good_stream(index)
    decoder = Decoder(good.width, good.height, format=good.format)

    def damaged_or_wild(payload: bytes, random: Random) -> bytes:
        is_wild = random.random() < 0.3
        return wild_payload(decoder.state, good.format, random) if is_wild else damage(payload, random)

    with surroundings:
        _decode_damaged(decoder, frames, damaged_or_wild, random, outcomes)
    _check_still_exact(decoder, frames, random)


def fuzz_payload(random: Random, outcomes: Outcomes) -> None:
    _fuzz_plain(_spoil, contextlib.nullcontext(), random, outcomes)


@kernel
def _follow_script(coder: RangeCoder, probability: int, bit: int) -> int:
    """Stands in for `code_bit`: one byte of the data for each decision."""
    coder.position += 1
    byte = coder.data[coder.position] if coder.position < coder.capacity else 0
    return byte if byte < LIKELY else int(probability > EVEN)


@contextlib.contextmanager
def _scripted_decisions() -> Iterator[None]:
    real, scripted = (cast(Kernel, each) for each in (code_bit, _follow_script))
    scripted.load()
    slot = Slot.from_address(real.slot)
    former, slot.code = slot.code, Slot.from_address(scripted.slot).code
    try:
        yield
    finally:
        slot.code = former


def _draw_script(random: Random) -> bytes:
    script = b""
    for _ in range(random.choice((5, 50, 300))):
        choices = random.choice(([0], [1], [1], [0, 1], [0, 1, 1, 1], [LIKELY], [0, 1, *[LIKELY] * 6]))
        script += bytes(random.choices(choices, k=random.choice((1, 3, 10, 40))))
    return script


def fuzz_syntax(random: Random, outcomes: Outcomes) -> None:
    """Damaged bytes decode to what the model finds likely, and so seldom to the longest vector or level.

    Here the decisions after the header are drawn themselves. Some payload stands for each such series.
    """

    def code_scripted(frame: Frame, first: int, end: int) -> None:
        frame.coder.stream = range_coder.reader(_draw_script(random))
        with _scripted_decisions():
            code_superblocks(frame, first, end)

    scripted = mock.patch("rtcodec.format.decoder.code_superblocks", code_scripted)
    _fuzz_plain(lambda payload, _: payload, scripted, random, outcomes)


def any_format(random: Random) -> Format:
    return random.choice(list(FORMATS.values()))


@functools.cache
def layered_stream(format: Format) -> Frames:
    y, x = np.indices(SIZE[::-1])
    masks = (np.where(x > 44 - tick, 2, np.hypot(x - 15 - tick, y - 20) < 12) for tick in itertools.count())
    encoder = LayeredEncoder(*SIZE, Quantiser(34), find_objects=lambda _: next(masks), format=format)
    return [(encoder.state, encoder.encode(picture).payload) for picture in _pictures(*SIZE)]


def fuzz_layers(random: Random, outcomes: Outcomes) -> None:
    format = any_format(random)
    frames, decoder = layered_stream(format), AnalysingLayeredDecoder(*SIZE, format=format)
    _decode_damaged(decoder, frames, _spoil, random, outcomes)
    _check_still_exact(decoder, frames, random)


@functools.cache
def group(scheme: Scheme, format: Format) -> list[EncodedFrame]:
    """Two anchors, with one frame between."""
    pictures = [(tick, picture, False) for tick, picture in enumerate(_pictures(*SIZE)[:3])]
    encoder = GroupEncoder(Encoder(*SIZE, Quantiser(20), format=format), 1, scheme)
    return [each.frame for each in encoder.encode(pictures)]


def fuzz_between(random: Random, outcomes: Outcomes) -> None:
    format = any_format(random)
    earlier, between, later = group(random.choice(list(Scheme)), format)
    decoder = Decoder(*SIZE, format=format, may_scale=False)
    side_information, good_rest = split_sections(between.payload, 2)
    for _ in range(CASES_A_ROUND):
        # An anchor's header may name what such a frame must not have: a size, or alignment.
        rest = wild_payload(later.state, format, random) if random.random() < 0.2 else good_rest
        payload = join_sections([_spoil(side_information, random), rest])
        try:
            payload = _spoil(payload, random) if random.random() < 0.2 else payload
            decoder.state, plain = open_between(payload, earlier.state, later.state, 0.5)
            decoder.decode(plain)
            outcomes["decoded"] += 1
        except DamagedStreamError:
            outcomes["refused"] += 1
