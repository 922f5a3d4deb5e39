"""Searching and writing a frame's superblocks, one after another, in one workspace.

The search's qp has a fraction. It sets λ, and goes on beyond the largest qp that a header can hold.
"""

from __future__ import annotations

import numpy as np

from rtcodec.encoder.search.memory import new_search
from rtcodec.encoder.search.tree import search_node
from rtcodec.format.header import Header
from rtcodec.format.limits import LARGEST_QP
from rtcodec.format.quadtree import code_node
from rtcodec.format.state import State
from rtcodec.format.version import Format
from rtcodec.format.workspace import Workspace
from rtcodec.kernels import range_coder

LAGRANGIAN_AT_ZERO = 0.95  # squared 10-bit error for each bit
MOST_BYTES_A_SAMPLE = 8  # beyond what any frame can take


def lagrangian_at(qp: float) -> float:
    return LAGRANGIAN_AT_ZERO * 2 ** (qp / 3)


def nearest_qp(qp: float) -> int:
    return min(max(round(qp), 0), LARGEST_QP)


class SuperblockWriter:
    def __init__(self, width: int, height: int, format: Format) -> None:
        self.workspace = Workspace(width, height, format)
        self.search = new_search(self.workspace.frame)
        self.bits = 0.0  # written so far
        self._buffer = np.zeros(self.workspace.initial.previous.size * MOST_BYTES_A_SAMPLE, np.uint8)

    def begin(self, base: State, header: Header) -> None:
        stream = range_coder.RangeCoder(
            data=self._buffer, capacity=len(self._buffer), span=range_coder.WINDOW
        )
        self.workspace.begin(base, stream, header)
        self._count_bits()

    def _count_bits(self) -> None:
        self.bits = sum(self.workspace.coder.bits_by_element.tolist())

    def write(self, index: int) -> None:
        """As the frame's plan has it."""
        code_node(self.workspace.frame, 0, self.workspace.superblocks[index])
        self._count_bits()

    def search_and_write(self, index: int, qp: float, work_limit: int) -> float:
        """Returns the superblock's error. With no work allowed, it stays background."""
        search, coder, bits_before = self.search, self.workspace.coder, self.bits
        search.lagrangian, search.work, search.work_limit = lagrangian_at(qp), 0, work_limit
        coder.is_counting, coder.bits = True, 0
        cost = search_node(search, 0, self.workspace.superblocks[index])
        coder.is_counting = False
        self.write(index)
        return cost - search.lagrangian * (self.bits - bits_before)
