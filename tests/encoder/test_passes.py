"""Going back to a superblock that has been written."""

import pytest

from rtcodec.encoder.passes.superblocks import SuperblockWriter, rewind, write_superblocks
from rtcodec.encoder.settings import Quantiser
from rtcodec.format.header import Header
from rtcodec.format.version import NEWEST_FORMAT
from rtcodec.kernels import range_coder
from tests.scenes import Stream, pan


@pytest.mark.parametrize("size", [(192, 128), (448, 192)], ids=["a bookmark each", "shared bookmarks"])
def test_writing_again_from_any_superblock_gives_the_same_bytes(size):
    found = Stream(*size, Quantiser(40)).play(pan, 1).encoder.passes.workspace.frame
    writer = SuperblockWriter(*size, NEWEST_FORMAT)
    frame, count = writer.workspace.frame, len(writer.workspace.superblocks)
    frame.blocks[:], frame.tiles[:], frame.levels[:] = found.blocks, found.tiles, found.levels
    writer.begin(writer.workspace.initial, Header(is_key_frame=True, qp=found.qp))
    write_superblocks(writer.search, writer.ledger, 0, count)
    whole = range_coder.finish(frame.coder.stream)
    assert len(whole) > 5 * count
    for index in reversed(range(count)):
        rewind(writer.search, writer.ledger, index)
        write_superblocks(writer.search, writer.ledger, index, count)
        assert range_coder.finish(frame.coder.stream) == whole, index
