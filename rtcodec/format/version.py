"""Which format a coder works in. Light to import, since `--help` needs it."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import NamedTuple

from rtcodec.errors import UsageError
from rtcodec.format.tools import Tool

FIRST_SET, SECOND_SET = 1, 2  # of weights


class Rules(NamedTuple):
    """What a weight set was trained under, and so brings with it."""

    has_long_filter: bool  # for interpolating a block's luma
    learning_shift: int  # the entropy model's
    has_long_term: bool  # a picture for the alignment tool
    has_key_filter: bool  # a loop filter for key frames alone
    has_coarse_regions: bool  # a large picture's region tree is that of the picture at half size
    idle_tools: Tool  # they save nothing beside the others, so their flags have no effect


@functools.cache
def rules_of(weight_set: int) -> Rules:
    is_later = weight_set >= SECOND_SET
    return Rules(
        has_long_filter=is_later,
        learning_shift=18 if is_later else 20,
        has_long_term=is_later,
        has_key_filter=is_later,
        has_coarse_regions=is_later,
        idle_tools=Tool.AFFINE | Tool.KEPT_QUADRANTS if is_later else Tool(0),
    )


@dataclass(frozen=True)
class Format:
    """An encoder writes this, and a decoder reads this and all that came before it."""

    version: int
    weight_set: int  # sets are numbered without gaps

    @property
    def tools(self) -> Tool:
        return TOOLS_OF_VERSION[self.version]

    @property
    def newest_set(self) -> int:
        """That a key frame may name. Version 1 was released with one set, and stays so."""
        return FIRST_SET if self.version == 1 else self.weight_set

    @property
    def can_scale(self) -> bool:
        """Whether a frame may be coded smaller than it is shown."""
        return self.version >= 2


TOOLS_OF_VERSION = {1: Tool(0x0FFFFF), 2: Tool(0x1FFFFF)}
FORMAT_1 = Format(version=1, weight_set=FIRST_SET)
FORMAT_2 = Format(version=2, weight_set=SECOND_SET)
FORMATS = {each.version: each for each in (FORMAT_1, FORMAT_2)}
NEWEST_FORMAT = FORMAT_2


def as_format(format: Format | int) -> Format:
    """Users name a format by its version."""
    if isinstance(format, Format):
        return format
    if format not in FORMATS:
        raise UsageError(f"there is no format {format!r}; this rtcodec writes 1 to {NEWEST_FORMAT.version}")
    return FORMATS[format]
