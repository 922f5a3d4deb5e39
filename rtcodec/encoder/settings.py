"""What a user chooses about coding. Light to import, since `--help` needs it."""

from __future__ import annotations

import enum
from dataclasses import dataclass
from typing import Final, Literal

from rtcodec.errors import UsageError
from rtcodec.format.limits import LARGEST_QP, Size
from rtcodec.format.tools import ALL_TOOLS, Tool

SMALLEST_BUDGET = 8  # bits
AUTO_SIZE: Final = "auto"

CodedSize = Size | Literal["auto"] | None  # None is the pictures' own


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


def check_coded_size(size: object) -> None:
    match size:
        case None | "auto":
            return
        case (int(width), int(height)) if width > 0 and height > 0:
            return
    raise UsageError(f"the coded size must be None, {AUTO_SIZE!r}, or a width and a height, not {size!r}")


class Effort(enum.StrEnum):
    FAST = "fast"
    DEFAULT = "default"
    BEST = "best"


class Focus(enum.StrEnum):
    """Where the bits go."""

    FACES = "faces"
    PEOPLE = "people"  # faces and hands, for signing
    NONE = "none"

    @classmethod
    def _missing_(cls, value: object) -> Focus:
        if value is None:
            return cls.NONE
        raise UsageError(f"the focus must be one of {', '.join(cls)}, not {value!r}")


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
