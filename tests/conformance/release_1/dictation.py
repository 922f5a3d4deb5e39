"""Payloads that no search would choose, dictated to the syntax writers of release 1. It runs only under that.

A range decoder that has run out of bytes goes on deciding, at the odds of its model. So a few random bits
after a header stand for a whole frame of likely decisions, however large the picture is.
"""

from dataclasses import replace

import numpy as np
from rtcodec.codec import motion, whole_frame
from rtcodec.codec.bidirectional import prediction
from rtcodec.codec.frame import AVERAGE, EDGE, NOT_MERGED, REGION, SINGLE, SMALLEST_NODE
from rtcodec.codec.quadtree import code_node
from rtcodec.codec.workspace import Workspace
from rtcodec.regions import forward
from rtcodec.regions.forward_search import ForwardPlan
from rtcodec.regions.shapes import stream as shape_stream
from rtcodec.regions.tree import build_region_tree

from rtcodec.kernels import range_coder

ROOM = 1 << 20  # bytes
SEED_BITS = 48
FARTHEST = 255  # pixels that a vector can span
MOVING_SHARE = 0.25  # of the regions: if more move, their gaps join into one


def frame(random, state, header, choose_block=None):
    """`choose_block` gives each superblock as one block. Whatever is not dictated is left to chance."""
    workspace, stream = Workspace(state.width, state.height), range_coder.writer(ROOM)
    workspace.begin(state, stream, header)
    for root in workspace.roots if choose_block else ():
        block = workspace.frame.blocks[root.y // SMALLEST_NODE, root.x // SMALLEST_NODE]
        fields = {"size": root.size, "merge": NOT_MERGED, "second": motion.NO_MOTION}
        for name, value in (fields | choose_block(random, workspace.frame, root)).items():
            block[name] = value
        code_node(workspace.frame, 0, root)
    range_coder.code_plain(stream, SEED_BITS, int(random.integers(1 << SEED_BITS)))
    return range_coder.finish(stream)


def whole_frame_block(random, frame, root):
    """Shows the whole-frame prediction as it is."""
    return {"kind": SINGLE, "first": motion.still_in(motion.BACKDROP)}


def distant_regions_block(across, down, random, frame, root):
    """Its regions are those of a place far beyond one edge of the picture."""
    far = motion.with_vector(motion.STILL, 0, 0, *(FARTHEST * motion.PIXEL * way for way in (across, down)))
    return {"kind": REGION, "first": far, "second": motion.STILL, "shape": 0b01010101}


def wild_block(random, frame, root):
    """Along the picture's edges, two warps from any reference and from far off. Elsewhere, regions."""
    spare = min(frame.width - root.x, frame.height - root.y) - root.size
    kind = random.choice([AVERAGE, EDGE, REGION]) if spare >= 0 else AVERAGE
    if root.x and root.y and spare > 0:
        beside = motion.with_vector(motion.STILL, 0, 0, 3 * motion.PIXEL, 0)
        return {"kind": REGION, "first": motion.STILL, "second": beside, "shape": random.integers(256)}
    first, second = (_wild_motion(random, root) for _ in range(2))
    return {"kind": kind, "first": first, "second": second, "shape": random.integers(128)}


def _wild_motion(random, root):
    warp = motion.still_in(int(random.integers(motion.REFERENCES)))
    for term in range(motion.WARP_TERMS * random.integers(2)):
        warp |= motion.warp_field(term, int(random.integers(-motion.LARGEST_WARP, motion.LARGEST_WARP)))
    reach = random.choice([8, root.size, FARTHEST]) * motion.PIXEL
    x, y = random.integers(-reach, reach, 2).tolist()
    return motion.with_vector(warp, (root.x + root.size // 2) // 4, (root.y + root.size // 2) // 4, x, y)


def forward_motion(random, previous, scale):
    """Whole-frame side information: some regions move, and most of the large gaps have a vector."""
    labels = build_region_tree(previous.y).labels(forward.REGION_COUNTS[scale])
    count, steps_per_pixel = labels.max() + 1, (1, whole_frame.QUARTERS)[scale % 2]
    moves = random.random((count, 1)) < max(MOVING_SHARE, 4 / count)
    vectors = random.integers(-3 * steps_per_pixel, 3 * steps_per_pixel + 1, (count, 2), np.int32) * moves
    regions = forward.Motion.all_sent(vectors, steps_per_pixel)
    gap_count = forward.move_regions(labels, regions).large_gap_count
    gaps = forward.Motion(random.integers(-15, 16, (gap_count, 2), np.int32), random.random(gap_count) < 0.7)
    return whole_frame.write_plan(ForwardPlan(scale, labels, regions, gaps, coarse=None, dense=None))


def motion_between(random, anchors, wanted, deformation=4):
    """A bidirectional frame's side information: each of the `wanted` regions has warps of its own."""
    coder = range_coder.writer(ROOM)
    regions = prediction.code_regions(coder, anchors, wanted)
    reach = np.array([deformation, deformation, 40])  # in the steps of a deformation and of a displacement
    choices = list(random.integers(-reach, reach + 1, (regions.count, 2, 2, 3)))
    prediction.code_motions(coder, replace(regions, choices=choices), anchors.phase)
    return range_coder.finish(coder)


def shape(mask, last, method, level, shift):
    """The bytes, and the shape that they give. A method of None only shifts the last shape."""
    coder = range_coder.writer(ROOM)
    coded = shape_stream._code(coder, shape_stream._Plan(method, level, shift), mask, last)
    return range_coder.finish(coder), coded
