"""Twins of the kernels that match regions under affine motion, and paint them between two pictures."""

import itertools
from collections import Counter
from statistics import median_low

import numpy as np

from rtcodec.kernels.regions import bicubic, region_matching, region_warping
from rtcodec.kernels.regions.bicubic import GAIN
from rtcodec.kernels.regions.region_matching import OPPOSITE_COST, SEARCH_CAP, SEARCH_REACH
from rtcodec.kernels.regions.region_warping import AREA_WEIGHTS, COVERED, SINGULAR, UNCOVERED
from tests.kernels.harness import out, scratch, twin, window

REGIONS = 3
ROUNDING = 1e-9  # the tolerance for sums of doubles
TAPS, SLOPE_TAPS = np.array(bicubic.TAPS, int), np.array(bicubic.SLOPE_TAPS, int)


def raster(plane):
    height, width = plane.shape
    return {"samples": window(np.pad(plane, 2, "edge"), 2, 2), "width": width, "height": height}


def sample(plane, place, across=TAPS, down=TAPS):
    """At (x, y) in 64ths of a pixel, times GAIN."""
    last = plane.shape[1] - 1, plane.shape[0] - 1
    (x, right), (y, lower) = (
        divmod(min(max(part, 0), 64 * end), 64) for part, end in zip(place, last, strict=True)
    )
    rows = plane.take(range(y - 1, y + 3), 0, mode="clip").take(range(x - 1, x + 3), 1, mode="clip")
    return down[lower] @ rows @ across[right]


def draw_motions(draw):
    """In 64ths, so that the order of a sum cannot matter. Some fling their region out of the picture."""
    reach = draw.one_of(30, 150, 150, 5000)
    return (
        np.eye(2, 3)
        + np.dstack([draw.noise(-8, 8, REGIONS, 2, 2), draw.noise(-reach, reach, REGIONS, 2)]) / 64
    )


class PlainMatch:
    def __init__(self, draw):
        self.shape = draw.integer(2, 8), draw.integer(2, 9)
        self.source, self.target, self.opposite = draw.pixels(3, *self.shape)
        self.has_opposite, self.cap = draw.one_of(False, True), draw.one_of(20.0, 1600.0, 65025.0)
        self.stiffness, self.motions = draw.one_of(0.0, 200.0), draw_motions(draw)
        self.rows = self.motions.reshape(-1, 6)
        self.fields = {name: raster(getattr(self, name)) for name in ("source", "target", "opposite")}
        self.fields |= {"has_opposite": self.has_opposite, "cap": self.cap, "stiffness": self.stiffness}

    def place(self, region, x, y):
        return (64 * self.motions[region] @ (x, y, 1) + 0.5).astype(int)

    def error(self, region, x, y):
        place = self.place(region, x, y)
        errors = [(sample(self.target, place) / GAIN - self.source[y, x]) ** 2, self.cap]
        if self.has_opposite:
            mirrored = sample(self.opposite, (128 * x, 128 * y) - place) / GAIN
            errors.append((mirrored - self.source[y, x]) ** 2 + OPPOSITE_COST)
        return min(errors)

    def errors(self, labels):
        return [
            sum(self.error(each, x, y) for y, x in np.argwhere(labels == each)) for each in range(REGIONS)
        ]

    def products(self, region, x, y):
        """Of the slopes with each other and with the error, all weighed down beyond the cap."""
        place = self.place(region, x, y)
        error = sample(self.target, place) / GAIN - self.source[y, x]
        slopes = np.array(
            [sample(self.target, place, across=SLOPE_TAPS), sample(self.target, place, down=SLOPE_TAPS)]
        )
        across, down = slopes / GAIN * ((place >= 0) & (place <= 64 * np.subtract(self.shape[::-1], 1)))
        weight = self.cap / max(error**2, self.cap)
        return weight**2 * np.array(
            [across * across, across * down, down * down, across * error, down * error]
        )


@twin(region_matching.pixel_error)
def pixel_error(draw, check):
    match = PlainMatch(draw)
    y, x = (draw.integer(0, length - 1) for length in match.shape)
    check(match.fields, match.rows[0], x, y, returns=match.error(0, x, y), tolerance=ROUNDING)


@twin(region_matching.add_errors, rounds=15)
def add_errors(draw, check):
    match = PlainMatch(draw)
    labels = draw.labels(REGIONS, *match.shape, lowest=-1)
    check(match.fields, labels, match.rows, out(np.add(match.errors(labels), 7), 7), tolerance=ROUNDING)


@twin(region_matching.linearise, rounds=15)
def linearise(draw, check):
    match, moments = PlainMatch(draw), np.zeros((REGIONS, 5, 6))
    labels = draw.labels(REGIONS, *match.shape, lowest=-1)
    for y, x in np.argwhere(labels >= 0):
        region, powers = labels[y, x], [x, y, 1, x * x, x * y, y * y]
        moments[region] += np.outer(match.products(region, x, y), powers)
        for other in (labels[y, max(x - 1, 0)], labels[max(y - 1, 0), x]):
            if other not in (region, -1):
                gap = (match.motions[region] - match.motions[other]) @ (x, y, 1)
                spring = match.stiffness / np.sqrt(1 + gap @ gap / region_matching.TEAR**2)
                moments[region] += spring * np.outer([1, 0, 1, *gap], powers)
                moments[other] += spring * np.outer([1, 0, 1, *-gap], powers)
    moments[:, 3:, 3:] = 0
    check(match.fields, labels, match.rows, out(moments, 0), out(match.errors(labels), 0), tolerance=ROUNDING)


@twin(region_matching.search_shifts, rounds=15)
def search_shifts(draw, check):
    width, height, side = draw.integer(1, 9), draw.integer(1, 9), 2 * SEARCH_REACH
    source, target = draw.pixels(height, width), draw.pixels(height + side, width + side)
    labels, costs = draw.labels(REGIONS, height, width), np.ones((REGIONS, side, side))
    for (y, x), region in np.ndenumerate(labels):
        costs[region] += np.minimum(abs(target[y : y + side, x : x + side] - source[y, x]), SEARCH_CAP)
    check(source, target, labels, width, height, out(costs, 1))


@twin(region_matching.adjust_borders, rounds=15)
def adjust_borders(draw, check):
    match, roughness = PlainMatch(draw), draw.one_of(0.0, 16.0, 4096.0)
    labels, adjusted = draw.labels(REGIONS, *np.add(match.shape, 2)), np.empty(match.shape)
    for y, x in np.ndindex(match.shape):
        around = labels[y : y + 3, x : x + 3].ravel()
        choices, others = around[[4, 3, 5, 1, 7]], np.delete(around, 4)
        costs = [match.error(region, x, y) + roughness * (others != region).sum() for region in choices]
        adjusted[y, x] = choices[np.argmin(costs)]
    check(match.fields, window(labels, 1, 1), match.rows, roughness, out(adjusted))


class PlainPainter:
    """Side 0 is the earlier picture and side 1 the later."""

    def __init__(self, draw, subsampling):
        self.height, self.width, self.subsampling = (
            2 * draw.integer(1, 5),
            2 * draw.integer(1, 5),
            subsampling,
        )
        self.planes = draw.pixels(2, self.height >> subsampling, self.width >> subsampling)
        self.labels = draw.labels(REGIONS, self.height, self.width)
        self.side_labels = [
            draw.one_of(self.labels, draw.labels(REGIONS, *self.labels.shape)) for _ in range(2)
        ]
        self.motions = [
            (draw_motions(draw) * 2**16).astype(int) + draw.noise(-99, 99, REGIONS, 2, 3) for _ in range(2)
        ]
        self.later_share, self.erosion = draw.one_of(0, 100, 256), draw.integer(0, 2)
        self.slack, self.overlap, self.cell = (
            draw.noise(0, 200, REGIONS),
            draw.one_of(0, 2),
            draw.one_of(1, 2),
        )

    def side(self, side):
        motions = self.motions[side].reshape(-1, 6)
        return {"plane": raster(self.planes[side]), "labels": self.side_labels[side], "motions": motions}

    def fields(self):
        names = (
            "labels",
            "width",
            "height",
            "subsampling",
            "later_share",
            "erosion",
            "slack",
            "overlap",
            "cell",
        )
        fields = {
            "earlier": self.side(0),
            "later": self.side(1),
            "sums": scratch(5),
            "scratch": scratch(2, 256),
        }
        return fields | {name: getattr(self, name) for name in names}

    def place(self, side, region, x, y, scale=1):
        return np.floor(self.motions[side][region] @ (scale * x, scale * y, 1) / scale / 1024 + 0.5).astype(
            int
        )

    def value(self, side, region, x, y):
        return sample(self.planes[side], self.place(side, region, x, y, 1 << self.subsampling))

    def pixel(self, side, region, x, y):
        """Where the point lies on that side, or None if that is outside."""
        x, y = (self.place(side, region, x, y) + 32) // 64
        return (x, y) if 0 <= x < self.width and 0 <= y < self.height else None

    def label(self, labels, x, y):
        return labels[min(max(y, 0), self.height - 1), min(max(x, 0), self.width - 1)]

    def is_seen(self, side, region, x, y, erosion):
        if not (there := self.pixel(side, region, x, y)):
            return False
        steps = erosion * np.array([(0, 0), (1, 0), (-1, 0), (0, 1), (0, -1)])
        others = {self.label(self.side_labels[side], *near) for near in there + steps} - {region}
        ways = {each: self.place(1, each, x, y) - self.place(0, each, x, y) for each in (region, *others)}
        return all(
            abs(ways[each] - ways[region]).sum() < self.slack[each] + self.slack[region] for each in others
        )

    def area(self, region, x, y):
        for erosion in (self.erosion, 0) if self.overlap else (self.erosion,):
            earlier, later = (self.is_seen(side, region, x, y, erosion) for side in range(2))
            if earlier or later:
                return COVERED * earlier + UNCOVERED * later
        return SINGULAR

    def paint(self, x, y):
        left, top = (part // self.cell * self.cell << self.subsampling for part in (x, y))
        says = Counter([self.labels[top, left]])
        for down, across in itertools.product(range(-2, 3) if self.overlap else (), repeat=2):
            region = self.label(self.labels, left + across * self.overlap, top + down * self.overlap)
            says[region] += (3 - abs(down)) * (3 - abs(across))
        areas, values, weights = [self.area(region, left, top) for region in says], [], []
        for (region, say), area in zip(says.items(), areas, strict=True):
            share = {COVERED: 0, UNCOVERED: 256}.get(area, self.later_share) / 256
            values.append(
                ((1 - share) * self.value(0, region, x, y) + share * self.value(1, region, x, y)) / GAIN
            )
            weights.append(say * AREA_WEIGHTS[area])
        mean = np.floor(np.average(values, weights=weights) + 0.5)
        return mean.clip(0, 255), next((area for area in areas if area != SINGULAR), SINGULAR)

    def mismatch(self, region, x, y):
        places = np.add((x, y), [(0, 0), (1, 1), (-1, 1), (1, -1), (-1, -1)])
        return sum(abs(self.value(0, region, *place) - self.value(1, region, *place)) for place in places)


@twin(region_warping.claim, rounds=20)
def claim(draw, check):
    painter, side = PlainPainter(draw, 0), draw.integer(0, 1)
    boxes = [
        [*draw.noise(0, 1, 2), *(painter.width, painter.height) - draw.noise(0, 1, 2)] for _ in range(REGIONS)
    ]
    before = draw.labels(REGIONS, *painter.labels.shape, lowest=-2)
    after = before.copy()
    for y, x in np.ndindex(before.shape):
        claims = [before[y, x]] * int(before[y, x] >= 0)
        for region, (left, top, right, bottom) in enumerate(boxes):
            there = left <= x < right and top <= y < bottom and painter.pixel(side, region, x, y)
            if there and painter.label(painter.side_labels[side], *there) == region:
                claims.append(region)
        if claims:
            after[y, x] = claims[np.argmin([painter.mismatch(region, x, y) for region in claims])]
    fields = painter.fields() | {"labels": out(after, before)}
    check(fields, painter.side(side), boxes, REGIONS, scratch(*before.shape, initial=-1))


@twin(region_warping.grow, rounds=20)
def grow(draw, check):
    width, height = draw.integer(1, 14), draw.integer(1, 14)
    before, luma = draw.labels(REGIONS, height, width, lowest=-5), draw.pixels(height, width)
    labels, costs = before.copy(), np.where(before < 0, np.inf, 0)
    for sweep in range(region_warping.GROWTH_SWEEPS):
        turned_labels, turned_costs, turned_luma = (
            np.rot90(each, 2 * sweep) for each in (labels, costs, luma)
        )
        for y, x in np.ndindex(height, width):
            for near in ((y, max(x - 1, 0)), (max(y - 1, 0), x)):
                cost = turned_costs[near] + 1 + (turned_luma[y, x] - turned_luma[near]) ** 2
                if cost < turned_costs[y, x]:
                    turned_labels[y, x], turned_costs[y, x] = turned_labels[near], cost
    check(out(labels, before), luma, width, height, out(np.where(labels < 0, 0, costs), 0))


@twin(region_warping.paint, rounds=25)
def paint(draw, check):
    painter = PlainPainter(draw, draw.integer(0, 1))
    height, width = painter.planes[0].shape
    painted = np.array([[painter.paint(x, y) for x in range(width)] for y in range(height)])
    check(painter.fields(), out(painted[..., 0]), out(painted[..., 1]))


@twin(region_warping.fill_by_median, rounds=25)
def fill_by_median(draw, check):
    painter = PlainPainter(draw, draw.integer(0, 1))
    before, labels = (
        painter.planes[0],
        painter.labels[:: 1 << painter.subsampling, :: 1 << painter.subsampling],
    )
    after, areas = before.copy(), draw.noise(-4, 3, *before.shape).clip(SINGULAR, None)
    rows, columns = np.indices(before.shape)
    for y, x in np.argwhere(areas == SINGULAR):
        distances = np.maximum(abs(rows - y), abs(columns - x))
        is_usable = (
            (areas != SINGULAR) & (labels == labels[y, x]) & (distances <= region_warping.WIDEST_MEDIAN)
        )
        if is_usable.any():
            after[y, x] = median_low(before[is_usable & (distances == distances[is_usable].min())])
    check(painter.fields(), out(after, before), areas)
