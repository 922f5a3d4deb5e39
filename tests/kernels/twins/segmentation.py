"""Twins of the kernels that cut a picture into regions."""

import heapq
import itertools
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from rtcodec.kernels.regions import components, merging, watershed
from rtcodec.kernels.regions.bucket_queue import NONE, bucket_queue
from tests.kernels.harness import ANYTHING, out, scratch, scratch_struct, twin


def draw_size(draw):
    return draw.integer(3, 36), draw.integer(3, 20)


@twin(components.label_components)
def label_components(draw, check):
    (width, height), smallest = draw_size(draw), draw.one_of(1, 3, 16)
    is_inside = np.pad(draw.array(0, 1, height, width), 1)
    groups, count = ndimage.label(is_inside)
    large = [group for group in range(1, count + 1) if (groups == group).sum() >= smallest]
    expected = np.full(groups.shape, components.OUTSIDE)
    for number, group in enumerate(large):
        expected[groups == group] = number
    labels = out(expected.ravel(), np.where(is_inside, components.UNVISITED, components.OUTSIDE).ravel())
    check(labels, groups.size, width + 2, smallest, scratch(width * height), returns=len(large))


@twin(watershed.measure_gradient)
def measure_gradient(draw, check):
    width, height = draw_size(draw)
    padded = draw.pixels(height + 2, width + -width % watershed.LANES + 2)
    gradient = abs(ndimage.sobel(padded, 0)) + abs(ndimage.sobel(padded, 1))
    check(padded, width, height, out(gradient[1:-1, 1:-1]))


@twin(watershed.find_springs)
def find_springs(draw, check):
    (width, height), cell = draw_size(draw), watershed.CELL
    gradient, (y, x) = draw.array(0, 2040, height, width), np.indices((height, width))
    bowl = np.array(watershed.BOWL)
    relief = np.minimum(gradient + bowl[y % cell] + bowl[x % cell], watershed.STEEPEST)
    places, springs = (y + 1) * (width + 2) + x + 1, []
    for top, left in itertools.product(range(0, height, cell), range(0, width, cell)):
        area = np.s_[top : top + cell, left : left + cell]
        springs.append(places[area].flat[relief[area].argmin()])
    walled = np.pad(relief.astype(float), 1, constant_values=ANYTHING)
    check(gradient, width, height, out(walled.ravel()), out(springs))


@twin(watershed.flood, rounds=20)
def flood(draw, check):
    """A heap of (level, is a pixel, arrival), in which a spring comes before the pixels of its level."""
    width, height = draw_size(draw)
    relief = np.pad(draw.array(0, watershed.STEEPEST, height, width), 1).ravel()
    dry = np.pad(np.full((height, width), watershed.DRY), 1, constant_values=watershed.WALL).ravel()
    springs = sorted(draw.random.choice(np.flatnonzero(dry == watershed.DRY), 8), key=relief.__getitem__)
    leaves, arrivals, count = dry.copy(), itertools.count(), 0
    heap = [(relief[place], False, next(arrivals), place) for place in springs]
    while heap:
        level, is_pixel, _, place = heapq.heappop(heap)
        for near in (place - 1, place + 1, place - width - 2, place + width + 2) if is_pixel else [place]:
            if leaves[near] == watershed.DRY:
                leaves[near] = leaves[place] if is_pixel else count
                count += not is_pixel
                heapq.heappush(heap, (max(level, relief[near]), True, next(arrivals), near))
    queue = scratch_struct(bucket_queue(dry.size, watershed.STEEPEST + 1))
    check(queue, relief, [*springs, NONE], width + 2, out(leaves, dry), returns=count)


@dataclass(eq=False)
class Border:
    ends: list[int]
    length: int = 0
    steepness: int = 0
    level: int = 0


class PlainGraph:
    def __init__(self, draw):
        width, height = draw_size(draw)
        patches, self.leaves = draw.labels(4, height, width), np.zeros((height, width), int)
        for patch in range(4):
            groups = ndimage.label(patches == patch)[0]
            self.leaves = np.where(groups, groups + self.leaves.max(), self.leaves)
        self.leaves -= 1
        self.luma, self.steps = draw.pixels(height, width), draw.pixels(2, height, width)
        self.areas = np.bincount(self.leaves.ravel()).tolist()
        self.sums = np.bincount(self.leaves.ravel(), self.luma.ravel()).astype(int).tolist()
        self.borders = {}
        for (y, x), leaf in np.ndenumerate(self.leaves):
            for axis, other in enumerate((self.leaves[y, max(x - 1, 0)], self.leaves[max(y - 1, 0), x])):
                if other != leaf:
                    border = self.borders.setdefault(frozenset((other, leaf)), Border([other, leaf]))
                    border.length += 1
                    border.steepness += int(self.steps[axis, y, x])

    def level(self, border):
        (area, other_area), sums = [[each[end] for end in border.ends] for each in (self.areas, self.sums)]
        step = 4 * sums[0] // area - 4 * sums[1] // other_area
        steepness = merging.STEEPNESS_WEIGHT * border.steepness // border.length
        contrast = step**2 + steepness**2 + merging.CONTRAST_FLOOR
        cost = contrast * (16 * area * other_area // (area + other_area)) // border.length
        octaves = max(cost.bit_length() - 5, 0)
        return 16 * octaves + (cost >> octaves)

    def merge_all(self):
        """The leaves in depth-first order, and after each the number of the merge that joined the next."""
        chains, heights, arrivals = [[leaf] for leaf in range(len(self.areas))], {}, itertools.count()
        sides = [sum(leaf in pair for pair in self.borders) for leaf in range(len(chains))]
        for border in self.borders.values():
            border.level = self.level(border)
        heap = sorted((border.level, next(arrivals), border) for border in self.borders.values())
        while heap:
            level, _, border = heapq.heappop(heap)
            if self.borders.get(frozenset(border.ends)) is not border:
                continue
            border.level = self.level(border)
            if border.level > level:
                heapq.heappush(heap, (border.level, next(arrivals), border))
                continue
            taker, giver = sorted(border.ends, key=lambda end: -sides[end])
            sides[taker] += self.merge(taker, giver)
            heights[chains[taker][-1]] = len(heights)
            chains[taker] += chains[giver]
        order = max(chains, key=len)
        return order, [heights.get(leaf, ANYTHING) for leaf in order]

    def merge(self, taker, giver):
        """Returns how many of the giver's borders live on."""
        del self.borders[frozenset((taker, giver))]
        self.areas[taker] += self.areas[giver]
        self.sums[taker] += self.sums[giver]
        handed_over = 0
        for pair in [pair for pair in self.borders if giver in pair]:
            border = self.borders.pop(pair)
            border.ends[border.ends.index(giver)] = taker
            kept = border
            if rival := self.borders.get(frozenset(border.ends)):
                kept = min(rival, border, key=lambda each: each.level)
                kept.length, kept.steepness = rival.length + border.length, rival.steepness + border.steepness
            self.borders[frozenset(border.ends)] = kept
            handed_over += kept is border
        return handed_over


@twin(merging.survey, rounds=20)
def survey(draw, check):
    plain = PlainGraph(draw)
    graph = scratch_struct(merging.region_graph(len(plain.areas)))
    graph["regions"].expected[:, [merging.AREA, merging.BRIGHTNESS]] = np.transpose([plain.areas, plain.sums])
    rows, columns = (
        graph["borders"].expected,
        [merging.ENDS, merging.ENDS + 1, merging.LENGTH, merging.STEEPNESS],
    )
    rows[:, columns] = 0
    for row, border in zip(rows, plain.borders.values(), strict=False):
        row[columns] = *border.ends, border.length, border.steepness
    check(graph, plain.leaves, plain.luma, plain.steps, *plain.luma.shape[::-1])


@twin(merging.merge_all)
def merge_all(draw, check):
    plain = PlainGraph(draw)
    graph, bytes_ = merging.region_graph(len(plain.areas)), (np.uint8(plain.luma), np.uint8(plain.steps))
    merging.survey(graph, np.int32(plain.leaves), *bytes_, *plain.luma.shape[::-1])
    order, heights = plain.merge_all()
    check(scratch_struct(graph), out(np.argsort(order)), out(heights))
