"""Runs experiments by name. Each is a module here with `run(material) -> str`, which gives Markdown."""

from __future__ import annotations

import importlib
from pathlib import Path
from typing import Annotated

import typer

from rtcodec.errors import UsageError
from tools.command import run_command
from tools.papers.material import Material

EXPERIMENTS = ["coders", "masks", "bmfs", "rate-search", "segmentation"]
EXPERIMENTS += ["region-prediction", "shape-coders", "two-way-prediction"]
EXPERIMENTS += ["models", "split-blocks", "smooth-playback", "object-layers", "b-frames"]

app = typer.Typer(add_completion=False)


@app.command()
def papers(
    clips: Annotated[Path, typer.Argument(help="A folder of clips at 30 Hz, or one clip.")],
    experiments: Annotated[
        list[str] | None,
        typer.Argument(help=f"Default: all of {', '.join(EXPERIMENTS)}.", show_default=False),
    ] = None,
    frames: Annotated[int | None, typer.Option(min=3, help="Fewer frames than the experiments take.")] = None,
) -> None:
    """Repeat the papers' experiments, on the sequences that they name where the folder has them."""
    if unknown := set(experiments or ()) - set(EXPERIMENTS):
        raise UsageError(
            f"there is no experiment named {min(unknown)!r}; choose from {', '.join(EXPERIMENTS)}"
        )
    for name in experiments or EXPERIMENTS:
        module = importlib.import_module(f"tools.papers.{name.replace('-', '_')}")
        print(f"## {name}\n\n{module.__doc__}\n\n{module.run(Material(clips, frames))}", flush=True)


if __name__ == "__main__":
    run_command(app)
