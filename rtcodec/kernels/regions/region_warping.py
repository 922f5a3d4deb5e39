"""Moves regions to a moment between two pictures, and paints them there from both. All in whole numbers.

A motion is six numbers in units of 2**-MOTION_BITS: (x, y) goes to (m0 x + m1 y + m2, m3 x + m4 y + m5).

The format relies on this.
"""

from __future__ import annotations

from rtcodec.kernels.regions.bicubic import GAIN, PHASE_BITS, PIXEL, Raster, sample
from rtcodec.kernels.toolchain import Bytes2, Ints1, Ints2, Longs1, Longs2, Struct, inline, kernel

MOTION_BITS = 16
WHOLE_SHARE = 256
# A pixel's area: in which of the two pictures it can be seen.
SINGULAR, COVERED, UNCOVERED, NORMAL = range(4)
AREA_WEIGHTS = (1, 1024, 1024, 4096)  # where regions overlap, one that is seen twice has most say
OVERLAP_SIDE = 5  # labels asked in each direction, for the overlap
WIDEST_MEDIAN = 8  # pixels each way
GROWTH_SWEEPS = 4


class Side(Struct):
    """One of the two pictures, as seen from the moment between."""

    plane: Raster
    labels: Ints2  # of its luma
    motions: Longs2  # from the moment between to this picture


class Painter(Struct):
    earlier: Side
    later: Side
    labels: Ints2  # at the moment between
    width: int  # of all three label maps
    height: int
    subsampling: int  # 1 for chroma, else 0
    later_share: int  # of WHOLE_SHARE, in normal areas
    erosion: int  # pixels taken off each region's mask in the two pictures
    slack: Ints1  # each region's, in 64ths of a pixel: two whose ways differ by less than theirs count as one
    overlap: int  # pixels between the labels that are asked; 0 gives hard borders
    cell: int  # 1, or 2 to make each decision once for four pixels
    sums: Longs1  # a cell's weight, then its four weighted samples
    scratch: Ints2  # two rows of 256


@inline
def _place(motion: Longs1, x: int, y: int, subsampling: int) -> tuple[int, int]:
    """In 64ths of a pixel. A chroma pixel moves as the first luma pixel in it does."""
    x, y, shift = x << subsampling, y << subsampling, MOTION_BITS - PHASE_BITS + subsampling
    half = 1 << (shift - 1)
    to_x, to_y = motion[0] * x + motion[1] * y + motion[2], motion[3] * x + motion[4] * y + motion[5]
    return (to_x + half) >> shift, (to_y + half) >> shift


@inline
def _pixel(motion: Longs1, x: int, y: int) -> tuple[int, int]:
    to_x, to_y = _place(motion, x, y, 0)
    return (to_x + PIXEL // 2) >> PHASE_BITS, (to_y + PIXEL // 2) >> PHASE_BITS


@inline
def _way(painter: Painter, region: int, x: int, y: int) -> tuple[int, int]:
    from_x, from_y = _place(painter.earlier.motions[region], x, y, 0)
    to_x, to_y = _place(painter.later.motions[region], x, y, 0)
    return to_x - from_x, to_y - from_y


@kernel
def _is_seen(painter: Painter, side: Side, region: int, x: int, y: int, reach: int) -> bool:
    """Whether the point of `region` now at (x, y) lies in its mask on this side, eroded by `reach`."""
    there_x, there_y = _pixel(side.motions[region], x, y)
    if not (0 <= there_x < painter.width and 0 <= there_y < painter.height):
        return False
    known = region
    for across, down in ((0, 0), (1, 0), (-1, 0), (0, 1), (0, -1)):
        row = side.labels[min(max(there_y + down * reach, 0), painter.height - 1)]
        found = row[min(max(there_x + across * reach, 0), painter.width - 1)]
        if found != region and found != known:
            own_x, own_y = _way(painter, region, x, y)
            found_x, found_y = _way(painter, found, x, y)
            if abs(own_x - found_x) + abs(own_y - found_y) >= painter.slack[region] + painter.slack[found]:
                return False
            known = found
    return True


@inline
def _area(painter: Painter, region: int, x: int, y: int, erosion: int) -> int:
    area = COVERED * _is_seen(painter, painter.earlier, region, x, y, erosion)
    return area + UNCOVERED * _is_seen(painter, painter.later, region, x, y, erosion)


@inline
def _value(side: Side, region: int, x: int, y: int, subsampling: int) -> int:
    there_x, there_y = _place(side.motions[region], x, y, subsampling)
    return int(sample(side.plane, there_x, there_y))


@kernel
def _mismatch(painter: Painter, region: int, x: int, y: int) -> int:
    """How much the two pictures differ along this region's way through a point and four around it."""
    cost = 0
    for across, down in ((0, 0), (1, 1), (-1, 1), (1, -1), (-1, -1)):
        earlier = _value(painter.earlier, region, x + across, y + down, 0)
        cost += abs(earlier - _value(painter.later, region, x + across, y + down, 0))
    return cost


@kernel
def claim(painter: Painter, side: Side, boxes: Ints2, count: int, costs: Ints2) -> None:
    """Give each region the pixels that it moves to from `side`, within its (left, top, right, bottom).

    Of several claims to a pixel, the one along which the two pictures agree best stands. Labels and costs
    start negative.
    """
    for region in range(count):
        for y in range(boxes[region, 1], boxes[region, 3]):
            for x in range(boxes[region, 0], boxes[region, 2]):
                there_x, there_y = _pixel(side.motions[region], x, y)
                is_inside = 0 <= there_x < painter.width and 0 <= there_y < painter.height
                rival = painter.labels[y, x]
                if not is_inside or side.labels[there_y, there_x] != region or rival == region:
                    continue
                if rival >= 0 and costs[y, x] < 0:
                    costs[y, x] = _mismatch(painter, rival, x, y)
                cost = _mismatch(painter, region, x, y) if rival >= 0 else -1
                if rival < 0 or cost < costs[y, x]:
                    painter.labels[y, x], costs[y, x] = region, cost


@kernel
def grow(labels: Ints2, luma: Bytes2, width: int, height: int, costs: Ints2) -> None:
    """Negative labels take that of the region from which the path has the least change in brightness.

    Costs start as zeros, and stay so where a label was given.
    """
    for sweep in range(GROWTH_SWEEPS):
        step = 1 - 2 * (sweep & 1)
        for y in range(height) if step > 0 else range(height - 1, -1, -1):
            for x in range(width) if step > 0 else range(width - 1, -1, -1):
                if labels[y, x] >= 0 and not costs[y, x]:
                    continue
                for v, u in ((y, x - step), (y - step, x)):
                    if 0 <= u < width and 0 <= v < height and labels[v, u] >= 0:
                        cost = costs[v, u] + 1 + (luma[y, x] - luma[v, u]) ** 2
                        if labels[y, x] < 0 or cost < costs[y, x]:
                            labels[y, x], costs[y, x] = labels[v, u], cost


@inline
def _poll(painter: Painter, x: int, y: int) -> int:
    """List the regions around a luma pixel, its own first, each with a say that falls with distance."""
    regions, says, count = painter.scratch[0], painter.scratch[1], 1
    regions[0], says[0] = painter.labels[y, x], 1
    reach = OVERLAP_SIDE // 2 if painter.overlap else -1
    for down in range(-reach, reach + 1):
        row = painter.labels[min(max(y + down * painter.overlap, 0), painter.height - 1)]
        for across in range(-reach, reach + 1):
            region, index = row[min(max(x + across * painter.overlap, 0), painter.width - 1)], 0
            while index < count and regions[index] != region:
                index += 1
            if index == count:
                regions[index], says[index] = region, 0
                count += 1
            says[index] += (reach + 1 - abs(down)) * (reach + 1 - abs(across))
    return count


@kernel
def _add_region(painter: Painter, index: int, left: int, top: int) -> int:
    """Add a polled region's samples to the cell's sums, and return its area there."""
    shift, sums = painter.subsampling, painter.sums
    region = painter.scratch[0, index]
    area = _area(painter, region, left << shift, top << shift, painter.erosion)
    if area == SINGULAR and painter.overlap:
        # The rim of the region in front is eroded on both sides. It must not lose to the overlap from behind.
        area = _area(painter, region, left << shift, top << shift, 0)
    share = WHOLE_SHARE * (area == UNCOVERED) if area in (COVERED, UNCOVERED) else painter.later_share
    weight = painter.scratch[1, index] * AREA_WEIGHTS[area]
    sums[0] += weight
    for down in range(painter.cell):
        for across in range(painter.cell):
            before = _value(painter.earlier, region, left + across, top + down, shift)
            after = _value(painter.later, region, left + across, top + down, shift)
            sums[1 + 2 * down + across] += weight * (before * (WHOLE_SHARE - share) + after * share)
    return area


@kernel
def paint(painter: Painter, out: Bytes2, areas: Bytes2) -> None:
    """What both pictures show comes from both, what one shows from that one, and the rest is SINGULAR."""
    shift, plane, sums = painter.subsampling, painter.earlier.plane, painter.sums
    for top in range(0, plane.height, painter.cell):
        for left in range(0, plane.width, painter.cell):
            for place in range(5):
                sums[place] = 0
            area = SINGULAR
            for index in range(_poll(painter, left << shift, top << shift)):
                found = _add_region(painter, index, left, top)
                area = found if area == SINGULAR else area
            for down in range(min(painter.cell, plane.height - top)):
                for across in range(min(painter.cell, plane.width - left)):
                    mean = (sums[1 + 2 * down + across] // (WHOLE_SHARE * GAIN // 2) + sums[0]) // (
                        2 * sums[0]
                    )
                    out[top + down, left + across] = min(max(mean, 0), 255)
                    areas[top + down, left + across] = area


@kernel
def fill_by_median(painter: Painter, out: Bytes2, areas: Bytes2) -> None:
    """A SINGULAR pixel takes the median of its region's painted ones, in the least window that has any."""
    shift, plane, counts = painter.subsampling, painter.earlier.plane, painter.scratch[0]
    for grey in range(256):
        counts[grey] = 0
    for y in range(plane.height):
        for x in range(plane.width):
            region, found, reach = painter.labels[y << shift, x << shift], 0, 0
            while areas[y, x] == SINGULAR and not found and reach < WIDEST_MEDIAN:
                reach += 1
                for v in range(max(y - reach, 0), min(y + reach + 1, plane.height)):
                    for u in range(max(x - reach, 0), min(x + reach + 1, plane.width)):
                        if areas[v, u] != SINGULAR and painter.labels[v << shift, u << shift] == region:
                            counts[out[v, u]] += 1
                            found += 1
            below = 0
            for grey in range(256 if found else 0):
                if 2 * below < found:
                    out[y, x] = grey
                below += counts[grey]
                counts[grey] = 0
