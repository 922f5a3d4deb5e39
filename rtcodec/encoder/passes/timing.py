"""Meeting a deadline: a gear and a price of work for the frame, and a limit for each superblock.

Time is reckoned in the search's units of work. So what is learnt of the machine, the seconds that a unit
takes, stays apart from what is learnt of the scene.
"""

from __future__ import annotations

import math
import time
from collections.abc import Sequence

from rtcodec.encoder.search.presets import DEAREST_PRICE, GEARS, PRICES, TOP_GEARS, Gear
from rtcodec.encoder.settings import Effort
from rtcodec.format.tools import Tool

UNLIMITED_WORK = 1 << 60
OCTAVES_A_DOUBLING = 2.4  # by which the price must fall for a search to take twice the work
REVISIT_WORK = 0.6  # against a full search
SUPERBLOCK_WORK = 300  # of writing one, which the search does not count
STARVED_WORK = 1.5  # that a superblock which ran out of time would have taken, against what it got
# Guesses, until there are measurements.
FIRST_WORK_SECONDS = 1.2e-7
FIRST_SEARCH_WORK = 0.15  # a pixel, at a price of zero
FILTER_WORK, FINISHING_WORK = 1.3, 0.1  # a pixel, after the search: with the filter and without

PLANNED_SHARE = 0.6  # of the search's time, for a usual pass; the rest is for busy frames and corrections
LATEST_SHARE = 0.9  # of the time left; a pass that would need more raises its price
FILTER_DARING = 0.8  # of the filter's usual time, that must be left for it to run
GEAR_SLACK = 0.4  # octaves of price, either way, since a change of tools costs bits
EASY_OCTAVES = 1.0  # of price above the effort's own, which cost about 0.1 dB
SCENE_MEMORY = 0.7  # a pass
MACHINE_MEMORY = 40_000  # units of work
RISING_GAIN, FALLING_GAIN = 0.3, 0.05  # a frame, of the filter's work: being late is worse than being early
LONGEST_STALL = 3  # times the usual; more is taken to be a pause of the whole process


def relative_work(price: float) -> float:
    return 2 ** (-price / OCTAVES_A_DOUBLING)


def _price_for(allowed: float, usual: float) -> float:
    """At which a search takes the `allowed` work, if it takes the `usual` at a price of zero."""
    return -OCTAVES_A_DOUBLING * math.log2(max(allowed, 1) / usual)


class Pace:
    """Learns how long coding takes on this machine and in this scene, and shares out a frame's time."""

    def __init__(self, superblock_pixels: Sequence[int]) -> None:
        self._pixels = sum(superblock_pixels)
        # At a price of zero, in the lowest gear.
        self._usual = [FIRST_SEARCH_WORK * pixels for pixels in superblock_pixels]
        self._work_seconds, self._timed_work = FIRST_WORK_SECONDS, 0
        self._filter_work = FILTER_WORK * self._pixels
        self._effort, self._gear_number = Effort.DEFAULT, len(GEARS)
        self.is_at_ease = False  # whether more time would hardly have helped the last frame

    @property
    def gear(self) -> Gear:
        return GEARS[self._gear_number]

    def _work_until(self, end: float) -> float:
        return (end - time.perf_counter()) / self._work_seconds

    def _finishing_work(self, tools: Tool) -> float:
        return self._filter_work if Tool.FILTER in tools else FINISHING_WORK * self._pixels

    def shift(self, effort: Effort, tools: Tool, end: float) -> Gear:
        """Into the highest gear that pays, for a frame that is to be finished by `end`."""
        work, number = self._work_until(end), TOP_GEARS[effort]
        while number and work < math.inf:
            gear = GEARS[number]
            allowed = PLANNED_SHARE * (work - self._finishing_work(tools & ~gear.dropped_tools))
            slack = GEAR_SLACK if number <= self._gear_number else -GEAR_SLACK
            if _price_for(allowed, gear.work * sum(self._usual)) <= gear.dearest_price + slack:
                break
            number -= 1
        self._effort, self._gear_number = effort, number
        return self.gear

    def search_end(self, tools: Tool, end: float) -> float:
        return end - self._work_seconds * self._finishing_work(tools)

    def price(self, least: float, end: float) -> float:
        """For a frame whose search is to be over by `end`."""
        if end == math.inf:
            return least
        price = _price_for(PLANNED_SHARE * self._work_until(end), self.gear.work * sum(self._usual))
        self.is_at_ease = (
            self._gear_number == TOP_GEARS[self._effort] and price < PRICES[self._effort] + EASY_OCTAVES
        )
        return min(max(price, least), DEAREST_PRICE)

    def passes_until(self, end: float, price: float) -> float:
        """Full ones."""
        return self._work_until(end) / (self.gear.work * relative_work(price) * sum(self._usual))

    def first_to_revisit(self, works: list[float], end: float) -> int:
        """The earliest superblock from which there is time for a revisit, given what each took last.
        If it fails, the whole frame must be written again.
        """
        left, first = self._work_until(end) - SUPERBLOCK_WORK * len(works), len(works)
        while first and (left := left - REVISIT_WORK * works[first - 1] - SUPERBLOCK_WORK) > 0:
            first -= 1
        return first

    def can_filter(self, end: float) -> bool:
        return self._work_until(end) > FILTER_DARING * self._filter_work

    def plan(self, index: int, price: float, end: float, is_revisit: bool) -> tuple[float, int]:
        """For a superblock: the pass's price, raised if the pass would not be over by `end`, and the most
        work that still leaves the later superblocks their least.
        """
        left, scale = self._work_until(end), self.gear.work * (REVISIT_WORK if is_revisit else 1)
        own, later = scale * self._usual[index], scale * sum(self._usual[index + 1 :])
        price = max(price, min(_price_for(LATEST_SHARE * left, own + later), DEAREST_PRICE))
        limit = max(left - later * relative_work(DEAREST_PRICE), left * own / (own + later))
        return price, int(min(max(limit - SUPERBLOCK_WORK, 0), UNLIMITED_WORK))

    def note_speed(self, work: int, seconds: float) -> None:
        """Of one superblock."""
        work += SUPERBLOCK_WORK
        self._timed_work = min(self._timed_work, MACHINE_MEMORY) + work
        measured = min(seconds / work, LONGEST_STALL * self._work_seconds)
        self._work_seconds += work / self._timed_work * (measured - self._work_seconds)

    def note_search(self, index: int, price: float, work: int, is_starved: bool) -> None:
        """A full one, of one superblock."""
        usual = self._usual[index]
        measured = (work + SUPERBLOCK_WORK) / (self.gear.work * relative_work(price))
        if is_starved:
            measured = max(STARVED_WORK * measured, usual)
        self._usual[index] = measured + SCENE_MEMORY * (usual - measured)

    def note_finishing(self, is_filtered: bool, seconds: float) -> None:
        """While the filter is off, its work drifts back to the first guess, so that it gets another try."""
        usual = self._filter_work
        measured = seconds / self._work_seconds if is_filtered else FILTER_WORK * self._pixels
        gain = RISING_GAIN if measured > usual and is_filtered else FALLING_GAIN
        self._filter_work += gain * (min(measured, LONGEST_STALL * usual) - usual)
