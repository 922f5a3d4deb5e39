"""What each comparison has to run."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from rtcodec.encoder.settings import DEFAULT_TOOLS, Budget, Effort, Quantiser, Target
from rtcodec.format.tools import Tool
from tools.benchmark.clips import Clip
from tools.benchmark.measures import LINK_RATES
from tools.benchmark.peers import H26X_QUANTISERS, LINK_PEERS, QUALITY_PEERS
from tools.benchmark.points import Trial, score_all
from tools.benchmark.rtcodec_runs import Settings

RTCODEC = "rtcodec"
RTCODEC_QUANTISERS = (52, *H26X_QUANTISERS)  # one more, to reach as low a quality as x265 does


@dataclass(frozen=True)
class Variant:
    """rtcodec, set up one way."""

    name: str = RTCODEC
    effort: Effort = Effort.DEFAULT
    tools: Tool = DEFAULT_TOOLS
    quantisers: tuple[int, ...] = RTCODEC_QUANTISERS
    release: str | None = None

    def settings(self, target: Target) -> Settings:
        return Settings(target, self.effort, self.tools, self.release)


def quality_trials(clips: Sequence[Clip], peers: Iterable[str], variants: Iterable[Variant]) -> list[Trial]:
    of_peers = [
        Trial(clip, name, quantiser, QUALITY_PEERS[name].at_quantiser(quantiser))
        for name in peers
        for clip in clips
        for quantiser in QUALITY_PEERS[name].quantisers
    ]
    return of_peers + [
        Trial(clip, variant.name, qp, variant.settings(Quantiser(qp)))
        for variant in variants
        for clip in clips
        for qp in variant.quantisers
    ]


def link_trials(
    clips: Sequence[Clip], peers: Iterable[str], variants: Iterable[Variant], jobs: int
) -> list[Trial]:
    """This runs every tuning of the peers, to keep the best for each clip and rate."""
    tunings = [
        Trial(clip, name, rate, options, on_link=True)
        for name in peers
        for clip in clips
        for rate in LINK_RATES
        for options in LINK_PEERS[name].tunings(rate)
    ]
    best: dict[tuple[str, str, int], tuple[float, Trial]] = {}
    for trial, point in zip(tunings, score_all(tunings, jobs), strict=True):
        place = (point.codec, point.clip, point.setting)
        if place not in best or point.psnr_yuv > best[place][0]:
            best[place] = (point.psnr_yuv, trial)
    return [trial for _, trial in best.values()] + [
        Trial(clip, variant.name, rate, variant.settings(Budget(rate // clip.fps)), True)
        for variant in variants
        for clip in clips
        for rate in LINK_RATES
    ]
