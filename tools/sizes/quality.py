"""`--size auto` under a deadline, against release 1 at QCIF and at CIF with none."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path
from statistics import fmean

from rtcodec.encoder.settings import AUTO_SIZE
from rtcodec.format.limits import Size
from rtcodec.format.state import picture_of, samples_of, scaled
from rtcodec.media.formats import NAMED_SIZES
from rtcodec.picture import psnr
from tools.benchmark.cache import cached
from tools.benchmark.clips import Clip, split_pictures
from tools.benchmark.tables import markdown
from tools.compatibility.sides import Side
from tools.sizes.coding import Measure, code_clip, luma_psnr, mean_psnr
from tools.speed.coding import verdict

QCIF, CIF = NAMED_SIZES["qcif"], NAMED_SIZES["cif"]
LATE = 1.1  # deadlines
LEAST_GAIN = {48_000: 4.0}  # dB over release 1's default

Baseline = Callable[[Clip, int, Size, Measure], float]


def released_psnr(
    release: Callable[[], Side], folder: Path, clip: Clip, rate: int, size: Size, measure: Measure
) -> float:
    """Its pictures are enlarged as ours are, and have the same framing."""

    def score() -> dict[str, float]:
        (folder / "in.yuv").write_bytes(clip.data)
        options = "--source-size {}x{} --size {}x{}".format(clip.width, clip.height, *size)
        release().run(
            f"encode in.yuv a.rtc {options} --fps {clip.fps} --bitrate {rate} --recon a.yuv", folder
        )
        shown = clip.width, clip.height
        pictures = split_pictures((folder / "a.yuv").read_bytes(), *size)
        enlarged = [picture_of(scaled(samples_of(each), size, shown), shown) for each in pictures]
        return {"psnr": mean_psnr(clip, enlarged, measure=measure)}

    return float(cached("sizes", f"{clip.digest} {rate} {size} {measure.__name__}", score)["psnr"])


def compare(clips: Sequence[Clip], rates: Sequence[int], deadline: float | None, baseline: Baseline) -> str:
    rows, means = [], []
    for rate in rates:
        scores, luma_gains = [], []
        for clip in clips:
            small, large = (baseline(clip, rate, size, psnr) for size in (QCIF, CIF))
            coded = code_clip(clip, rate, AUTO_SIZE, deadline)
            scores.append((small, large, max(small, large), mean_psnr(clip, coded.pictures)))
            luma = mean_psnr(clip, coded.pictures, measure=luma_psnr)
            luma_gains.append(luma - baseline(clip, rate, QCIF, luma_psnr))
            late = sum(seconds > LATE * deadline for seconds in coded.seconds) if deadline else 0
            figures = (f"{each:.2f}" for each in scores[-1])
            times = f"{1000 * fmean(coded.seconds):.0f}", str(late)
            rows.append([f"{clip.name}, {rate / 1000:g}", *figures, *times, coded.course])
        small, large, better, ours = map(fmean, zip(*scores, strict=True))
        over_default = f"{ours - small:+.2f}"
        if rate in LEAST_GAIN:
            over_default += f", {verdict(ours - small > LEAST_GAIN[rate])}"
        figures = (f"{each:.2f}" for each in (small, large, better, ours))
        over_better = f"{ours - better:+.2f}, {verdict(ours >= better)}"
        means.append([f"{rate / 1000:g}", *figures, over_better, over_default, f"{fmean(luma_gains):+.2f}"])
    names = "Release 1, QCIF", "CIF", "The better", "Auto"
    return "\n".join(
        [
            markdown(["Mean dB at kbit/s", *names, "Over the better", "Over QCIF", "In luma"], means),
            markdown(["Clip, kbit/s", *names, "ms a frame", "Late frames", "Sizes"], rows),
        ]
    )
