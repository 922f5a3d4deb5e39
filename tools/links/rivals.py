"""A rival over a simulated link, at its best.

It gets its best tuning for each clip and link, and shows concealed pictures or holds the last exact
one, whichever scores higher. A late retransmission mends its decoder completely. It is told the
link's true rate one round trip after each change.
"""

from __future__ import annotations

import functools
import inspect
from dataclasses import asdict, dataclass
from pathlib import Path

from rtcodec.picture import Picture
from rtcodec.transport.simulation.channel import Channel
from rtcodec.transport.simulation.network import Network
from tools.benchmark import ffmpeg
from tools.benchmark.cache import cached
from tools.benchmark.clips import Clip
from tools.links.rival_codecs import RivalDecoder, RivalFrame, Tuning, encode
from tools.links.rival_transport import HEADER, RivalReceiver, RivalSender
from tools.links.scenarios import FPS, RECEIVER, SENDER, Scenario, Trace, make_network
from tools.links.scores import Score, Source, due_time, on_screen_psnr, score

ENCODING_TIME = 0.005  # s
SHARES = (0.7, 0.85, 1.0)
BUFFERS = (0.2, 0.5)  # s
KEY_INTERVALS = (20, 50)  # frames, one-way


def tunings(codec: str, scenario: Scenario) -> list[Tuning]:
    if not scenario.one_way:
        return [Tuning(codec, share, buffer) for share in SHARES for buffer in BUFFERS]
    ways = (False, True) if codec == "x264" else (False,)
    return [
        Tuning(codec, share, BUFFERS[-1], interval, intra_refresh)
        for share in SHARES[1:]
        for interval in KEY_INTERVALS
        for intra_refresh in ways
    ]


@dataclass(frozen=True)
class _Run:
    frames: list[RivalFrame]
    completed: dict[int, float]
    trace: Trace

    def decodable(self, tick: int, time: float, conceals: bool) -> list[RivalFrame]:
        """What has come by then: from the last key frame up to that tick, or to a gap unless concealing."""
        present = [
            frame for frame in self.frames[: tick + 1] if self.completed.get(frame.tick, time + 1) <= time
        ]
        keys = [place for place, frame in enumerate(present) if frame.is_key]
        present = present[keys[-1] :] if keys else present * conceals
        return [
            frame for place, frame in enumerate(present) if conceals or frame.tick == present[0].tick + place
        ]

    def pictures(self, conceals: bool) -> list[tuple[float, int]]:
        """When each was shown, and its tick."""
        shown: list[tuple[float, int]] = []
        if conceals:
            for tick, time in self.completed.items():
                if not shown or tick > shown[-1][1]:
                    shown.append((time, tick))
            return shown
        ready = None
        for frame in self.frames:
            arrived = self.completed.get(frame.tick)
            ready = arrived if frame.is_key or arrived is None else ready and max(ready, arrived)
            if ready is not None:
                shown = [each for each in shown if each[0] <= ready] if frame.is_key else shown
                shown.append((ready, frame.tick))
        return shown


def _method() -> str:
    """All the code that a rival's score depends on, so that the cache is never stale."""
    here = Path(__file__).parent
    paths = [*sorted(here.glob("rival*.py")), here / "scenarios.py", here / "scores.py"]
    paths += [Path(inspect.getfile(each)) for each in (Channel, Network)]
    return "".join(path.read_text(encoding="utf-8") for path in paths)


class Rival:
    """One codec on one clip. It remembers its streams, since several links share them."""

    def __init__(self, codec: str, clip: Clip) -> None:
        source = Source(clip.pictures)
        self._codec, self._source = codec, source
        self._key = f"{Tuning(codec, 1, 1).options(1000)} {clip.digest} {ffmpeg.version()} {_method()}"
        self._encode = functools.cache(lambda tuning, rate, ticks: encode(tuning, rate, source, ticks))

    def run(self, scenario: Scenario, seed: int) -> Score:
        key = f"{self._key} {scenario} {seed}"
        return Score(**cached("links", key, lambda: asdict(self._measure(scenario, seed))))

    def _measure(self, scenario: Scenario, seed: int) -> Score:
        runs = [self._transmit(scenario, seed, tuning) for tuning in tunings(self._codec, scenario)]
        if not scenario.one_way:  # concealment is slow to score, and barely changes which tuning is best
            runs = [max(runs, key=lambda run: self._quality(scenario, run, conceals=False))]
        choices = [(self._quality(scenario, run, way), run, way) for run in runs for way in (False, True)]
        quality, run, conceals = max(choices, key=lambda choice: choice[0])
        return score(scenario, seed, quality, run.pictures(conceals), run.trace)

    def _quality(self, scenario: Scenario, run: _Run, conceals: bool) -> float:
        decoder = RivalDecoder(self._codec)

        def seen(tick: int) -> Picture | None:
            return decoder.picture_after(run.decodable(tick, due_time(scenario, tick), conceals))

        return on_screen_psnr(scenario, self._source, seen)

    def _transmit(self, scenario: Scenario, seed: int, tuning: Tuning) -> _Run:
        network, trace = make_network(scenario, seed)
        round_trip, end = 2 * scenario.channel.delay, FPS * scenario.length
        sender = RivalSender()
        receiver = RivalReceiver(
            None if scenario.one_way else round_trip, lambda tick: sender.frames[tick].is_key
        )
        network.hosts[SENDER] = sender
        network.at(scenario.joins(seed), lambda: network.hosts.update({RECEIVER: receiver}))
        rates = {0: scenario.channel.rate or scenario.ceiling}
        rates |= {round(FPS * (time + round_trip)): rate for time, rate in scenario.rate_changes}
        stream: list[RivalFrame] = []
        rate = 0.0
        for tick in range(end):
            network.run_until(tick / FPS + ENCODING_TIME)
            if tick in rates:
                rate = min(rates[tick], scenario.ceiling) - 8 * (RECEIVER.overhead + HEADER.size) * FPS
            if tick in rates or sender.wants_key_frame:
                stop = min([end, *(change for change in rates if change > tick)])
                stream, sender.wants_key_frame = self._encode(tuning, rate, range(tick, stop)), False
            sender.send(stream[tick - stream[0].tick])
        return _Run(sender.frames, receiver.completed, trace)
