"""Twins of the kernels of whole-frame forward motion."""

from collections import deque

import numpy as np

from rtcodec.kernels.regions import matching, pel_recursion
from rtcodec.kernels.regions.matching import MARGIN, REACH, SPAN
from rtcodec.kernels.regions.pel_recursion import KNOWN, LONGEST, QUEUED, UNKNOWN
from tests.kernels.harness import ANYTHING, out, scratch, twin


def draw_padded(draw):
    width, height = draw.integer(1, 12), draw.integer(1, 8)
    return draw.pixels(height + 2 * MARGIN, width + 2 * MARGIN), width, height


@twin(matching.add_errors, rounds=20)
def add_errors(draw, check):
    padded, width, height = draw_padded(draw)
    still, labels = draw.pixels(height, width), draw.labels(3, height, width, lowest=-1)
    before = draw.noise(0, 99, 3, SPAN, matching.ROW_LANES)
    after = before.astype(float)
    after[..., SPAN:] = ANYTHING
    for (y, x), label in np.ndenumerate(labels):
        if label >= 0:
            around = padded[MARGIN - REACH + y :, MARGIN - REACH + x :][:SPAN, :SPAN]
            after[label, :, :SPAN] += np.square(around - still[y, x])
    check(still, padded, labels, width, height, out(after, before))


@twin(matching.sample_field, rounds=20)
def sample_field(draw, check):
    padded, width, height = draw_padded(draw)
    field, expected = draw.array(-LONGEST, LONGEST, 2, height, width), np.empty((height, width))
    for y, x in np.ndindex(height, width):
        (left, top), phases = np.divmod(field[:, y, x], 32)
        across, down = np.array(matching.WHOLE_FILTERS)[phases]
        around = padded[MARGIN + y + top - 3 :, MARGIN + x + left - 3 :][:8, :8]
        expected[y, x] = np.clip((down @ around @ across + 2**15) >> 16, 0, 255)
    check(padded, field, width, height, out(expected))


class PlainRecursion:
    def __init__(self, previous, prediction, field, status):
        self.previous, self.prediction, self.field = previous, prediction.copy(), field.copy()
        self.status, self.queue = status.copy(), deque()
        for place in np.argwhere(status == KNOWN):
            self.enqueue_around(place)
        while self.queue:
            place = self.queue.popleft()
            self.fill(place, self.nearest(place, KNOWN)[: pel_recursion.WITNESSES])
            self.status[place] = KNOWN
            self.enqueue_around(place)

    def nearest(self, place, status, count=None):
        places = map(tuple, place + np.array(pel_recursion.NEAREST_FIRST[:count]))
        height, width = self.status.shape
        return [
            (y, x) for y, x in places if 0 <= y < height and 0 <= x < width and self.status[y, x] == status
        ]

    def enqueue_around(self, place):
        for near in self.nearest(place, UNKNOWN, 4):
            self.status[near] = QUEUED
            self.queue.append(near)

    def window(self, place, vector, start, side):
        top, left = MARGIN + start + np.add(place, vector[::-1] // 32)
        return self.previous[top : top + side, left : left + side]

    def bilinear(self, place, vector):
        right, lower = vector % 32
        return ([32 - lower, lower] @ self.window(place, vector, 0, 2) @ [32 - right, right] + 512) // 1024

    def fill(self, place, witnesses):
        def differences(vector):
            return np.array([self.prediction[each] - self.bilinear(each, vector) for each in witnesses])

        vectors = [self.field[:, y, x] for y, x in witnesses]
        vector = min(vectors, key=lambda vector: np.square(differences(vector)).sum())
        for _ in range(pel_recursion.ITERATIONS):
            around = np.array([self.window(each, vector + 16, -1, 3) for each in witnesses])
            slopes = np.transpose([around[:, 1, 2] - around[:, 1, 0], around[:, 2, 1] - around[:, 0, 1]])
            numerators, determinant = solve(slopes, differences(vector), pel_recursion.DAMPING)
            step = (128 * numerators + determinant) // (2 * determinant)
            vector = (vector + step.clip(-32, 32)).clip(-LONGEST, LONGEST).astype(int)
        corners = np.array([self.window(each, vector, 0, 2).ravel() for each in [*witnesses, place]])
        slopes = corners[:, 1:] - corners[:, :1]
        numerators, determinant = solve(slopes[:-1], differences(vector), pel_recursion.RIDGE)
        correction = (slopes[-1] @ (numerators // (determinant >> 8)) + 128) >> 8
        self.field[:, *place] = vector
        self.prediction[place] = min(max(self.bilinear(place, vector) + correction, 0), 255)


def determinant_of(matrix):
    minors = (np.delete(matrix[1:], column, 1) for column in range(len(matrix)))
    terms = (
        (-1) ** column * matrix[0, column] * determinant_of(minor) for column, minor in enumerate(minors)
    )
    return sum(terms) if len(matrix) else 1


def solve(rows, values, ridge):
    """Least squares by Cramer's rule, in integers that cannot overflow: numerators and their denominator."""
    normal = (rows.T @ rows + ridge * np.eye(rows.shape[1], dtype=int)).astype(object)
    right = (rows.T @ values).astype(object)[:, None]
    swapped = [np.where(is_swapped, right, normal) for is_swapped in np.eye(len(normal), dtype=bool)]
    return np.array([*map(determinant_of, swapped)], object), determinant_of(normal)


@twin(pel_recursion.fill_gaps, rounds=15)
def fill_gaps(draw, check):
    previous, width, height = draw_padded(draw)
    prediction, field = draw.pixels(height, width), draw.array(-LONGEST, LONGEST, 2, height, width)
    status = np.where(draw.labels(3, height, width), KNOWN, UNKNOWN)
    expected = PlainRecursion(previous, prediction, field, status)
    gapped = {
        "previous": previous,
        "prediction": out(expected.prediction, prediction),
        "field": out(expected.field, field),
        "status": out(expected.status, status),
        "width": width,
        "height": height,
        "witnesses": scratch(pel_recursion.WITNESSES, 2),
        "queue": scratch(width * height),
    }
    check(gapped)
