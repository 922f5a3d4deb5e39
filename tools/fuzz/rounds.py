"""Runs rounds of one target, and gathers the faults."""

import itertools
import traceback
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from random import Random
from typing import NamedTuple

from rtcodec.warmup import warm_up
from tools.fuzz.caps import memory_cap, time_cap
from tools.fuzz.carriers import fuzz_line, fuzz_relay
from tools.fuzz.damage import Outcomes
from tools.fuzz.datagrams import fuzz_datagram, fuzz_message
from tools.fuzz.files import fuzz_file, fuzz_record
from tools.fuzz.handshake import fuzz_handshake
from tools.fuzz.page import fuzz_command, fuzz_device
from tools.fuzz.payloads import fuzz_between, fuzz_layers, fuzz_payload, fuzz_syntax
from tools.fuzz.sources import fuzz_heif, fuzz_signature
from tools.fuzz.stills import fuzz_still
from tools.fuzz.streams import fuzz_bundle, fuzz_pieces, fuzz_text, fuzz_voice

HANG = 60  # seconds of CPU in one round, which takes a few tenths unless it must compile a rare tool
RUNAWAY = 1000  # MB that all rounds of a target may add to the process


class Target(NamedTuple):
    run_round: Callable[[Random, Outcomes], None]
    share: int  # cases, of the campaign's ten million; the slower a target, the fewer
    needs_codec: bool = False


TARGETS = {
    "payload": Target(fuzz_payload, 16_000, needs_codec=True),
    "syntax": Target(fuzz_syntax, 16_000, needs_codec=True),
    "layers": Target(fuzz_layers, 5_000, needs_codec=True),
    "between": Target(fuzz_between, 5_000, needs_codec=True),
    "still": Target(fuzz_still, 4_000, needs_codec=True),
    "file": Target(fuzz_file, 14_000, needs_codec=True),
    "record": Target(fuzz_record, 1_200_000),
    "datagram": Target(fuzz_datagram, 250_000),
    "message": Target(fuzz_message, 1_400_000),
    "handshake": Target(fuzz_handshake, 1_200_000),
    "bundle": Target(fuzz_bundle, 1_000_000),
    "voice": Target(fuzz_voice, 500_000),
    "text": Target(fuzz_text, 900_000),
    "pieces": Target(fuzz_pieces, 900_000),
    "relay": Target(fuzz_relay, 600_000),
    "line": Target(fuzz_line, 700_000),
    "command": Target(fuzz_command, 600_000),
    "device": Target(fuzz_device, 100_000),
    "signature": Target(fuzz_signature, 500_000),
    "heif": Target(fuzz_heif, 90_000),
}


@dataclass
class Result:
    outcomes: Outcomes = field(default_factory=Counter)  # those in brackets are not cases
    faults: dict[str, str] = field(default_factory=dict)  # by where they were raised: the first round's story

    @property
    def cases(self) -> int:
        return sum(count for name, count in self.outcomes.items() if not name.startswith("("))


def fuzz(target: str, cases: int, first: int = 0, on_round: Callable[[], None] = lambda: None) -> Result:
    result = Result()
    if TARGETS[target].needs_codec:
        warm_up()  # compiling is no hang
    with memory_cap(RUNAWAY):
        for number in itertools.count(first):
            on_round()
            try:
                with time_cap(HANG):
                    TARGETS[target].run_round(Random(f"{target} {number}"), result.outcomes)
            except Exception as error:
                place = traceback.extract_tb(error.__traceback__)[-1]
                story = f"{target}, round {number}:\n{traceback.format_exc(-4)}"
                result.faults.setdefault(f"{place.filename}:{place.lineno} {type(error).__name__}", story)
                result.outcomes["FAULTS"] += 1
            if result.cases >= cases:
                break
    return result
