"""Searching and writing a frame's superblocks, one after another, in one workspace.

The search's qp has a fraction. It sets λ, and goes on beyond the largest qp that a header can hold.
"""

from __future__ import annotations

import numpy as np

from rtcodec.encoder.passes.steering import Steering, steer
from rtcodec.encoder.search.memory import new_search
from rtcodec.encoder.search.search import Search
from rtcodec.encoder.search.tree import search_node
from rtcodec.format.entropy.syntax import ELEMENTS, HEADS, HIDDEN
from rtcodec.format.frame import superblock_at
from rtcodec.format.header import Header
from rtcodec.format.limits import LARGEST_QP
from rtcodec.format.quadtree import code_node
from rtcodec.format.state import State
from rtcodec.format.version import Format
from rtcodec.format.workspace import Workspace
from rtcodec.kernels import range_coder
from rtcodec.kernels.toolchain import Doubles2, Longs2, Shorts2, Shorts3, Struct, inline, kernel
from rtcodec.kernels.toolchain.vectors import INT16X32, load, store

LAGRANGIAN_AT_ZERO = 0.8  # squared 10-bit error for each bit
MOST_BYTES_A_SAMPLE = 8  # beyond what any frame can take
MOST_BOOKMARKS = 16  # in a frame; each holds 25 kB
# The columns of a pass's outcomes. Each superblock has a row, and BITS were written before it. One more row
# holds the bits at the end.
QP, BITS, ERROR, WORK, IS_STARVED, OUTCOME_COLUMNS = range(6)


@inline
def lagrangian_at(qp: float) -> float:
    return LAGRANGIAN_AT_ZERO * 2 ** (qp / 3)


def nearest_qp(qp: float) -> int:
    return min(max(round(qp), 0), LARGEST_QP)


class Ledger(Struct):
    """What has been written. A bookmark holds the coder as it was before a superblock."""

    outcomes: Doubles2
    bookmark_step: int  # superblocks
    streams: Longs2  # by bookmark: position, low, span and the last byte
    heads: Shorts3  # by bookmark


@inline
def _copy_heads(source: Shorts2, out: Shorts2) -> None:
    for element in range(ELEMENTS):
        for index in range(0, HEADS * HIDDEN, HIDDEN):
            store(load(INT16X32, source, element, index), out, element, index)


@kernel
def _write(search: Search, ledger: Ledger, index: int) -> None:
    coder, stream = search.frame.coder, search.frame.coder.stream
    if index % ledger.bookmark_step == 0:
        mark = ledger.streams[index // ledger.bookmark_step]
        mark[0], mark[1], mark[2] = stream.position, stream.low, stream.span
        mark[3] = stream.data[max(stream.position - 1, 0)]
        _copy_heads(coder.heads, ledger.heads[index // ledger.bookmark_step])
    coder.is_counting, coder.bits = False, 0
    code_node(search.frame, 0, superblock_at(search.frame, index))
    ledger.outcomes[index + 1, BITS] = ledger.outcomes[index, BITS] + coder.bits


@kernel
def write_superblocks(search: Search, ledger: Ledger, first: int, end: int) -> None:
    """As the frame's plan has them."""
    for index in range(first, end):
        _write(search, ledger, index)


@kernel
def rewind(search: Search, ledger: Ledger, index: int) -> None:
    """To just before a superblock that has been written."""
    bookmark, stream = index // ledger.bookmark_step, search.frame.coder.stream
    mark = ledger.streams[bookmark]
    stream.position, stream.low, stream.span = mark[0], mark[1], mark[2]
    # What came later can have changed the bytes before it only by one carry.
    for place in range(mark[0] - 1 if stream.data[max(mark[0] - 1, 0)] != mark[3] else -1, -1, -1):
        stream.data[place] = (stream.data[place] - 1) & 255
        if stream.data[place] != 255:
            break
    _copy_heads(ledger.heads[bookmark], search.frame.coder.heads)
    write_superblocks(search, ledger, bookmark * ledger.bookmark_step, index)


@kernel
def search_superblocks(search: Search, ledger: Ledger, steering: Steering, first: int, end: int) -> int:
    """And write them. With no work allowed they stay background. Returns `end`, or where it gave up."""
    for index in range(first, end):
        outcome = ledger.outcomes[index]
        if index and outcome[BITS] > steering.hopeless_bits:
            return index
        outcome[QP] = steer(steering, index, outcome[BITS])
        search.lagrangian, search.work, search.saved_by_cuts = lagrangian_at(outcome[QP]), 0, 0
        search.frame.coder.is_counting, search.frame.coder.bits = True, 0
        cost = search_node(search, 0, superblock_at(search.frame, index), 0)
        _write(search, ledger, index)
        outcome[ERROR] = cost - search.lagrangian * search.frame.coder.bits
        outcome[WORK], outcome[IS_STARVED] = search.work, search.work > search.work_limit
    return end


class SuperblockWriter:
    def __init__(self, width: int, height: int, format: Format) -> None:
        self.workspace = Workspace(width, height, format)
        self.search, count = new_search(self.workspace.frame), len(self.workspace.superblocks)
        self.ledger = Ledger(
            outcomes=np.zeros((count + 1, OUTCOME_COLUMNS)),
            bookmark_step=-(-count // MOST_BOOKMARKS),
            streams=np.zeros((MOST_BOOKMARKS, 4), np.int64),
            heads=np.zeros((MOST_BOOKMARKS, *self.workspace.coder.heads.shape), np.int16),
        )
        self._stream = range_coder.writer(self.workspace.initial.previous.size * MOST_BYTES_A_SAMPLE)

    def begin(self, base: State, header: Header) -> None:
        stream = self._stream
        stream.position, stream.low, stream.span = 0, 0, range_coder.WINDOW
        self.workspace.begin(base, stream, header)
        self.ledger.outcomes[0, BITS] = sum(self.workspace.coder.bits_by_element.tolist())
