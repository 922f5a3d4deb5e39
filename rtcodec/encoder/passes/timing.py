"""How long the search and the filters take on this machine, and how they ease off to meet a deadline."""

from __future__ import annotations

import math
import time

from rtcodec.encoder.search.presets import DEAREST_PRICE

UNLIMITED_WORK = 1 << 60
OCTAVES_A_DOUBLING = 2.4  # by which the price of work must fall for a search to take twice as long
REVISIT_TIME = 0.6  # against a full search
FIRST_SUPERBLOCK_SECONDS = 1e-4  # guesses, until there are measurements
FIRST_WORK_SECONDS = 1.2e-7
CAUTION = 0.9  # share of the time left that a pass plans to use
SQUEEZE = 2.0  # octaves by which one superblock's overrun may raise the price for the later ones
MEMORY = 0.6
FIRST_FINISHING_SECONDS = {True: 4e-7, False: 4e-8}  # a pixel on a slow machine, with the filter and without
FIRST_CREDENCE = 0.4  # most machines are faster
MOST_FINISHING_SHARE = 0.25  # of a frame's time
SHARE_TO_RETURN = 2 / 3  # of that
RISING_GAIN, FALLING_GAIN = 0.3, 0.05
LONGEST_STALL = 3  # times the usual; more is taken to be a pause of the whole process
FORGIVENESS = 0.99  # a frame, so that the filter is tried again some time


def relative_time(price: float, is_revisit: bool = False) -> float:
    return 2 ** (-price / OCTAVES_A_DOUBLING) * (REVISIT_TIME if is_revisit else 1)


class Pace:
    """Learns how long each superblock takes, and shares out the time that a pass has left."""

    def __init__(self, superblock_count: int) -> None:
        self._superblock_seconds = [FIRST_SUPERBLOCK_SECONDS] * superblock_count  # at a relative time of one
        self._work_seconds = FIRST_WORK_SECONDS

    def seconds(self, price: float) -> float:
        """That a whole pass should take."""
        return relative_time(price) * sum(self._superblock_seconds)

    def plan(self, index: int, least_price: float, end: float, is_revisit: bool) -> tuple[float, int]:
        """For a superblock: the price at which the rest of the pass should be done by `end`, on the
        performance counter, and the most work that still leaves the later superblocks their least.
        """
        left, usual = CAUTION * max(end - time.perf_counter(), 1e-9), self._superblock_seconds[index:]
        affordable = left / (sum(usual) * relative_time(0, is_revisit))
        price = min(max(-OCTAVES_A_DOUBLING * math.log2(affordable), least_price), DEAREST_PRICE)
        fair_share, later = (
            left / len(usual),
            relative_time(min(price + SQUEEZE, DEAREST_PRICE)) * sum(usual[1:]),
        )
        return price, int(max(left - later, fair_share) / self._work_seconds)

    def record(self, index: int, price: float | None, work: int, seconds: float) -> None:
        """`price` is None if the search only revisited."""
        if price is not None:
            usual = self._superblock_seconds[index]
            measured = min(seconds / relative_time(price), LONGEST_STALL * max(self._superblock_seconds))
            self._superblock_seconds[index] = MEMORY * usual + (1 - MEMORY) * measured
        trust = work / (work + 20_000)
        self._work_seconds += trust * (seconds / max(work, 1) - self._work_seconds)


class Finishing:
    """Learns how long the filters take after the search, and sheds the slow tools when that is too long.

    Until the filter has been timed, and while it is shed, its time is doubted so that it gets a try.
    The search leaves the whole time all the same, so a try that fails is not late.
    """

    def __init__(self, samples: int) -> None:
        self._seconds = {key: seconds * samples for key, seconds in FIRST_FINISHING_SECONDS.items()}
        self._credence = FIRST_CREDENCE  # the share of the filter's time that counts against using it
        self._is_shedding = False

    def sheds_tools(self, seconds_left: float) -> bool:
        """Changing the tools costs bits, so the answer is slow to change back."""
        most = MOST_FINISHING_SHARE * seconds_left
        if self._is_shedding:
            self._credence *= FORGIVENESS
            most *= SHARE_TO_RETURN
        self._is_shedding = self._credence * self._seconds[True] > most
        return self._is_shedding

    def search_end(self, is_filtered: bool, end: float) -> float:
        return end - self._seconds[is_filtered]

    def record(self, is_filtered: bool, seconds: float) -> None:
        """Quick to rise and slow to fall, since being late is worse than being early."""
        usual = self._seconds[is_filtered]
        was_doubted = is_filtered and self._credence < 1
        gain = RISING_GAIN if seconds > usual else 1 if was_doubted else FALLING_GAIN
        self._seconds[is_filtered] += gain * (min(seconds, LONGEST_STALL * usual) - usual)
        if is_filtered:
            self._credence = 1
