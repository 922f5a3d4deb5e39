"""What a user chooses about coding. Light to import, since `--help` needs it."""

from __future__ import annotations

import enum
from dataclasses import dataclass

from rtcodec.errors import UsageError

LARGEST_QP = 63
SMALLEST_BUDGET = 8  # bits
LARGEST_PAYLOAD = 1 << 23  # bytes


class Tool(enum.IntFlag):
    """Coding tools. The lower-case names are those of `--without`."""

    REGIONS = 1 << 0
    BMFS = 1 << 1
    MASK = 1 << 2
    FILTER = 1 << 3
    DEBLOCK = 1 << 4
    AFFINE = 1 << 5
    OVERLAP = 1 << 6
    AVERAGE = 1 << 7
    REFERENCES = 1 << 8
    TEMPLATES = 1 << 9
    TRANSFORMS = 1 << 10
    CHROMA_FROM_LUMA = 1 << 11
    KEPT_QUADRANTS = 1 << 12
    BACKGROUND = 1 << 13
    TWO_LEVEL = 1 << 14
    FRACTAL = 1 << 15
    PERSISTENCE = 1 << 16
    WHOLE_FRAME = 1 << 17
    CUTS = 1 << 18
    LIGHT = 1 << 19


ALL_TOOLS = ~Tool(0)
# These cost more time than they save bits, so they must be asked for.
DEFAULT_TOOLS = ALL_TOOLS & ~(Tool.KEPT_QUADRANTS | Tool.FRACTAL | Tool.WHOLE_FRAME)


def tool_names(tools: Tool = ALL_TOOLS) -> list[str]:
    return [str(tool.name).lower().replace("_", "-") for tool in tools]


def parse_tools(names: str) -> Tool:
    """The tools in a comma-separated list such as `regions,bmfs`."""
    known = dict(zip(tool_names(), ALL_TOOLS, strict=True))
    tools = Tool(0)
    for name in filter(None, (part.strip().lower() for part in names.split(","))):
        if name not in known:
            raise UsageError(f"there is no tool named {name!r}; choose from {', '.join(known)}")
        tools |= known[name]
    return tools


class Effort(enum.StrEnum):
    FAST = "fast"
    DEFAULT = "default"
    BEST = "best"


@dataclass(frozen=True)
class Budget:
    """At most `bits` of payload a frame.

    With a buffer, frames may borrow from each other: any run of n frames then takes at most
    n * bits + buffer_bits.
    """

    bits: int
    buffer_bits: int = 0

    def __post_init__(self) -> None:
        if self.bits < SMALLEST_BUDGET:
            raise UsageError(f"a budget of {self.bits} bits a frame is under the least, {SMALLEST_BUDGET}")
        if self.buffer_bits < 0:
            raise UsageError("the buffer cannot be negative")


@dataclass(frozen=True)
class Quantiser:
    """Constant quality, on about the scale of H.265."""

    qp: int

    def __post_init__(self) -> None:
        if not 0 <= self.qp <= LARGEST_QP:
            raise UsageError(f"the quantiser must be from 0 to {LARGEST_QP}, not {self.qp}")


@dataclass(frozen=True)
class Quality:
    """The fewest bits that reach this luma PSNR, in dB, in each frame."""

    psnr: float

    def __post_init__(self) -> None:
        if not 10 <= self.psnr <= 55:
            raise UsageError(f"the PSNR must be from 10 to 55 dB, not {self.psnr:g}")


Target = Budget | Quantiser | Quality
