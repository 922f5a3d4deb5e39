"""Measures each clip on each link, and prints Markdown."""

from __future__ import annotations

import functools
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean, median
from typing import Annotated

import typer

from rtcodec.encoder.settings import Effort
from rtcodec.errors import UsageError
from tools.benchmark.clips import find_clips, load_clip
from tools.benchmark.tables import markdown
from tools.links.ours import run_ours
from tools.links.released import RELEASE
from tools.links.rival_codecs import RIVALS
from tools.links.rivals import Rival
from tools.links.scenarios import SCENARIOS
from tools.links.scores import Score, Source

OURS = "rtcodec"
Scores = dict[tuple[str, str], Score]  # by link and codec

# For each link: what else is told of it, and how the clips' figures are brought together.
FIGURES: dict[str, list[tuple[str, str, Callable[[list[float]], float]]]] = {
    "short": [("longest freeze, median, s", "freeze", median)],
    "bursts": [("longest freeze, median, s", "freeze", median), ("longest freeze, worst, s", "freeze", max)],
    "narrow": [("share of gaps under 0.15 s, worst", "even", min)],
    "long": [("longest freeze, median, s", "freeze", median)],
    "outage": [("picture back after, worst, s", "first_picture", max)],
    "step": [
        ("queue from 6 s after the drop, worst, s", "queue", max),
        ("75% regained after, worst, s", "regained", max),
    ],
    "one-way": [
        ("first picture after, worst, s", "first_picture", max),
        ("share of frames shown", "shown", fmean),
    ],
}


@dataclass(frozen=True)
class Job:
    links: Sequence[str]
    codecs: Sequence[str]
    effort: Effort
    seconds: int


def measure(job: Job, seed: int, path: Path) -> Scores:
    clip, scores = load_clip(path), {}
    for codec in job.codecs:
        rival = None if codec in (OURS, RELEASE) else Rival(codec, clip)
        for name in job.links:
            scenario = SCENARIOS[name].lasting(job.seconds)
            if rival:
                result = rival.run(scenario, seed)
            else:
                result = run_ours(scenario, Source(clip.pictures), seed, job.effort, codec == RELEASE)
            scores[name, codec] = result
            print(f"{path.stem}, {name}, {codec}: {result.psnr:.2f} dB", file=sys.stderr)
    return scores


def table(job: Job, clips: list[Scores]) -> str:
    def row(title: str, link: str, figure: str, gather: Callable[[list[float]], float]) -> list[str]:
        figures = (gather([getattr(clip[link, codec], figure) for clip in clips]) for codec in job.codecs)
        return [title, *(f"{value:.2f}" for value in figures)]

    rows = []
    for link in job.links:
        rows.append(row(f"**{SCENARIOS[link].title}**: on-screen PSNR, dB", link, "psnr", fmean))
        if link in ("short", "bursts", "long") and "clean" in job.links:
            gaps = (
                fmean(clip["clean", codec].psnr - clip[link, codec].psnr for clip in clips)
                for codec in job.codecs
            )
            rows.append(["below the clean link, dB", *(f"{gap:.2f}" for gap in gaps)])
        rows += [row(title, link, figure, gather) for title, figure, gather in FIGURES.get(link, [])]
    return markdown(["", *job.codecs], rows)


def _names(given: str, known: Sequence[str]) -> list[str]:
    if unknown := set(given.split(",")) - set(known):
        raise UsageError(f"there is no {unknown.pop()!r}; choose from {', '.join(known)}")
    return given.split(",")


def compare(
    clips: Annotated[list[Path], typer.Argument(help="Video files, or folders of them.")],
    links: str = ",".join(SCENARIOS),
    codecs: Annotated[
        str, typer.Option(help=f"Also {RELEASE!r}, which is its transport under today's codec.")
    ] = ",".join([OURS, *RIVALS]),
    effort: Effort = Effort.DEFAULT,
    seconds: Annotated[int, typer.Option(min=1, help="Scored on each steady link.")] = 60,
    seed: Annotated[int, typer.Option(help="Of the first clip's links; each clip takes the next.")] = 0,
    jobs: Annotated[int, typer.Option(min=1)] = 1,
) -> None:
    """On-screen quality, freezes and recovery on bad links, in simulated time, at QCIF and 10 Hz."""
    job = Job(_names(links, list(SCENARIOS)), _names(codecs, [OURS, RELEASE, *RIVALS]), effort, seconds)
    paths = [path for each in clips for path in find_clips(each)]
    with ProcessPoolExecutor(jobs) as pool:
        scores = list(pool.map(functools.partial(measure, job), range(seed, seed + len(paths)), paths))
    print(table(job, scores))
