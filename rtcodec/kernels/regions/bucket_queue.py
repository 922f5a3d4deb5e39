"""A priority queue of small integers over a few priorities, first in first out within a priority.

The format relies on this.
"""

from __future__ import annotations

import numpy as np

from rtcodec.kernels.toolchain import Ints1, Struct, inline

NONE = -1


class BucketQueue(Struct):
    """Each priority is a chain that starts at a dummy item, numbered after the real ones.

    An item may be in one chain at a time. Walk a priority with `first` and `following`; items that are
    pushed on to it meanwhile are met too.
    """

    following: Ints1  # by item
    last: Ints1  # by priority
    item_count: int


def bucket_queue(item_count: int, priority_count: int) -> BucketQueue:
    return BucketQueue(
        following=np.full(item_count + priority_count, NONE, np.int32),
        last=np.arange(item_count, item_count + priority_count, dtype=np.int32),
        item_count=item_count,
    )


@inline
def push(queue: BucketQueue, priority: int, item: int) -> None:
    queue.following[item] = NONE
    queue.following[queue.last[priority]] = item
    queue.last[priority] = item


@inline
def first(queue: BucketQueue, priority: int) -> int:
    return queue.following[queue.item_count + priority]
