"""The choice of a coded size, by rate, scene and CPU.

A smaller picture takes fewer bits to say where things moved, but loses the finest detail. That costs little
while the coding error is much larger than the detail. So each size is scored by what it saves, less what
scaling alone would lose against the error that the stream has now.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from rtcodec.encoder.settings import Budget, Target
from rtcodec.format.frame import SMALLEST_NODE
from rtcodec.format.limits import Size
from rtcodec.format.state import EXTRA_BITS, State
from rtcodec.kernels.resampling import resample
from rtcodec.picture import SMALLEST_SIDE, Picture, plane_psnr, size_within

SIZES = ((352, 288), (288, 240), (224, 184), (176, 144), (128, 96))
LARGEST_STEP = 0.85  # of the area; a size nearer than this to the stream's own is not worth scaling to
# Bits a frame from which each size suits the usual scene.
LEAST_BITS = (2400, 1200, 700, 300, 0)
# `python -m tools.sizes fit` gives the ratio of these two.
SAVING = 0.55  # dB for each halving of the area
DETAIL_COST = 2.55  # dB, if scaling alone lost as much as the whole error
HURRY_SAVING = 0.8  # dB more for each halving, while there is no time for the filter

# The first frames have the whole scene to draw, and do that best at a small size.
OPENING_SHARE = 1 / 8  # of the bits a frame, for which the first size is chosen
OPENING_FALL, OPENING_FADE = 0.4, 0.95  # the share of the error that is soon to go, and its own fall a frame

MARGIN = 0.03  # dB by which another size must be better for a frame to count
# In dB, summed over frames. Shrinking throws away detail that has been paid for, so it needs more.
EVIDENCE_TO_GROW, EVIDENCE_TO_SHRINK = 0.2, 4.0
SHORTEST_STAY = 10  # frames before shrinking, unless they are late
FIRST_WAIT, LONGEST_WAIT = 30, 600  # frames from shrinking to growing
BACK_OFF, FORGIVENESS = 4, 0.999  # of that wait: for a growth that is taken back, and a frame that one holds
NEW_RATE = 2.5  # times the bits at which it shrank; then it need not wait

RECENT_GAIN = 0.15  # a frame
LONGEST_STALL = 2  # deadlines
TOO_LATE = 0.5  # of recent frames
FULL_LOAD = 0.7  # of the deadline


def fitted(size: Size, shown: Size) -> Size:
    """The nearest that a frame of this stream can be coded at."""
    if size[0] >= shown[0] and size[1] >= shown[1]:
        return shown
    width, height = (
        max(min(side, most) // SMALLEST_NODE * SMALLEST_NODE, SMALLEST_SIDE)
        for side, most in zip(size, shown, strict=True)
    )
    return width, height


def _usual_size(bits: float) -> Size:
    return next(size for size, least in zip(SIZES, LEAST_BITS, strict=True) if bits >= least)


def _bits_of(target: Target) -> int:
    return target.bits if isinstance(target, Budget) else 0


def steady_size(shown: Size, bits: float) -> Size:
    """For a stream that cannot change its size, with so many bits a frame. It has the shape of `shown`."""
    return min(shown, size_within(shown, *_usual_size(bits)))


def luma_error(first: Picture, second: Picture) -> float:
    """Mean, and squared."""
    return 255**2 / 10 ** (plane_psnr(first.y, second.y) / 10)


def detail_lost(picture: Picture, size: Size) -> float:
    """The luma error that scaling alone would leave."""
    luma = picture.y.astype(np.float32) * (1 << EXTRA_BITS)
    return float(np.square(resample(resample(luma, *size), *picture.size) - luma).mean()) / 4**EXTRA_BITS


@dataclass(frozen=True, eq=False)
class Outcome:
    """Of coding one picture."""

    source: Picture
    state: State
    target: Target
    load: float  # the share of its deadline that it took; 0 if it had none
    is_hurried: bool  # it had a deadline, and went without the filter


@dataclass
class _Recent:
    """Means over the last few frames."""

    bits: float = 0.0
    load: float = 0.0
    lateness: float = 0.0  # a share of the frames
    hurry: float = 0.0  # likewise

    def add(self, outcome: Outcome) -> None:
        bits = _bits_of(outcome.target)
        self.bits += RECENT_GAIN * (bits - self.bits) if self.bits else bits
        self.load += RECENT_GAIN * (min(outcome.load, LONGEST_STALL) - self.load)
        self.lateness += RECENT_GAIN * ((outcome.load > 1) - self.lateness)
        self.hurry += RECENT_GAIN * (outcome.is_hurried - self.hurry)


class SizeChoice:
    """It is no part of the encoder's state: going back after a loss undoes neither scene nor CPU."""

    def __init__(self, shown: Size) -> None:
        smaller = dict.fromkeys(fitted(size, shown) for size in SIZES)
        self._sizes = [
            shown,
            *(size for size in smaller if math.prod(size) < LARGEST_STEP * math.prod(shown)),
        ]
        self._halvings = np.log2([math.prod(shown) / math.prod(size) for size in self._sizes])
        self._losses = np.zeros(len(self._sizes))  # squared error of scaling alone
        self._evidence = np.zeros(len(self._sizes))  # for going to each size; 1 is enough
        self._recent = _Recent()
        self._place = 0  # among the sizes, from the largest
        self._frames = self._since_change = 0
        self._last_step = 0  # of the place
        self._wait, self._bits_at_change = float(FIRST_WAIT), 0.0

    @property
    def can_shrink(self) -> bool:
        return self._place < len(self._sizes) - 1

    def begin(self, picture: Picture, target: Target, state: State) -> None:
        """A stream that is under way goes on from the size that it has."""
        is_opening = state.is_initial and isinstance(target, Budget)
        first = _usual_size(OPENING_SHARE * _bits_of(target)) if is_opening else state.size
        self._place = sum(math.prod(size) > math.prod(first) for size in self._sizes[:-1])
        self._losses[1:] = [detail_lost(picture, size) for size in self._sizes[1:]]

    def choose(self, picture: Picture, last: Outcome | None) -> Size:
        self._frames += 1
        if place := self._frames % len(self._sizes):  # one a frame, in turn
            self._losses[place] = detail_lost(picture, self._sizes[place])
        if last and last.state.size == self._sizes[self._place]:
            self._recent.add(last)
            self._since_change += 1
            if self._last_step < 0:
                self._wait = max(FORGIVENESS * self._wait, FIRST_WAIT)
            self._move_to(self._best_place(last))
        return self._sizes[self._place]

    def _best_place(self, last: Outcome) -> int:
        place, recent = self._place, self._recent
        if recent.lateness > TOO_LATE:
            return place + self.can_shrink
        # Without a budget, fewer bits make no better picture.
        saving = SAVING * isinstance(last.target, Budget) + HURRY_SAVING * recent.hurry
        error = luma_error(last.source, last.state.shown) * (1 - OPENING_FALL * OPENING_FADE**self._frames)
        scores = saving * self._halvings - DETAIL_COST * self._losses / error
        gains = scores - scores[place] - MARGIN
        gains[:place] = gains[:place] / EVIDENCE_TO_GROW if self._may_grow() else -math.inf
        gains[place:] /= EVIDENCE_TO_SHRINK
        self._evidence = np.maximum(self._evidence + gains, 0)
        best = int(self._evidence.argmax())
        may_move = best < place or self._since_change >= SHORTEST_STAY
        return best if may_move and self._evidence[best] >= 1 else place

    def _may_grow(self) -> bool:
        recent = self._recent
        has_waited = self._since_change >= self._wait or recent.bits > NEW_RATE * self._bits_at_change
        return (self._last_step <= 0 or has_waited) and not (recent.hurry > 0.5 and recent.load > FULL_LOAD)

    def _move_to(self, place: int) -> None:
        if step := place - self._place:
            if self._last_step < 0 < step:
                self._wait = min(BACK_OFF * self._wait, LONGEST_WAIT)
            self._place, self._last_step, self._bits_at_change = place, step, self._recent.bits
            self._since_change, self._recent.lateness, self._evidence[:] = 0, 0.0, 0
