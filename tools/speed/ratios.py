"""Encoding and decoding beside x265 and libaom. They take turns, so a drift touches all alike."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping, Sequence
from statistics import fmean

from tools.benchmark.clips import Clip
from tools.benchmark.peer_runs import time_peer
from tools.benchmark.peers import BUCKET, X265_LOW_DELAY
from tools.benchmark.tables import markdown
from tools.speed.coding import RATE, Setup, code_clip, verdict
from tools.speed.link import LINK_RATE, best_tuning, own_psnr, peer_psnr
from tools.speed.workers import Environment, Worker

X265 = f"-c:v libx265 -preset veryslow -tune psnr -x265-params {X265_LOW_DELAY} {BUCKET}".format(
    rate=RATE, buffer=RATE
)
# What is timed, against which peer, and the largest ratio that meets the target.
TARGETS = (("Encode", "x265", 0.6), ("Decode", "x265", 0.2), ("Encode fast", "libaom", 1.5))
# What is scored on the link, its deadline in libaom's frame times, and the least dB over libaom.
GAINS = (("Fast", None, 1.5), ("Deadline 2×", 2, 1.0), ("Deadline 4×", 4, 2.0))

Figures = dict[str, float]


def _peer_figures(clip: Clip) -> Figures:
    tuning = best_tuning(clip, "aom-rt")
    return {
        "x265": time_peer(clip, X265),
        "libaom": time_peer(clip, tuning),
        "libaom dB": peer_psnr(clip, "aom-rt", tuning),
    }


def _own_figures(worker: Worker, clip: Clip, libaom_seconds: float) -> Figures:
    default, on_link = worker.run(code_clip, clip), {}
    for name, times, _ in GAINS:
        setup = (
            Setup(LINK_RATE, deadline=times * libaom_seconds) if times else Setup(LINK_RATE, effort="fast")
        )
        on_link[name] = worker.run(code_clip, clip, setup)
    return {
        "Encode": default["encode"].mean(),
        "Decode": default["decode"].mean(),
        "Encode fast": on_link["Fast"]["encode"].mean(),
        "Decode fast": on_link["Fast"]["decode"].mean(),
    } | {f"{name} dB": own_psnr(frames) for name, frames in on_link.items()}


def _means(rows: Sequence[Figures]) -> Figures:
    return {name: fmean(row[name] for row in rows) for name in rows[0]}


def _target_table(by_build: Mapping[str, Figures]) -> str:
    rows = []
    for name, peer, most in TARGETS:
        measured = [(means[name] / means[peer], means[name]) for means in by_build.values()]
        cells = [f"{ratio:.2f}× ({time:.1f} ms), {verdict(ratio <= most)}" for ratio, time in measured]
        rows.append([f"{name}, against {peer}", f"at most {most:g}×", *cells])
    for name, _, least in GAINS:
        gains = [means[f"{name} dB"] - means["libaom dB"] for means in by_build.values()]
        cells = [f"{gain:+.2f} dB, {verdict(gain >= least)}" for gain in gains]
        rows.append([f"{name}, over libaom on the link", f"at least {least:+g} dB", *cells])
    return markdown(["Measure", "Target", *by_build], rows)


def ratios(clips: Sequence[Clip], builds: Mapping[str, Environment]) -> str:
    figures: dict[str, list[Figures]] = {name: [] for name in builds}
    with contextlib.ExitStack() as stack:
        workers = {name: stack.enter_context(Worker(environment)) for name, environment in builds.items()}
        for clip in clips:
            of_peers = _peer_figures(clip)
            for name, worker in workers.items():
                figures[name].append(_own_figures(worker, clip, of_peers["libaom"] / 1000) | of_peers)
    first = next(iter(figures.values()))
    named = zip([*(clip.name for clip in clips), "Mean"], [*first, _means(first)], strict=True)
    by_clip = markdown(
        ["ms a frame", *first[0]],
        ([name, *(f"{value:.2f}" for value in row.values())] for name, row in named),
    )
    return _target_table({name: _means(rows) for name, rows in figures.items()}) + "\n" + by_clip
