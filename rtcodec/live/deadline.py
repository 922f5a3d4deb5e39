"""How long the encoder may take for a frame, when the user has not said."""

from __future__ import annotations

DEADLINE_SHARE = 0.65  # of the frame time; decoding and display then fit in the rest
PROMPT = 0.035  # s, for an encoder that has little use for more; the picture is then shown within 50 ms
LONGEST_USUAL = 0.25  # s
LONGEST = 1.0  # s
LEAST_SHARE = 0.3  # of the deadline, which a frame gets however long it has waited
STARVED_FILL = 0.4  # of its budget; a frame that ran out of time below this was hardly coded
STARVED_RUN = 2  # frames; one alone may just have met a stall
RISE, FALL = 1.4, 0.97  # a frame
PROMPT_STEP = 0.002  # s a frame, either way


class Deadline:
    """A share of the frame time. A fast machine takes less, and one too slow to code anything in that gives
    up frames instead.
    """

    def __init__(self, frame_time: float) -> None:
        self._usual = self._allowed = min(LONGEST_USUAL, DEADLINE_SHARE * frame_time)
        self._starved = 0  # frames in a row
        self._spared = 0.0  # s

    def after(self, waited: float) -> float:
        """In seconds, for a frame that was captured `waited` seconds ago."""
        allowed = self._allowed - self._spared
        return max(LEAST_SHARE * allowed, allowed - waited)

    def note_ease(self, is_at_ease: bool) -> None:
        """Whether more time would hardly have helped the last frame."""
        spared = self._spared + (PROMPT_STEP if is_at_ease else -PROMPT_STEP)
        self._spared = max(min(spared, self._usual - PROMPT), 0)

    def record(self, time_share: float, fill: float) -> None:
        """The shares of its deadline and of its budget that a frame used."""
        self._starved = self._starved + 1 if fill < STARVED_FILL and time_share > 0.5 else 0
        if self._starved >= STARVED_RUN:
            self._allowed = min(LONGEST, RISE * self._allowed)
        elif not self._starved:
            self._allowed = max(self._usual, FALL * self._allowed)
