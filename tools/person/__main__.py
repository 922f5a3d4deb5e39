"""python -m tools.person CLIPS TEACHER.tflite"""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from rtcodec.vision import person_network
from tools.benchmark.clips import split_clips
from tools.command import run_command

SHIPPED = Path(person_network.__file__).parent / person_network.WEIGHTS_FILE

app = typer.Typer(add_completion=False)


@app.command()
def person(
    clips: Annotated[Path, typer.Argument(help="A folder of clips at 25 or 30 Hz, most of them of people.")],
    teacher: Annotated[Path, typer.Argument(exists=True, help="MediaPipe's selfie_segmentation.tflite.")],
    hold_out: Annotated[str, typer.Option(help="How the names of the clips to validate on start.")] = (
        "trevor,grid_lw,vtc"
    ),
    steps: Annotated[int, typer.Option(min=1)] = 11000,
    output: Annotated[Path, typer.Option(help="By default the package's own weights.")] = SHIPPED,
) -> None:
    """Train the network that finds people, on masks that a larger model gives."""
    groups = split_clips(clips, hold_out)

    from tools.person import learning, material  # slow to load

    model = material.Teacher(teacher)
    examples, held_out = (
        np.concatenate([material.examples_of(material.read_clip(path), model) for path in group])
        for group in groups
    )
    patches = material.empty_patches(examples, np.random.default_rng(0))
    np.savez_compressed(
        output, allow_pickle=False, **learning.train(examples, patches, held_out, steps).export()
    )


if __name__ == "__main__":
    run_command(app)
