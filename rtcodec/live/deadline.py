"""How long the encoder may take for a frame, when the user has not said."""

from __future__ import annotations

DEADLINE_SHARE = 0.65  # of the frame time; decoding and display then fit in the rest
LONGEST_USUAL = 0.25  # s
LONGEST = 1.0  # s
LEAST_SHARE = 0.3  # of the deadline, which a frame gets however long it has waited
STARVED_FILL = 0.4  # of its budget; a frame that ran out of time below this was hardly coded
STARVED_RUN = 2  # frames; one alone may just have met a stall
RISE, FALL = 1.4, 0.97  # a frame


class Deadline:
    """A share of the frame time. A machine too slow to code anything in that gives up frames instead."""

    def __init__(self, frame_time: float) -> None:
        self._usual = self._allowed = min(LONGEST_USUAL, DEADLINE_SHARE * frame_time)
        self._starved = 0  # frames in a row

    def after(self, waited: float) -> float:
        """In seconds, for a frame that was captured `waited` seconds ago."""
        return max(LEAST_SHARE * self._allowed, self._allowed - waited)

    def record(self, time_share: float, fill: float) -> None:
        """The shares of its deadline and of its budget that a frame used."""
        self._starved = self._starved + 1 if fill < STARVED_FILL and time_share > 0.5 else 0
        if self._starved >= STARVED_RUN:
            self._allowed = min(LONGEST, RISE * self._allowed)
        elif not self._starved:
            self._allowed = max(self._usual, FALL * self._allowed)
