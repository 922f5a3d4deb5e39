"""Which format a coder works in. Light to import, since `--help` needs it."""

from __future__ import annotations

from dataclasses import dataclass

from rtcodec.format.tools import Tool

FIRST_SET = 1  # of weights


@dataclass(frozen=True)
class Format:
    """An encoder writes this, and a decoder reads this and all that came before it."""

    version: int
    weight_set: int  # sets are numbered without gaps

    @property
    def tools(self) -> Tool:
        return TOOLS_OF_VERSION[self.version]


TOOLS_OF_VERSION = {1: Tool(0x0FFFFF)}
FORMAT_1 = Format(version=1, weight_set=FIRST_SET)
NEWEST_FORMAT = FORMAT_1
