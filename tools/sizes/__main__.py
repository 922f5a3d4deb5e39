"""python -m tools.sizes"""

from __future__ import annotations

import contextlib
import functools
import tempfile
from pathlib import Path
from typing import Annotated

import typer

from rtcodec.cli.options.values import parse_bitrate
from tools.benchmark.clips import MOST_FRAMES, load_clips
from tools.benchmark.tables import markdown
from tools.command import CHECKOUT, run_command
from tools.compatibility.releases import RELEASES, install_release
from tools.compatibility.sides import Side
from tools.sizes.call import COLUMNS, hold_call
from tools.sizes.coding import on_cpu_time
from tools.sizes.fit import fit as fit_weights
from tools.sizes.quality import CIF, compare, released_psnr

RELEASE = "release 1"
RATES = "8k,16k,48k"

Clips = Annotated[Path, typer.Argument(help="A folder of clips, or one clip, of at least CIF.")]
Rates = Annotated[str, typer.Option(help="In bit/s.")]
Frames = Annotated[int, typer.Option(min=10, help="The most frames to take from a clip.")]

app = typer.Typer(help="Measure --size auto.", add_completion=False)


@app.command()
def quality(
    clips: Clips,
    rates: Rates = RATES,
    deadline: Annotated[float, typer.Option(min=0, help="In ms; 0 is none.")] = 65,
    cpu_time: Annotated[
        bool, typer.Option(help="Count the deadline in CPU time, on a busy machine.")
    ] = False,
    frames: Frames = MOST_FRAMES,
) -> None:
    """The picture under a deadline, against release 1 with none. Release 1's results are cached."""
    loaded = load_clips(clips, CIF, frames=frames)
    with tempfile.TemporaryDirectory() as scratch, on_cpu_time() if cpu_time else contextlib.nullcontext():
        release = functools.cache(
            lambda: install_release(RELEASE, RELEASES[RELEASE], Path(scratch, "release"))
        )
        baseline = functools.partial(released_psnr, release, Path(scratch))
        print(compare(loaded, _rates(rates), deadline / 1000 or None, baseline))


@app.command()
def call(
    clip: Annotated[Path, typer.Argument(exists=True, dir_okay=False)],
    rates: Rates = RATES,
    seconds: Annotated[float, typer.Option(min=1, max=100)] = 30,
) -> None:
    """Frames a second in a two-way call. Both ends run here, so the machine must be idle."""
    with tempfile.TemporaryDirectory() as scratch:
        side = Side.from_tree("the checkout", CHECKOUT, Path(scratch, "checkout"))
        side.run("warmup", Path(scratch))
        rows = [row for rate in _rates(rates) for row in hold_call(side, clip, rate, seconds, Path(scratch))]
    print(markdown(COLUMNS, rows))


@app.command()
def fit(clips: Clips, rates: Rates = f"4k,{RATES}", frames: Frames = 32) -> None:
    """How far each fixed size, and the encoder's choice, fall short of the best. Give it training clips."""
    print(fit_weights(load_clips(clips, CIF, frames=frames), _rates(rates)))


def _rates(text: str) -> list[int]:
    return list(dict.fromkeys(map(parse_bitrate, text.split(","))))


if __name__ == "__main__":
    run_command(app)
