"""python -m tools.speed CLIPS [PART...]"""

import enum
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from rtcodec.media.formats import NAMED_SIZES
from tools.benchmark.clips import FPS, MOST_FRAMES, load_clips
from tools.benchmark.measures import UNSCORED_SECONDS
from tools.command import run_command
from tools.speed.curve import curve
from tools.speed.deadline import deadline
from tools.speed.growth import growth, memory
from tools.speed.kernels import kernels
from tools.speed.ratios import ratios
from tools.speed.release import against_release
from tools.speed.stages import stages
from tools.speed.start import start
from tools.speed.workers import builds, keep_to_one_core

FEWEST_FRAMES = UNSCORED_SECONDS * FPS + 1  # the link's measure needs one to score


class Part(enum.StrEnum):
    RATIOS = "ratios"
    RELEASE = "release"
    CURVE = "curve"
    DEADLINE = "deadline"
    STAGES = "stages"
    KERNELS = "kernels"
    START = "start"
    GROWTH = "growth"
    MEMORY = "memory"


def main(
    path: Annotated[Path, typer.Argument(metavar="CLIPS", help="A folder of clips, or one clip.")],
    parts: Annotated[list[Part] | None, typer.Argument(help="All by default.")] = None,
    frames: Annotated[int, typer.Option(min=FEWEST_FRAMES, help="Of each clip, at most.")] = MOST_FRAMES,
    cif: Annotated[Path | None, typer.Option(metavar="CLIPS", help="For the CIF rows of `release`.")] = None,
    plot: Annotated[Path | None, typer.Option(metavar="PNG", help="Where `curve` is drawn.")] = None,
    narrower: Annotated[
        bool,
        typer.Option(
            "--narrower/--no-narrower",
            "--avx2/--no-avx2",
            help="On x86-64, also measure with narrower vectors.",
        ),
    ] = True,
    minutes: Annotated[float, typer.Option(min=0.1, help="Of video, over which memory is watched.")] = 1,
) -> None:
    """Measure the codec's speed and memory on one core, and print Markdown tables. Keep the machine idle."""
    keep_to_one_core()
    clips, chosen = load_clips(path, frames=frames), builds(narrower)
    cif_clips = load_clips(cif, NAMED_SIZES["cif"], frames=frames) if cif else []
    measures: dict[Part, Callable[[], str]] = {
        Part.RATIOS: lambda: ratios(clips, chosen),
        Part.RELEASE: lambda: against_release(clips, cif_clips),
        Part.CURVE: lambda: curve(clips, plot),
        Part.DEADLINE: lambda: deadline(clips, chosen),
        Part.STAGES: lambda: stages(clips),
        Part.KERNELS: lambda: kernels(chosen),
        Part.START: start,
        Part.GROWTH: lambda: growth(clips),
        Part.MEMORY: lambda: memory(clips, minutes),
    }
    for part in parts or Part:
        started = time.monotonic()
        print(f"### {part.capitalize()}\n", flush=True)
        print(measures[part](), flush=True)
        print(f"{part} took {time.monotonic() - started:.0f} s", file=sys.stderr)


if __name__ == "__main__":
    app = typer.Typer(add_completion=False)
    app.command()(main)
    run_command(app)
