"""Runs rounds of one target, and gathers the faults."""

import contextlib
import itertools
import signal
import sys
import traceback
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from random import Random

from rtcodec.warmup import warm_up
from tools.fuzz.carriers import fuzz_line, fuzz_relay
from tools.fuzz.damage import Outcomes
from tools.fuzz.datagrams import fuzz_datagram
from tools.fuzz.files import fuzz_file
from tools.fuzz.payloads import fuzz_between, fuzz_layers, fuzz_payload, fuzz_syntax
from tools.fuzz.stills import fuzz_still

HANG = 60  # seconds of CPU in one round, which takes a few tenths unless it must compile a rare tool
TARGETS: dict[str, Callable[[Random, Outcomes], None]] = {
    "payload": fuzz_payload,
    "syntax": fuzz_syntax,
    "layers": fuzz_layers,
    "between": fuzz_between,
    "still": fuzz_still,
    "file": fuzz_file,
    "datagram": fuzz_datagram,
    "relay": fuzz_relay,
    "line": fuzz_line,
}
WITHOUT_CODEC = ("datagram", "relay", "line")


@dataclass
class Result:
    outcomes: Outcomes = field(default_factory=Counter)  # those in brackets are not cases
    faults: dict[str, str] = field(default_factory=dict)  # by where they were raised: the first round's story

    @property
    def cases(self) -> int:
        return sum(count for name, count in self.outcomes.items() if not name.startswith("("))


@contextlib.contextmanager
def _watchdog() -> Iterator[None]:
    def ring(*_: object) -> None:
        raise TimeoutError("a hang")

    if sys.platform == "win32":
        yield
        return
    former = signal.signal(signal.SIGVTALRM, ring)
    signal.setitimer(signal.ITIMER_VIRTUAL, HANG)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, former)


def fuzz(target: str, cases: int, first: int = 0, on_round: Callable[[], None] = lambda: None) -> Result:
    result = Result()
    if target not in WITHOUT_CODEC:
        warm_up()  # compiling is no hang
    for number in itertools.count(first):
        on_round()
        try:
            with _watchdog():
                TARGETS[target](Random(f"{target} {number}"), result.outcomes)
        except Exception as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            story = f"{target}, round {number}:\n{traceback.format_exc(-4)}"
            result.faults.setdefault(f"{place.filename}:{place.lineno} {type(error).__name__}", story)
            result.outcomes["FAULTS"] += 1
        if result.cases >= cases:
            break
    return result
