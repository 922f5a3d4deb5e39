"""Recipes whose frames are dictated to the syntax writers: choices that no search would make, at any size.

A range decoder that has run out of bytes goes on deciding, at the odds of its model. So a few random bits
after a header stand for a whole frame of likely decisions, however large the picture is.
"""

import functools
from fractions import Fraction

import numpy as np

from rtcodec.decoder import Decoder
from rtcodec.encoder.encoder import Encoder
from rtcodec.encoder.settings import Quantiser
from rtcodec.format.filters.filter_features import FULL_STRENGTH
from rtcodec.format.filters.loop_filter import code_strengths
from rtcodec.format.frame import AVERAGE, BACKGROUND, NOT_MERGED, REGION, SINGLE, SMALLEST_NODE
from rtcodec.format.header import Header
from rtcodec.format.limits import LARGEST_QP
from rtcodec.format.predict import motion
from rtcodec.format.predict.light import Light
from rtcodec.format.quadtree import code_node
from rtcodec.format.stills import StillLayout, write_part
from rtcodec.format.tools import Tool
from rtcodec.format.version import FIRST_SET, FORMAT_2, SECOND_SET
from rtcodec.format.workspace import Workspace
from rtcodec.kernels import range_coder
from rtcodec.kernels.dense_flow import LONGEST_STEP
from rtcodec.picture import MID_GREY
from tests import scenes
from tests.conformance.encoded import BLOCK_TOOLS, Entry

UNFILTERED = BLOCK_TOOLS & ~Tool.FILTER  # the filter takes most of a large picture's time
LARGEST_FILTERED = 352 * 288  # pixels; of a larger picture, only the first superblock and the last are
ROOM = 1 << 20  # bytes
SEED_BITS = 48
QP = 28  # fine enough that random levels do not saturate the picture
GREYEST = 0.2  # share of a noisy picture's samples
FARTHEST = 255  # pixels that a vector can span
DRIFTS = ((6.6, 5.3), (-13.4, -10.6))  # pixels: beyond the overhang of a warp at each edge
LEAPS = 3
LONGEST_LEAP = 30  # pixels
REGIONS_INSIDE = 0.1  # share of the superblocks that touch no edge


class Script:
    """Each frame builds on the one before."""

    def __init__(self, random, size):
        self.random, self.size, self.decoder = random, size, Decoder(*size)

    def frame(self, choose_block=None, size=None, **fields):
        """`choose_block` gives each superblock as one block. Without it, all is left to chance."""
        header = Header(**{"tools": UNFILTERED, "qp": QP, "weight_set": SECOND_SET} | fields)
        workspace, stream = Workspace(*size or self.size, FORMAT_2), range_coder.writer(ROOM)
        workspace.begin(self.decoder.state, stream, header)
        if choose_block:
            self._write_superblocks(workspace, choose_block)
        range_coder.code_plain(stream, SEED_BITS, int(self.random.integers(1 << SEED_BITS)))
        payload = range_coder.finish(stream)
        self.decoder.decode(payload)
        return Entry(payload)

    def _write_superblocks(self, workspace, choose_block):
        frame = workspace.frame
        for root in workspace.superblocks:
            block = frame.blocks[root.y // SMALLEST_NODE, root.x // SMALLEST_NODE]
            fields = {"size": root.size, "merge": NOT_MERGED, "second": motion.NO_MOTION}
            for name, value in (fields | choose_block(self.random, frame, root)).items():
                block[name] = value
            code_node(frame, 0, root)
        if frame.tools.filter:
            strengths = self.random.integers(1, FULL_STRENGTH + 1, len(workspace.superblocks), np.int32)
            strengths[1:-1] *= frame.width * frame.height <= LARGEST_FILTERED
            code_strengths(frame, strengths)

    def key_frame(self, **fields):
        """Of noise. Chance may leave a small picture grey, and then has another try."""
        while True:
            entry = self.frame(is_key_frame=True, **fields)
            if np.mean(self.decoder.state.picture.y == MID_GREY) < GREYEST:
                return entry

    def drift(self, pixels, **fields):
        """The whole picture moves, and is filtered."""
        return self.frame(functools.partial(_drifting_block, pixels), tools=BLOCK_TOOLS, **fields)

    def show_aligned(self, **fields):
        """The long-term picture, as the last frame aligned it."""
        return self.frame(lambda *_: {"kind": SINGLE, "first": motion.still_in(motion.ALIGNED)}, **fields)


def _moved(reference, x, y):
    return motion.with_vector(motion.still_in(reference), 0, 0, *(round(n * motion.PIXEL) for n in (x, y)))


def _drifting_block(pixels, random, frame, root):
    """Neighbours differ a little, so that the field has seams."""
    return {"kind": SINGLE, "first": _moved(motion.PREVIOUS, *(pixels + random.integers(-1, 2, 2) / 2))}


def _wild_block(random, frame, root):
    """Along the edges, two hypotheses from any reference and from far off. Here and there, regions."""
    spare = min(frame.width - root.x, frame.height - root.y) - root.size
    if root.x and root.y and spare > 0 and random.random() > REGIONS_INSIDE:
        return {"kind": BACKGROUND}
    reaches = random.choice([8, root.size, FARTHEST], 2)
    first, second = (
        _moved(int(random.integers(motion.REFERENCES)), *random.uniform(-reach, reach, 2))
        for reach in reaches
    )
    kind = REGION if spare >= 0 else AVERAGE
    return {"kind": kind, "first": first, "second": second, "shape": random.integers(256)}


def aligned(random, size):
    """A picture drifts both ways, and once more after a change of light has become the long-term picture."""
    script, is_small = Script(random, size), size[0] * size[1] <= LARGEST_FILTERED
    yield script.key_frame(tools=BLOCK_TOOLS if is_small else UNFILTERED)
    for drift in DRIFTS if is_small else DRIFTS[:1]:
        yield script.drift(drift)
        yield script.show_aligned()
    yield script.frame(_wild_block)
    if is_small:
        yield script.frame(tools=BLOCK_TOOLS, light=Light(-40, 25), is_golden=True, is_long_term=True)
        yield script.drift(DRIFTS[0], qp=QP + 20)
        yield script.show_aligned()


def _steps_at_the_limit(aligner):
    return sum(np.count_nonzero(abs(aligner.system[step]) == LONGEST_STEP) for step in ("step_x", "step_y"))


def stark(random, size):
    """Black and white blots leap further than alignment can follow, so that its steps reach their limit."""
    script, blots = Script(random, size), scenes.from_luma(255 * (scenes.texture(*size) > 0))
    payload = Encoder(*size, Quantiser(LARGEST_QP)).encode(blots).payload
    script.decoder.decode(payload)
    yield Entry(payload)
    start = script.decoder.state
    for back in range(1, 2 * LEAPS, 2):
        entry = None
        while not entry or _steps_at_the_limit(script.decoder.workspace.aligner) < 2:  # few leaps have any
            script.decoder.state = start
            entry = script.drift(random.uniform(-LONGEST_LEAP, LONGEST_LEAP, 2))
        yield entry._replace(back=back)
        yield script.show_aligned()


def resized(random, size, coded_sizes):
    """Each change of size comes with one of light, and every second one with a new long-term picture."""
    script = Script(random, size)
    yield script.key_frame(size=coded_sizes[0])
    yield script.drift(DRIFTS[0], size=coded_sizes[0])
    for count, coded in enumerate(coded_sizes[1:]):
        is_long_term = count % 2 == 1
        yield script.show_aligned(
            size=coded, light=Light(30, -20), is_golden=is_long_term, is_long_term=is_long_term
        )
        yield script.drift(DRIFTS[count % 2], size=coded)
        yield script.show_aligned(size=coded)


def both_sets(random, size):
    """From weight set 2 to set 1, which changes its size, and back."""
    script, older = Script(random, size), BLOCK_TOOLS & ~Tool.ALIGNMENT
    for weight_set, tools in ((SECOND_SET, BLOCK_TOOLS), (FIRST_SET, older), (SECOND_SET, older)):
        yield script.key_frame(weight_set=weight_set, tools=tools)
        for coded in (None, (64, 40)):
            yield script.frame(size=coded, tools=tools, is_golden=True)


def still(random, size, passes):
    """Its parts are stored in a random order, so some wait for the one that they build on."""
    layout, scripts, parts = StillLayout(FORMAT_2, *size, Fraction(1), passes), [], []
    for index, place in enumerate(layout.places):
        is_first = place.base is None
        scripts.append(Script(random, (place.width, place.height)) if is_first else scripts[place.base])
        entry = scripts[index].key_frame() if is_first else scripts[index].frame()
        parts.append(write_part(layout, index, entry.payload))
    return [parts[index] for index in random.permutation(len(parts))]
