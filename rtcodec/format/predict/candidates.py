"""The motions that a node is likely to have, ordered by how well they predict its template.

The template is the decoded strip just above the node and the one just left of it.
"""

from __future__ import annotations

import numpy as np

from rtcodec.format.frame import LUMA, Candidates1, Cell, Frame, Node, area_of, cell_before, previous_cell
from rtcodec.format.predict.compensation import Rectangle, compensate
from rtcodec.format.predict.motion import (
    ALIGNED,
    BEFORE_PREVIOUS,
    COMPOSITE,
    NO_MOTION,
    PREVIOUS,
    STILL,
    flatten,
    reference_of,
    retarget,
    still_in,
    vector_at,
    with_vector,
)
from rtcodec.format.regions.queries import UNRELATED, region_distance
from rtcodec.kernels.blocks import average
from rtcodec.kernels.distortion import absolute_error
from rtcodec.kernels.toolchain import Floats3, assign, at, inline, kernel, table

MERGES_KEPT = 10
SINGLES_KEPT = 10
MOST_CANDIDATES = 24  # gathered, of either kind
TEMPLATE_DEPTH = 4
ABOVE, LEFT = range(2)

# Where to look, each coordinate as (halves of the node's side, samples).
NEIGHBOURS = table(
    np.array(
        [
            (0, -1, 2, -1),  # left
            (2, -1, 0, -1),  # above
            (2, 0, 0, -1),  # above right
            (0, -1, 2, 0),  # below left
            (0, -1, 0, -1),  # above left
            (-2, -1, 1, 0),  # further left
            (1, 0, -2, -1),  # further above
        ],
        np.int32,
    )
)
NEIGHBOUR_COUNT = len(NEIGHBOURS)
ADJOINING = 2  # the first neighbours share a side with the node
EARLIER, EARLIER_BEYOND, UNMOVED, MEAN, PAIRED, STEADY, UNCOVERED, RESTORED = range(NEIGHBOUR_COUNT, 15)


@kernel
def find_candidate(candidates: Candidates1, count: int, first: int, second: int) -> int:
    """Its index, or `count` if it is not there."""
    for index in range(count):
        if candidates[index].first == first and candidates[index].second == second:
            return index
    return count


@kernel
def _append(candidates: Candidates1, count: int, first: int, second: int, origin: int) -> int:
    if count == MOST_CANDIDATES or find_candidate(candidates, count, first, second) < count:
        return count
    candidate = candidates[count]
    candidate.first, candidate.second, candidate.origin, candidate.cost = first, second, origin, 0
    candidate.features = 0
    return count + 1


@inline
def allows_reference(frame: Frame, reference: int) -> bool:
    if reference == ALIGNED:
        return frame.tools.alignment
    return reference <= PREVIOUS or frame.tools.references or frame.tools.whole_frame


@kernel
def _offer(frame: Frame, node: Node, first: int, second: int, origin: int) -> None:
    if first == NO_MOTION or node.single_count > MOST_CANDIDATES - 2:
        return
    if not (allows_reference(frame, reference_of(first)) and allows_reference(frame, reference_of(second))):
        return  # the last frame may have had more tools
    singles = frame.singles[node.depth]
    node.single_count = _append(singles, node.single_count, first, NO_MOTION, origin)
    if second != NO_MOTION:
        node.single_count = _append(singles, node.single_count, second, NO_MOTION, origin)
    if second == first or not frame.tools.average:
        second = NO_MOTION
    elif NO_MOTION < second < first:
        first, second = second, first
    node.merge_count = _append(frame.merges[node.depth], node.merge_count, first, second, origin)


@kernel
def _offer_flattened(frame: Frame, node: Node, cell: Cell, x: int, y: int, origin: int) -> None:
    """A warp holds only near the place and time for which it was fitted."""
    _offer(frame, node, flatten(cell.first, x >> 2, y >> 2), flatten(cell.second, x >> 2, y >> 2), origin)


@inline
def _place_of(node: Node, origin: int) -> tuple[int, int]:
    place, half = NEIGHBOURS[origin], node.size >> 1
    return node.x + place[0] * half + place[1], node.y + place[2] * half + place[3]


@inline
def region_distance_to(frame: Frame, node: Node, origin: int) -> int:
    """A feature for how early the region tree joins the node's centre and a candidate's neighbour."""
    if origin >= NEIGHBOUR_COUNT:
        return UNRELATED
    x, y = _place_of(node, origin)
    return region_distance(frame, node.column << 2, node.row << 2, x, y)


@kernel
def _gather(frame: Frame, node: Node) -> None:
    area, half = area_of(node, LUMA), node.size >> 1
    node.merge_count = node.single_count = 0
    for origin in range(NEIGHBOUR_COUNT):
        x, y = _place_of(node, origin)
        cell = cell_before(frame, area, x, y)
        if origin < ADJOINING:
            _offer(frame, node, cell.first, cell.second, origin)
        _offer_flattened(frame, node, cell, x, y, origin)
    for beyond in range(2):
        x, y = node.x + (half << beyond), node.y + (half << beyond)
        _offer_flattened(frame, node, previous_cell(frame, x, y), x, y, EARLIER + beyond)
    _offer(frame, node, STILL, NO_MOTION, UNMOVED)
    _offer(frame, node, still_in(COMPOSITE), NO_MOTION, UNCOVERED)


@kernel
def predict_template(frame: Frame, node: Node, motion: int, out: Floats3) -> None:
    if node.y:
        strip = Rectangle(node.x, node.y - TEMPLATE_DEPTH, node.width, TEMPLATE_DEPTH)
        compensate(frame, motion, LUMA, strip, out[ABOVE])
    if node.x:
        strip = Rectangle(node.x - TEMPLATE_DEPTH, node.y, TEMPLATE_DEPTH, node.height)
        compensate(frame, motion, LUMA, strip, out[LEFT])


@kernel
def _template_error(frame: Frame, node: Node, template: Floats3) -> int:
    known, error = at(frame.picture[LUMA], node.y, node.x), 0
    if node.y:
        error += absolute_error(at(known, -TEMPLATE_DEPTH, 0), template[ABOVE], node.width, TEMPLATE_DEPTH)
    if node.x:
        error += absolute_error(at(known, 0, -TEMPLATE_DEPTH), template[LEFT], TEMPLATE_DEPTH, node.height)
    return error


@kernel
def _measure_singles(frame: Frame, node: Node, start: int) -> None:
    singles, templates = frame.singles[node.depth], frame.scratch.templates
    for index in range(start, node.single_count if frame.tools.templates else 0):
        predict_template(frame, node, singles[index].first, templates[index])
        singles[index].cost = _template_error(frame, node, templates[index])


@kernel
def _measure_merges(frame: Frame, node: Node) -> None:
    singles, templates = frame.singles[node.depth], frame.scratch.templates
    for index in range(node.merge_count if frame.tools.templates else 0):
        merge = frame.merges[node.depth, index]
        first = find_candidate(singles, node.single_count, merge.first, NO_MOTION)
        merge.cost = singles[first].cost
        if merge.second != NO_MOTION:
            second = find_candidate(singles, node.single_count, merge.second, NO_MOTION)
            mean = templates[MOST_CANDIDATES]
            average(
                templates[first, ABOVE], templates[second, ABOVE], node.width, TEMPLATE_DEPTH, mean[ABOVE]
            )
            average(templates[first, LEFT], templates[second, LEFT], TEMPLATE_DEPTH, node.height, mean[LEFT])
            merge.cost = _template_error(frame, node, mean)


@inline
def _cheapest(candidates: Candidates1, count: int, excluded: int) -> int:
    best = -1
    for index in range(count):
        if index != excluded and (best < 0 or candidates[index].cost < candidates[best].cost):
            best = index
    return best


@kernel
def _combine_best(frame: Frame, node: Node) -> None:
    """More candidates, made from the two best so far."""
    singles, column, row = frame.singles[node.depth], node.column, node.row
    best_index = _cheapest(singles, node.single_count, -1)
    best = singles[best_index].first
    if frame.tools.references:
        other = PREVIOUS if reference_of(best) != PREVIOUS else BEFORE_PREVIOUS
        _offer(frame, node, best, retarget(best, other, column, row), STEADY)
    if frame.tools.alignment:
        other = ALIGNED if reference_of(best) != ALIGNED else PREVIOUS
        _offer(frame, node, retarget(best, other, column, row), NO_MOTION, RESTORED)
    if node.single_count > 1:
        runner_up = singles[_cheapest(singles, node.single_count, best_index)].first
        _offer(frame, node, best, runner_up, PAIRED)
        x, y = vector_at(best, column, row)
        other_x, other_y = vector_at(retarget(runner_up, reference_of(best), column, row), column, row)
        _offer(
            frame,
            node,
            with_vector(best, column, row, (x + other_x) >> 1, (y + other_y) >> 1),
            NO_MOTION,
            MEAN,
        )
    _offer(frame, node, best, NO_MOTION, singles[best_index].origin)


@kernel
def _sort(candidates: Candidates1, count: int) -> None:
    """By cost; equals keep their order."""
    spare = candidates[MOST_CANDIDATES]
    for index in range(1, count):
        assign(spare, candidates[index])
        while index and candidates[index - 1].cost > spare.cost:
            assign(candidates[index], candidates[index - 1])
            index -= 1
        assign(candidates[index], spare)


@kernel
def prepare_candidates(frame: Frame, node: Node) -> None:
    """Fill the node's `merges`, which are whole motions, and its `singles`, which are hypotheses."""
    if node.has_candidates:
        return
    node.has_candidates = True
    _gather(frame, node)
    measured = node.single_count
    _measure_singles(frame, node, 0)
    _combine_best(frame, node)
    _measure_singles(frame, node, measured)
    _measure_merges(frame, node)
    _sort(frame.merges[node.depth], node.merge_count)
    _sort(frame.singles[node.depth], node.single_count)
    node.merge_count = min(node.merge_count, MERGES_KEPT)
    node.single_count = min(node.single_count, SINGLES_KEPT)
