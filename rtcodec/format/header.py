"""The few bits at the start of a frame."""

from __future__ import annotations

from dataclasses import dataclass

from rtcodec.errors import DamagedStreamError, NewerStreamError
from rtcodec.format.entropy import syntax
from rtcodec.format.entropy.syntax import Coder, code_bits, code_magnitude, code_signed, code_unary
from rtcodec.format.frame import SMALLEST_NODE
from rtcodec.format.limits import LARGEST_QP, Size
from rtcodec.format.predict.light import CHANGE_BITS, LARGEST_CHANGE, STEADY_LIGHT, Light
from rtcodec.format.tools import Tool
from rtcodec.format.version import FIRST_SET, Format, rules_of
from rtcodec.kernels import range_coder
from rtcodec.kernels.range_coder import CERTAIN, RangeCoder, code_bit

RARE_BITS = 8
RARE = CERTAIN >> RARE_BITS
QP_BITS = 6
CHROMA_QP_OFFSET_BITS = 3
WEIGHT_SET_BITS = 8
TOOL_BITS = 24  # the spare ones are for later tools, or for announcing more flags
SCALED = 1 << 21  # among the tools' flags: a size follows them
SIZE_BITS = 8  # for each side, in smallest nodes
# Those of the initial state, and so fixed by the format, whatever the encoder's default becomes.
STARTING_TOOLS = Tool(0x0D6FFF)
GOLDEN_FEATURES, QP_FEATURES, LENGTH_FEATURES = 0x10, 0x11, 0x12  # each starts a context


@dataclass(frozen=True)
class Header:
    is_key_frame: bool = False
    tools: Tool = STARTING_TOOLS
    is_golden: bool = False  # stays a reference for longer
    qp: int = 0
    chroma_qp_offset: int = 0  # how much lower the qp of chroma is
    light: Light = STEADY_LIGHT
    side_information: bytes = b""  # of the whole-frame mode, if the frame uses it
    weight_set: int = FIRST_SET  # only a key frame can change it
    size: Size | None = None  # that it is coded at, if that is not the size that it is shown at
    is_long_term: bool = False  # later frames align this picture with theirs


def code_is_key_frame(stream: RangeCoder, is_key_frame: bool) -> bool:
    """The first decision, at fixed odds, so that it reads the same from any state."""
    return bool(code_bit(stream, RARE, is_key_frame))


def is_key_frame(payload: bytes) -> bool:
    """Whether the payload decodes alike from every state."""
    return code_is_key_frame(range_coder.reader(payload), False)


def _code_rarity(coder: Coder, is_so: bool) -> bool:
    is_so = bool(code_bit(coder.stream, RARE, is_so))
    coder.bits_by_element[syntax.HEADER] += RARE_BITS * is_so
    return is_so


def code_tools_and_size(
    coder: Coder, last: Header, header: Header, format: Format
) -> tuple[Tool, Size | None]:
    """They come next, and need no model, so a decoder can learn the size before it picks a workspace."""
    if not _code_rarity(coder, (header.tools, header.size) != (last.tools, last.size)):
        return last.tools, last.size
    flags = code_bits(coder, syntax.HEADER, TOOL_BITS, int(header.tools) | SCALED * bool(header.size))
    if flags & ~(int(format.tools) | SCALED * format.can_scale):
        raise NewerStreamError("a coding tool")
    if not flags & SCALED:
        return Tool(flags), None
    width, height = (
        SMALLEST_NODE * (1 + code_bits(coder, syntax.HEADER, SIZE_BITS, side // SMALLEST_NODE - 1))
        for side in header.size or (SMALLEST_NODE, SMALLEST_NODE)
    )
    return Tool(flags & ~SCALED), (width, height)


def _code_weight_set(coder: Coder, weight_set: int, format: Format) -> int:
    if not _code_rarity(coder, weight_set != FIRST_SET):
        return FIRST_SET
    weight_set = FIRST_SET + 1 + code_bits(coder, syntax.HEADER, WEIGHT_SET_BITS, weight_set - FIRST_SET - 1)
    if weight_set > format.newest_set:
        raise NewerStreamError(f"weight set {weight_set}")
    return weight_set


def _code_light(coder: Coder, light: Light) -> Light:
    if not _code_rarity(coder, light != STEADY_LIGHT):
        return STEADY_LIGHT
    changes = [code_bits(coder, syntax.HEADER, CHANGE_BITS, change + LARGEST_CHANGE) for change in light]
    return Light(*(change - LARGEST_CHANGE for change in changes))


def _code_side_information(coder: Coder, data: bytes) -> bytes:
    length = code_magnitude(coder, syntax.HEADER, LENGTH_FEATURES << 8, 0, len(data))
    if coder.stream.is_reading and length > coder.stream.capacity + 1:
        raise DamagedStreamError("the frame is damaged: it is shorter than it says")
    return bytes(code_bits(coder, syntax.HEADER, 8, byte) for byte in data.ljust(length))


def code_header(
    coder: Coder, last: Header, qp_change: int, golden_age: int, header: Header, format: Format
) -> Header:
    """All that follows the first decision. A reader passes a header that has only `is_key_frame`."""
    tools, size = code_tools_and_size(coder, last, header, format)
    if header.is_key_frame:
        weight_set = _code_weight_set(coder, header.weight_set, format)
        qp = code_bits(coder, syntax.HEADER, QP_BITS, header.qp)
        chroma_qp_offset = code_bits(coder, syntax.HEADER, CHROMA_QP_OFFSET_BITS, header.chroma_qp_offset)
        return Header(True, tools, True, qp, chroma_qp_offset, weight_set=weight_set, size=size)
    chroma_qp_offset = last.chroma_qp_offset
    if _code_rarity(coder, header.chroma_qp_offset != chroma_qp_offset):
        chroma_qp_offset = code_bits(coder, syntax.HEADER, CHROMA_QP_OFFSET_BITS, header.chroma_qp_offset)
    history = golden_age << 4 | min(max(qp_change + 8, 0), 15)
    is_golden = bool(code_unary(coder, syntax.HEADER, GOLDEN_FEATURES << 8 | history, 0, 1, header.is_golden))
    qp = last.qp + code_signed(
        coder, syntax.HEADER, (QP_FEATURES + 2 * is_golden) << 8 | history, header.qp - last.qp
    )
    if not 0 <= qp <= LARGEST_QP:
        raise DamagedStreamError("the frame is damaged: its quantiser is out of range")
    light = _code_light(coder, header.light) if Tool.LIGHT in tools else STEADY_LIGHT
    side_information = b""
    if Tool.WHOLE_FRAME in tools:
        side_information = _code_side_information(coder, header.side_information)
    is_long_term = (
        is_golden and rules_of(last.weight_set).has_long_term and _code_rarity(coder, header.is_long_term)
    )
    return Header(
        tools=tools,
        is_golden=is_golden,
        qp=qp,
        chroma_qp_offset=chroma_qp_offset,
        light=light,
        side_information=side_information,
        weight_set=last.weight_set,
        size=size,
        is_long_term=is_long_term,
    )
