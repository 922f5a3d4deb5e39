"""The format's limits that options are checked against. Light to import, since `--help` needs it."""

from __future__ import annotations

Size = tuple[int, int]  # width and height, in luma pixels

LARGEST_QP = 63
LARGEST_PAYLOAD = 1 << 23  # bytes
BACKGROUND_LAYER = 0  # its number; objects count from 1
MOST_OBJECTS = 15
