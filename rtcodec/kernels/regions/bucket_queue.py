"""A priority queue of small integers over a few levels, first in first out within a level."""

from __future__ import annotations

import numpy as np

from rtcodec.kernels.toolchain import Ints1, Struct, inline

NONE = -1


class BucketQueue(Struct):
    """Each level is a chain that starts at a dummy item, numbered after the real ones.

    An item may be in one chain at a time. Walk a level with `first` and `following`; items that are
    pushed on to it meanwhile are met too.
    """

    following: Ints1  # by item
    last: Ints1  # by level
    item_count: int


def bucket_queue(item_count: int, level_count: int) -> BucketQueue:
    return BucketQueue(
        following=np.full(item_count + level_count, NONE, np.int32),
        last=np.arange(item_count, item_count + level_count, dtype=np.int32),
        item_count=item_count,
    )


@inline
def push(queue: BucketQueue, level: int, item: int) -> None:
    queue.following[item] = NONE
    queue.following[queue.last[level]] = item
    queue.last[level] = item


@inline
def first(queue: BucketQueue, level: int) -> int:
    return queue.following[queue.item_count + level]
