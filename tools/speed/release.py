"""The checkout beside release 1, each in a process of its own. They take turns clip by clip."""

from __future__ import annotations

from collections.abc import Sequence
from statistics import fmean

import numpy as np

from tools.benchmark.clips import Clip
from tools.benchmark.measures import Curve, bd_rate
from tools.benchmark.tables import markdown
from tools.compatibility.releases import released_package
from tools.speed.coding import USUAL, Setup, code_clip, verdict
from tools.speed.footprint import peak_megabytes
from tools.speed.link import own_psnr
from tools.speed.start import first_compile
from tools.speed.workers import Worker

RELEASE = "release 1"
QUANTISERS = (45, 39, 33, 27)
CIF_SETUP = Setup(rate=24_000)

Row = list[str]


def _row(name: str, unit: str, then: float, now: float, most: float | None) -> Row:
    target, judged = (f"at most {most:g}×", f", {verdict(now / then <= most)}") if most else ("", "")
    return [name, f"{then:.1f} {unit}", f"{now:.1f} {unit}", target, f"{now / then:.2f}×{judged}"]


def _curve(worker: Worker, clip: Clip) -> Curve:
    runs = [worker.run(code_clip, clip, Setup(qp=qp)) for qp in QUANTISERS]
    return [(run["bits"].mean() * clip.fps / 1000, run["psnr"].mean()) for run in runs]


def _bits_row(workers: Sequence[Worker], clips: Sequence[Clip]) -> Row:
    percent = fmean(bd_rate(*(_curve(worker, clip) for worker in workers)) for clip in clips)
    return ["Bits at equal PSNR, QCIF", "", "", "no more", f"{percent:+.1f}%, {verdict(percent <= 0)}"]


def _size_rows(
    workers: Sequence[Worker], name: str, clips: Sequence[Clip], setup: Setup, targets: Sequence[float | None]
) -> list[Row]:
    """`targets` are those of encoding and of decoding."""
    sides = list(
        zip(*([worker.run(code_clip, clip, setup) for worker in workers] for clip in clips), strict=True)
    )
    rows = []
    for work, most in zip(("encode", "decode"), targets, strict=True):
        then, now = (np.concatenate(runs)[work].mean() for runs in sides)
        rows.append(_row(f"{work.capitalize()}, {name}", "ms", then, now, most))
    then, now = (fmean(map(own_psnr, runs)) for runs in sides)
    rows.append([f"Picture, {name}", f"{then:.2f} dB", f"{now:.2f} dB", "", f"{now - then:+.2f} dB"])
    then, now = (worker.run(peak_megabytes) for worker in workers)
    return [*rows, _row(f"Peak memory, {name}", "MB", then, now, 1)]


def against_release(clips: Sequence[Clip], cif_clips: Sequence[Clip]) -> str:
    with released_package(RELEASE) as package:
        then, now = first_compile(package), first_compile()
        compile_rows = [
            _row("The first compile", "s", then.seconds, now.seconds, 0.6),
            _row("Peak memory of that", "MB", then.megabytes, now.megabytes, 1),
        ]
        with Worker(package=package) as filling:  # the usual cache, so that no peak below is a compiler's
            filling.run(code_clip, clips[0])
        with Worker(package=package) as released, Worker() as own:
            rows = _size_rows((released, own), "QCIF", clips, USUAL, (None, None))
            if cif_clips:
                rows += _size_rows((released, own), "CIF", cif_clips, CIF_SETUP, (0.4, 0.5))
            rows.append(_bits_row((released, own), clips))
    return markdown(["Measure", RELEASE.capitalize(), "Now", "Target", "Ratio"], rows + compile_rows)
