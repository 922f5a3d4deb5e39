"""How long the search and the filters take on this machine, and how they ease off to meet a deadline."""

from __future__ import annotations

import math
import time

from rtcodec.encoder.search.presets import FASTEST_PRESET, RELATIVE_TIMES, REVISITING_TIMES

UNLIMITED_WORK = 1 << 60
FIRST_SUPERBLOCK_SECONDS = 0.002  # guesses, until there are measurements
FIRST_WORK_SECONDS = 1.2e-7
CAUTION = 0.8  # share of the time left that a pass plans to use
MEMORY = 0.6
FIRST_FINISHING_SECONDS = {True: 4e-7, False: 4e-8}  # a pixel on a slow machine, with the filter and without
FIRST_CREDENCE = 0.4  # most machines are faster
MOST_FINISHING_SHARE = 0.25  # of a frame's time
SHARE_TO_RETURN = 2 / 3  # of that
RISING_GAIN, FALLING_GAIN = 0.3, 0.05
LONGEST_STALL = 3  # times the usual; more is taken to be a pause of the whole process
FORGIVENESS = 0.99  # a frame, so that the filter is tried again some time


class Pace:
    """Learns how long each superblock takes, and shares out the time that a pass has left."""

    def __init__(self, superblock_count: int) -> None:
        self._superblock_seconds = [FIRST_SUPERBLOCK_SECONDS] * superblock_count  # at a relative time of one
        self._work_seconds = FIRST_WORK_SECONDS

    def seconds(self, preset: int) -> float:
        """That a whole pass should take."""
        return RELATIVE_TIMES[preset] * sum(self._superblock_seconds)

    def preset(self, slowest: int, superblock_index: int, end: float, is_revisiting: bool) -> int:
        """The slowest at which the rest of the pass should be done by `end`, on the performance counter."""
        if end == math.inf:
            return slowest
        affordable = CAUTION * (end - time.perf_counter()) / sum(self._superblock_seconds[superblock_index:])
        times = REVISITING_TIMES if is_revisiting else RELATIVE_TIMES
        return next(
            (preset for preset in range(slowest, FASTEST_PRESET) if times[preset] <= affordable),
            FASTEST_PRESET,
        )

    def work_allowance(self, superblock_index: int, end: float) -> int:
        """The most that this superblock may do and still leave the later ones their least."""
        if end == math.inf:
            return UNLIMITED_WORK
        left = max(end - time.perf_counter(), 0)
        later = RELATIVE_TIMES[FASTEST_PRESET] * sum(self._superblock_seconds[superblock_index + 1 :])
        fair_share = left / (len(self._superblock_seconds) - superblock_index)
        return int(CAUTION * max(left - later, fair_share) / self._work_seconds)

    def record(self, superblock_index: int, preset: int | None, work: int, seconds: float) -> None:
        """`preset` is None if the search only revisited."""
        if preset is not None:
            measured = seconds / RELATIVE_TIMES[preset]
            self._superblock_seconds[superblock_index] = (
                MEMORY * self._superblock_seconds[superblock_index] + (1 - MEMORY) * measured
            )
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
