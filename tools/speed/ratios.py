"""Encoding and decoding beside x265 and libaom. They take turns, so a drift touches all alike."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping, Sequence
from statistics import fmean

from rtcodec.encoder.settings import Effort
from tools.benchmark.clips import Clip
from tools.benchmark.peer_runs import encode_with_peer, time_peer
from tools.benchmark.peers import BUCKET, LINK_PEERS, X265_LOW_DELAY
from tools.benchmark.points import Trial, score
from tools.benchmark.rtcodec_runs import Settings
from tools.benchmark.streams import frame_sizes, stream_format
from tools.benchmark.tables import markdown
from tools.speed.coding import RATE, budget_for, code_clip, verdict
from tools.speed.workers import Environment, Worker

X265 = f"-c:v libx265 -preset veryslow -tune psnr -x265-params {X265_LOW_DELAY} {BUCKET}".format(
    rate=RATE, buffer=RATE
)
# What is timed, against which peer, and the largest ratio that meets the target.
TARGETS = (
    ("Encode", "x265", 1.0),
    ("Decode", "x265", 0.25),
    ("Encode fast", "libaom", 2.0),
    ("Decode fast", "x265", 0.25),
)

Figures = dict[str, float]


def _peer_figures(clip: Clip) -> Figures:
    record, frames = encode_with_peer(clip, X265), len(clip.pictures)
    sizes = frame_sizes(record["stream"], stream_format(X265), clip.fps)
    tunings = {
        options: score(Trial(clip, "aom-rt", RATE, options, on_link=True)).psnr_yuv
        for options in LINK_PEERS["aom-rt"].tunings(RATE)
    }
    best = max(tunings, key=tunings.__getitem__)
    fast = Trial(clip, "rtcodec", RATE, Settings(budget_for(clip), Effort.FAST), on_link=True)
    return {
        "x265": 1000 * record["seconds"] / frames,
        "x265 kbit/s": 8 * sum(sizes.values()) * clip.fps / frames / 1000,
        "libaom": time_peer(clip, best),
        "libaom dB": tunings[best],
        "Fast dB": score(fast).psnr_yuv,
    }


def _own_figures(clip: Clip) -> Figures:
    default, fast = code_clip(clip), code_clip(clip, Effort.FAST)
    return {
        "Encode": default["encode"].mean(),
        "Decode": default["decode"].mean(),
        "Encode fast": fast["encode"].mean(),
        "Decode fast": fast["decode"].mean(),
    }


def _means(rows: Sequence[Figures]) -> Figures:
    return {name: fmean(row[name] for row in rows) for name in rows[0]}


def _target_table(by_build: Mapping[str, Figures]) -> str:
    rows = []
    for name, peer, most in TARGETS:
        measured = [(means[name] / means[peer], means[name]) for means in by_build.values()]
        cells = [f"{ratio:.2f}× ({time:.1f} ms), {verdict(ratio <= most)}" for ratio, time in measured]
        rows.append([f"{name}, against {peer}", f"at most {most:g}×", *cells])
    first = next(iter(by_build.values()))
    gain = first["Fast dB"] - first["libaom dB"]
    cells = [f"{gain:+.2f} dB, {verdict(gain > 0)}", *[""] * (len(by_build) - 1)]
    rows.append(["Fast picture on the link, against libaom", "above 0", *cells])
    return markdown(["CPU time a frame", "Target", *by_build], rows)


def ratios(clips: Sequence[Clip], builds: Mapping[str, Environment]) -> str:
    figures: dict[str, list[Figures]] = {name: [] for name in builds}
    with contextlib.ExitStack() as stack:
        workers = {name: stack.enter_context(Worker(environment)) for name, environment in builds.items()}
        for clip in clips:
            of_peers = _peer_figures(clip)
            for name, worker in workers.items():
                figures[name].append(worker.run(_own_figures, clip) | of_peers)
    first = next(iter(figures.values()))
    named = zip([*(clip.name for clip in clips), "Mean"], [*first, _means(first)], strict=True)
    by_clip = markdown(
        ["ms a frame", *first[0]],
        ([name, *(f"{value:.2f}" for value in row.values())] for name, row in named),
    )
    return _target_table({name: _means(rows) for name, rows in figures.items()}) + "\n" + by_clip
