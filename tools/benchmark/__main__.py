"""The benchmark's command line."""

from __future__ import annotations

import enum
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from rtcodec.encoder.settings import DEFAULT_TOOLS, Effort, parse_tools, tool_names
from rtcodec.errors import UsageError
from rtcodec.format.tools import ALL_TOOLS
from rtcodec.format.version import FORMAT_1
from rtcodec.picture import check_size
from tools.benchmark import plots, tables
from tools.benchmark.clips import FPS, MOST_FRAMES, Clip, load_clips
from tools.benchmark.peers import LINK_PEERS, QUALITY_PEERS
from tools.benchmark.points import Point, score_all
from tools.benchmark.trials import RTCODEC, RTCODEC_QUANTISERS, Variant, link_trials, quality_trials
from tools.command import run_command

BASELINE = "x265"
RELEASE = "release 1"
PICTURED_RATE = 12800  # bit/s
PICTURED_CODECS = ("x264-cbr", "x265-cbr", "aom-rt", RTCODEC)
CODECS = [*QUALITY_PEERS, *LINK_PEERS, RTCODEC]
QUANTISERS = ",".join(map(str, RTCODEC_QUANTISERS))
RESULTS = Path("results/benchmark")


class Measure(enum.StrEnum):
    QUALITY = "quality"
    LINK = "link"
    BOTH = "both"


Clips = Annotated[Path, typer.Argument(help="A folder of clips, or one clip.")]
Output = Annotated[Path, typer.Option(help="The folder for tables, plots and pictures.")]
Jobs = Annotated[int, typer.Option(min=1, help="Encodes to run at once.")]
Frames = Annotated[int, typer.Option(min=1, help="The most frames to take from a clip.")]
Size = Annotated[str, typer.Option(help="Clips are scaled and cropped to this WxH.")]
Rate = Annotated[int, typer.Option(min=1, help="Clips are thinned to this frame rate.")]
Quantisers = Annotated[str, typer.Option(help="rtcodec's quantisers.")]
Measures = Annotated[Measure, typer.Option(help="Bits at equal quality, the picture on a link, or both.")]
Perceptual = Annotated[bool, typer.Option(help="Also measure SSIM and VMAF.")]

app = typer.Typer(
    help="rtcodec beside other codecs. Results are cached, so a second run is quick.", add_completion=False
)


@app.command()
def compare(
    clips: Clips,
    codecs: Annotated[
        str, typer.Option(help=f"Default: all of {', '.join(CODECS)}.", show_default=False)
    ] = "",
    measure: Measures = Measure.BOTH,
    perceptual: Perceptual = True,
    effort: Effort = Effort.DEFAULT,
    qps: Quantisers = QUANTISERS,
    size: Size = "176x144",
    fps: Rate = FPS,
    frames: Frames = MOST_FRAMES,
    jobs: Jobs = 1,
    output: Output = RESULTS,
) -> None:
    """Set rtcodec against its peers."""
    names = codecs.split(",") if codecs else CODECS
    if unknown := set(names) - set(CODECS):
        raise UsageError(f"there is no codec named {min(unknown)!r}; choose from {', '.join(CODECS)}")
    variants = [Variant(effort=effort, quantisers=_quantisers(qps))] if RTCODEC in names else []
    loaded = _load(clips, size, fps, frames)
    output.mkdir(parents=True, exist_ok=True)
    if measure != Measure.LINK:
        peers = [name for name in QUALITY_PEERS if name in names or name == BASELINE]
        points = score_all(quality_trials(loaded, peers, variants), jobs, perceptual)
        _report(points, BASELINE, output / "quality")
    if measure != Measure.QUALITY:
        trials = link_trials(loaded, [name for name in LINK_PEERS if name in names], variants, jobs)
        if trials:
            _report(score_all(trials, jobs, perceptual), None, output / "link")
        if pictured := [
            one for one in trials if one.setting == PICTURED_RATE and one.codec in PICTURED_CODECS
        ]:
            plots.side_by_side(pictured, output / "side-by-side.png")


@app.command()
def progress(
    clips: Clips,
    efforts: Annotated[list[Effort] | None, typer.Option("--effort", help="Repeat it for several.")] = None,
    perceptual: Perceptual = True,
    qps: Quantisers = QUANTISERS,
    size: Size = "176x144",
    fps: Rate = FPS,
    frames: Frames = MOST_FRAMES,
    jobs: Jobs = 1,
    output: Output = RESULTS,
) -> None:
    """Bits against release 1 at its default effort. Its encoder comes from the git history."""
    quantisers = _quantisers(qps)
    variants = [
        Variant(RELEASE, tools=DEFAULT_TOOLS & FORMAT_1.tools, quantisers=quantisers, release=RELEASE)
    ]
    variants += [
        Variant(f"{each} effort", each, quantisers=quantisers) for each in efforts or [Effort.DEFAULT]
    ]
    loaded = _load(clips, size, fps, frames)
    output.mkdir(parents=True, exist_ok=True)
    _report(score_all(quality_trials(loaded, (), variants), jobs, perceptual), RELEASE, output / "progress")


@app.command()
def ablate(
    clips: Clips,
    tool_sets: Annotated[
        list[str] | None,
        typer.Argument(help="Such as `mask regions,bmfs`. Default: each tool by itself.", show_default=False),
    ] = None,
    measure: Measures = Measure.QUALITY,
    perceptual: Perceptual = False,
    effort: Effort = Effort.DEFAULT,
    qps: Quantisers = QUANTISERS,
    size: Size = "176x144",
    fps: Rate = FPS,
    frames: Frames = MOST_FRAMES,
    jobs: Jobs = 1,
    output: Output = RESULTS,
) -> None:
    """Bits and time with each set of tools switched off, or on for those that are off by default."""
    quantisers = _quantisers(qps)
    variants = [Variant(effort=effort, quantisers=quantisers)]
    for switched in dict.fromkeys(map(parse_tools, tool_sets or tool_names(ALL_TOOLS))):
        changes = (("without", switched & DEFAULT_TOOLS), ("with", switched & ~DEFAULT_TOOLS))
        name = "; ".join(f"{word} {', '.join(tool_names(tools))}" for word, tools in changes if tools)
        variants.append(Variant(name, effort, DEFAULT_TOOLS ^ switched, quantisers))
    loaded = _load(clips, size, fps, frames)
    output.mkdir(parents=True, exist_ok=True)
    if measure != Measure.LINK:
        points = score_all(quality_trials(loaded, (), variants), jobs, perceptual)
        _report(points, RTCODEC, output / "ablation")
    if measure != Measure.QUALITY:
        points = score_all(link_trials(loaded, (), variants, jobs), jobs, perceptual)
        _report(points, None, output / "ablation-link")


@app.command()
def drift(
    clips: Clips,
    minutes: Annotated[float, typer.Option(min=0, help="Of video.")] = 5,
    bitrate: Annotated[int, typer.Option(min=1, help="In bit/s.")] = 16000,
    output: Output = RESULTS,
) -> None:
    """The picture early and late in a long call."""
    from tools.benchmark.drift import measure_drift  # peers alone need no compiler

    output.mkdir(parents=True, exist_ok=True)
    for clip in load_clips(clips):
        print(f"{clip.name}\n\n{measure_drift(clip, bitrate, minutes, output / f'drift-{clip.name}.png')}")


def _quantisers(text: str) -> tuple[int, ...]:
    words = text.split(",")
    if len(set(words)) < 2 or not all(word.isdecimal() for word in words):
        raise UsageError(f"--qps takes two or more numbers, such as {QUANTISERS}")
    return tuple(map(int, words))


def _load(path: Path, size: str, fps: int, frames: int) -> list[Clip]:
    width, _, height = size.partition("x")
    if not (width.isdecimal() and height.isdecimal()):
        raise UsageError(f"--size takes a width and a height, such as 176x144, not {size!r}")
    check_size(int(width), int(height))
    return load_clips(path, (int(width), int(height)), fps, frames)


def _report(points: Sequence[Point], baseline: str | None, stem: Path) -> None:
    """Points with no baseline were measured on a link."""
    text = tables.quality_tables(points, baseline) if baseline else tables.link_tables(points)
    if baseline == BASELINE and tables.select(points, codec=RTCODEC):
        text += "\n" + tables.lead_table(points, RTCODEC)
    print(text, flush=True)
    stem.with_suffix(".md").write_text(text)
    tables.write_csv(points, stem.with_suffix(".csv"))
    for metric in tables.measured_metrics(points):
        name = f"{stem.name}-{tables.METRICS[metric].lower()}.png"
        plots.plot_curves(points, metric, baseline is None, stem.with_name(name))


if __name__ == "__main__":
    run_command(app)
