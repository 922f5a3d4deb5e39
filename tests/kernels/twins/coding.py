"""Twins of intra prediction, deblocking, the flow estimate and the range coder."""

import itertools

import numpy as np

from rtcodec.kernels import deblock, flow, interpolation, intra, range_coder
from rtcodec.kernels.range_coder import CERTAIN, EVEN
from rtcodec.kernels.transform import SHAPES
from tests.kernels.harness import out, scratch, twin, window


def draw_border(draw, width, height):
    """As the kernel takes it, and as two lines that both start at the corner."""
    reach = width + height + intra.BORDER_SPARE
    border = draw.samples(2 * reach + 1)
    return window(border, reach), border[reach:], border[reach::-1]


def mean_of(top, left, width, height):
    return (top[1 : width + 1].sum() + left[1 : height + 1].sum() + (width + height) // 2) // (width + height)


@twin(intra.border_mean)
def border_mean(draw, check):
    width, height = draw.one_of(*SHAPES)
    border, top, left = draw_border(draw, width, height)
    check(border, width, height, returns=mean_of(top, left, width, height))


def smooth_prediction(top, left, mode, width, height):
    y, x = np.indices((height, width))
    across = ((width - 1 - x) * left[1 + y] + (x + 1) * top[1 + width]) / width
    down = ((height - 1 - y) * top[1 + x] + (y + 1) * left[1 + height]) / height
    block = np.rint((across + down) / 2) if mode == intra.PLANAR else mean_of(top, left, width, height)
    fades = np.array(intra.FADES, float)
    pull = (top[1 + x] - block) * fades[height.bit_length(), y] + (left[1 + y] - block) * fades[
        width.bit_length(), x
    ]
    return block + np.rint(pull)


def slanted_prediction(main, side, slope, width, height):
    """Each sample follows the slope up to the main line, which the other side extends to the left."""
    reach = 8192 // abs(slope) if slope else 0
    is_smooth = np.sqrt(width * height) * abs(slope) >= 224 or (width == height == 32 and slope != 0)
    filters = np.array(intra.FILTERS[int(is_smooth)], float)
    extension = [side[min((back * reach + 128) >> 8, height)] for back in range(height + 1, 0, -1)]
    line, block = np.concatenate([extension, main]), np.empty((height, width), int)
    for y, x in np.ndindex(height, width):
        whole, phase = divmod((y + 1) * slope, 32)
        value = min(max(round(line[height + 1 + whole + x :][:4] @ filters[phase]), 0), 1023)
        along = ((x + 1) * reach + 128) >> 8
        if (slope == 0 or slope >= 8) and along <= width:
            pull = side[1 + y + along] - (value if slope else side[0])
            value += (pull * int(64 * intra.FADES[width.bit_length(), x]) + 32) >> 6
        block[y, x] = min(max(value, 0), 1023)
    return block


@twin(intra.predict_intra, rounds=len(SHAPES) * intra.INTRA_MODES)
def predict_intra(draw, check):
    mode, (width, height) = draw.number // len(SHAPES), SHAPES[draw.number % len(SHAPES)]
    border, top, left = draw_border(draw, width, height)
    if mode < intra.FIRST_ANGLE:
        expected = smooth_prediction(top, left, mode, width, height)
    elif mode >= intra.DIAGONAL:
        expected = slanted_prediction(top, left, int(intra.SLOPES[mode - intra.DIAGONAL]), width, height)
    else:
        expected = slanted_prediction(left, top, int(intra.SLOPES[intra.DIAGONAL - mode]), height, width).T
    line = scratch(len(border.expected), origin=border.origin)
    check(border, mode, width, height, line, scratch(width, height), out(expected))


@twin(intra.vote_directions)
def vote_directions(draw, check):
    width, height = draw.integer(1, 20), draw.integer(1, 8)
    samples, before = draw.samples(height + 2, width + 2), draw.noise(0, 99, intra.INTRA_MODES)
    votes, sobel = before.copy(), np.outer([1, 2, 1], [-1, 0, 1])
    for y, x in np.ndindex(height, width):
        across, down = ((samples[y : y + 3, x : x + 3] * taps).sum() for taps in (sobel, sobel.T))
        side, rise, run = (1, down, across) if abs(across) > abs(down) else (-1, across, down)
        if run:
            nearest = np.abs(np.array(intra.SLOPES) - 32 * rise // run).argmin()
            votes[intra.DIAGONAL + side * nearest] += abs(across) + abs(down)
    check(window(samples, 1, 1), width, height, out(votes, before))


def smoothed(rows, reach, limit, calm):
    """The edge runs down the middle."""
    edge, result = rows.shape[1] // 2, rows.copy()

    def roughness(spacing):
        sides = rows[::3, edge:], rows[::3, edge - 1 :: -1]
        return sum(abs(side[:, 0] - 2 * side[:, spacing] + side[:, 2 * spacing]).sum() for side in sides)

    if roughness(1) >= calm:
        return result
    is_wide = reach > 2 and roughness(1) < calm / 4 and roughness(reach // 2) < calm / 2
    reach, limit = (reach, 2 * limit) if is_wide else (min(reach, 2), limit)
    for row in result:
        step = (9 * (row[edge] - row[edge - 1]) - 3 * (row[edge + 1] - row[edge - 2]) + 8) // 16
        if abs(step) < 8 * limit:
            ramp = np.floor(step.clip(-limit, limit) * np.arange(reach, 0, -1) / reach + 0.5).astype(int)
            row[edge - reach : edge] += ramp[::-1]
            row[edge : edge + reach] -= ramp
    return result.clip(0, 1023)


@twin(deblock.smooth_edge, rounds=300)
def smooth_edge(draw, check):
    reach, limit, calm = draw.one_of(1, 2, 3, 4, 6), draw.integer(1, 40), draw.integer(10, 400)
    side = max(reach + 1, 3)
    places = np.arange(2 * side) - side
    rows = draw.samples(4, 2 * side) + draw.integer(-90, 90) * (places >= 0) + draw.integer(-3, 3) * places**2
    rows = rows.clip(0, 1023)
    expected = smoothed(rows, reach, limit, calm)
    check(out(expected, rows, (0, side)), True, reach, limit, calm)
    check(out(expected.T, rows.T, (side, 0)), False, reach, limit, calm)


class PlainFlow:
    margin = flow.REACH + 4

    def __init__(self, now, before, vectors):
        self.now, self.before, self.vectors = now, before, vectors.copy()
        self.errors = np.empty((2, *vectors.shape[:2]))
        for row, column in np.ndindex(vectors.shape[:2]):
            if row % 2 == column % 2 == 0:
                self.vectors[row : row + 2, column : column + 2] = self.match(row, column)
            for index, vector in enumerate([(0, 0), self.vectors[row, column]]):
                self.errors[index, row, column] = np.square(self.difference(row, column, 8, vector)).sum()

    def difference(self, row, column, side, vector):
        block = self.now[8 * row :, 8 * column :][:side, :side]
        (left, top), phases = np.divmod(vector, 32)
        across, down = np.array(interpolation.FILTERS, float)[phases]
        area = self.before[self.margin + 8 * row + top - 3 :, self.margin + 8 * column + left - 3 :]
        area, slide = area[: len(block) + 7, : block.shape[1] + 7], np.lib.stride_tricks.sliding_window_view
        return block - np.rint(slide(np.rint(slide(area, 8, 1) @ across), 8, 0) @ down)

    def match(self, row, column):
        def cost(vector):
            if np.abs(vector).max() > 32 * flow.REACH:
                return np.inf
            penalty = flow.LENGTH_PENALTY * np.abs(vector).sum() // 32
            return abs(self.difference(row, column, 16, vector)).sum() + penalty

        seeds = self.vectors[[row, max(row - 1, 0), row], [column, column, max(column - 1, 0)]]
        best = min([(0, 0), *seeds], key=cost)
        if cost(best) > 16 * 16 * 16:
            coarse = [(32 * x, 32 * y) for y, x in itertools.product(range(-16, 17, 4), repeat=2)]
            best = min([best, *coarse], key=cost)
        for step in (64, 32, 32, 16, 8):
            for way in ((-1, 0), (1, 0), (0, -1), (0, 1)) * int(cost(best) >= flow.STILL_ERROR):
                best = min([best, best + step * np.array(way)], key=cost)
        return best


@twin(flow.estimate_flow, rounds=10)
def estimate_flow(draw, check):
    (rows, columns), margin = draw.noise(1, 3, 2), PlainFlow.margin
    before = draw.samples(8 * rows + 2 * margin, 8 * columns + 2 * margin)
    now = before[margin + draw.one_of(0, 4, -9) :, margin + draw.one_of(1, -8) :][: 8 * rows, : 8 * columns]
    seeds = draw.array(-32 * flow.REACH, 32 * flow.REACH, rows, columns, 2)
    expected = PlainFlow(now, before, seeds)
    fields = {
        "now": now,
        "before": window(before, margin, margin),
        "width": 8 * columns,
        "height": 8 * rows,
        "vectors": out(expected.vectors, seeds),
        "errors": out(expected.errors),
        "scratch": scratch(2, 23, 16),
        "ones": np.ones((1, 1)),
    }
    check(fields, tolerance=1e-5)


def check_stream(draw, decisions, code):
    """`code(coder)` must write `decisions`, pairs of probability and bit, and also read them.

    The twin keeps the whole interval in one integer, so it has no carries.
    """
    low, span, bits = 0, 1 << 32, 32
    for probability, bit in decisions:
        boundary = span * (CERTAIN - probability) // CERTAIN
        low, span = (low + boundary, span - boundary) if bit else (low, boundary)
        while span < 1 << 24:
            low, span, bits = low << 8, span << 8, bits + 8
    code(writer := range_coder.writer(bits // 8))
    data = range_coder.finish(writer)
    assert low <= int.from_bytes(data.ljust(bits // 8, b"\0")) < low + span
    assert 8 * len(data) < bits - np.log2(span) + 8
    code(range_coder.reader(data))
    # A writer that runs out of room goes on counting, and stores no more.
    room, memory = draw.integer(0, max(len(data) - 2, 0)), np.full(bits // 8, 0xFF, np.uint8)
    code(cramped := range_coder.RangeCoder(data=memory, capacity=room, span=range_coder.WINDOW))
    assert cramped.position == writer.position and (memory[room:] == 0xFF).all()


@twin(range_coder.code_bit, rounds=15)
def code_bit(draw, check):
    probabilities, bits = draw.array(1, CERTAIN - 1, 120).tolist(), draw.array(0, 1, 120).tolist()
    if draw.number % 3 == 0:
        # The interval closes in on a half from both sides, and then one carry runs through many bytes.
        steered = range_coder.reader(b"\x80" + bytes(9) + b"\x01")
        bits = [range_coder.code_bit(steered, probability, 0) for probability in probabilities]
    decisions = list(zip(probabilities, bits, strict=True))

    def code(coder):
        for probability, bit in decisions:
            check(coder, probability, 1 - bit if coder.is_reading else bit, returns=bit)

    check_stream(draw, decisions, code)


@twin(range_coder.code_plain, rounds=15)
def code_plain(draw, check):
    count = draw.one_of(1, 7, 24, 40)
    values = draw.array(0, (1 << count) - 1, 12).tolist()

    def code(coder):
        for value in values:
            check(coder, count, 0 if coder.is_reading else value, returns=value)

    check_stream(draw, [(EVEN, int(bit)) for value in values for bit in f"{value:0{count}b}"], code)


@twin(range_coder.code_adaptive, rounds=5)
def code_adaptive(draw, check):
    bits, chosen = draw.array(0, 1, 150).tolist(), draw.noise(0, 1, 150).tolist()
    models, decisions, memories = [(EVEN, 0), (EVEN, 0)], [], [[0, 0]]
    for context, bit in zip(chosen, bits, strict=True):
        probability, seen = models[context]
        least = range_coder.LEAST_PROBABILITY
        decisions.append((min(max(probability, least), CERTAIN - least), bit))
        probability += (bit * CERTAIN - probability) // (seen + 2)
        models[context] = probability, min(seen + 1, range_coder.SLOWEST_ADAPTATION)
        memories.append([256 * (probability - EVEN) + seen for probability, seen in models])

    def code(coder):
        for context, bit, (before, after) in zip(chosen, bits, itertools.pairwise(memories), strict=True):
            check(coder, out(after, before), context, 0 if coder.is_reading else bit, returns=bit)

    check_stream(draw, decisions, code)
