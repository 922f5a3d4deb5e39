"""Points as Markdown tables and as CSV."""

from __future__ import annotations

import csv
import dataclasses
import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from statistics import fmean

from tools.benchmark.measures import RICH_KBPS, Curve, bd_rate, coverage, least_lead
from tools.benchmark.peers import LINK_PEERS, QUALITY_PEERS
from tools.benchmark.points import Point

METRICS = {"psnr_yuv": "PSNR", "ssim": "SSIM", "vmaf": "VMAF"}
DECIMALS = {"psnr_yuv": 2, "ssim": 4, "vmaf": 1}
FULL_COVERAGE = 0.9
PARTLY_COVERED = (
    f"\\* On some clip the curve reaches under {FULL_COVERAGE:.0%} of the baseline's range of quality,"
    " and the figure is over the part that it reaches."
)


def markdown(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def title(codec: str) -> str:
    peer = (QUALITY_PEERS | LINK_PEERS).get(codec)
    return peer.title if peer else codec


def distinct(points: Iterable[Point], field: str) -> list:
    return list(dict.fromkeys(getattr(point, field) for point in points))


def select(points: Iterable[Point], **fields: object) -> list[Point]:
    return [point for point in points if all(getattr(point, name) == value for name, value in fields.items())]


def mean(points: Iterable[Point], field: str) -> float:
    return fmean(getattr(point, field) for point in points)


def measured_metrics(points: Sequence[Point]) -> list[str]:
    return [metric for metric in METRICS if not math.isnan(mean(points, metric))]


def curve(points: Iterable[Point], metric: str) -> Curve:
    """SSIM goes into decibels, where its curve is nearly straight."""
    if metric == "ssim":
        return [(point.kbps, -10 * math.log10(max(1 - point.ssim, 1e-10))) for point in points]
    return [(point.kbps, getattr(point, metric)) for point in points]


def _bd_cell(points: Sequence[Point], baseline: str, codec: str, metric: str) -> str:
    pairs = [
        [curve(select(points, clip=clip, codec=name), metric) for name in (baseline, codec)]
        for clip in distinct(points, "clip")
    ]
    percent = fmean(bd_rate(*pair) for pair in pairs)
    if math.isnan(percent):
        return "no overlap"
    return f"{percent:+.1f}%" + ("" if min(coverage(*pair) for pair in pairs) >= FULL_COVERAGE else "\\*")


def _time_cells(points: Sequence[Point]) -> list[str]:
    times = (mean(points, "encode_ms"), mean(points, "decode_ms"))
    return ["" if math.isnan(time) else f"{time:.1f}" for time in times]


def quality_tables(points: Sequence[Point], baseline: str) -> str:
    codecs, clips, metrics = distinct(points, "codec"), distinct(points, "clip"), measured_metrics(points)
    overall = markdown(
        [
            f"Bits against {title(baseline)}",
            *(f"by {METRICS[name]}" for name in metrics),
            "Encode ms",
            "Decode ms",
        ],
        (
            [
                title(codec),
                *(_bd_cell(points, baseline, codec, metric) for metric in metrics),
                *_time_cells(select(points, codec=codec)),
            ]
            for codec in codecs
        ),
    )
    by_clip = markdown(
        ["By PSNR", *clips],
        (
            [
                title(codec),
                *(_bd_cell(select(points, clip=clip), baseline, codec, "psnr_yuv") for clip in clips),
            ]
            for codec in codecs
            if codec != baseline
        ),
    )
    tables = f"{overall}\n{by_clip}"
    return f"{tables}\n{PARTLY_COVERED}\n" if "\\*" in tables else tables


def lead_table(points: Sequence[Point], codec: str) -> str:
    """By PSNR, over each other codec."""
    clips = distinct(points, "clip")

    def cell(peer: str, clip: str) -> str:
        lead = least_lead(
            *(curve(select(points, clip=clip, codec=name), "psnr_yuv") for name in (peer, codec))
        )
        return "no overlap" if math.isnan(lead) else f"{lead:+.2f}"

    peers = [name for name in distinct(points, "codec") if name != codec]
    return markdown(
        ["Least lead in dB, from {:g} to {:g} kbit/s".format(*RICH_KBPS), *clips],
        ([title(peer), *(cell(peer, clip) for clip in clips)] for peer in peers),
    )


def link_tables(points: Sequence[Point]) -> str:
    return "\n".join(_link_table(points, metric) for metric in measured_metrics(points))


def _link_table(points: Sequence[Point], metric: str) -> str:
    rates, clips, decimals = distinct(points, "setting"), distinct(points, "clip"), DECIMALS[metric]
    peers = [point for point in points if point.codec in LINK_PEERS]
    best = [
        fmean(
            max(getattr(point, metric) for point in select(peers, clip=clip, setting=rate)) for clip in clips
        )
        for rate in (rates if peers else ())
    ]
    rows, margins = [], []
    for codec in distinct(points, "codec"):
        own = select(points, codec=codec)
        means = [mean(select(own, setting=rate), metric) for rate in rates]
        rows.append([title(codec), *(f"{value:.{decimals}f}" for value in means), _time_cells(own)[0]])
        if peers and codec not in LINK_PEERS:
            gaps = (f"{ours - theirs:+.{decimals}f}" for ours, theirs in zip(means, best, strict=True))
            margins.append([f"{codec} above that", *gaps, ""])
    if peers:
        rows.append(["The best peer for each clip", *(f"{value:.{decimals}f}" for value in best), ""])
    header = [f"{METRICS[metric]} at kbit/s", *(f"{rate / 1000:g}" for rate in rates), "Encode ms"]
    return markdown(header, rows + margins)


def write_csv(points: Sequence[Point], path: Path) -> None:
    with path.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(field.name for field in dataclasses.fields(Point))
        for point in points:
            writer.writerow(
                round(cell, 4) if isinstance(cell, float) else cell for cell in dataclasses.astuple(point)
            )
