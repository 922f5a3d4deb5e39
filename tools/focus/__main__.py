"""python -m tools.focus measure CLIPS... | train CLIPS MEDIAPIPE.whl"""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from rtcodec.encoder.settings import Effort, Focus
from rtcodec.vision import face_network
from rtcodec.warmup import warm_up
from tools.benchmark.clips import FPS, MOST_FRAMES, QCIF, find_clips, load_clip, split_clips
from tools.command import run_command
from tools.focus import gains, judge
from tools.focus.looks import Look, changed

SHIPPED = Path(face_network.__file__).parent / face_network.WEIGHTS_FILE
HELD_OUT = (
    "trevor,vtc,grid_lw,pamphlet,edgetam_juggle,latentsync_man_seated,"
    "derf_highway,derf_tempete,mdn_flower,intel_bottles"
)

app = typer.Typer(add_completion=False, help=__doc__)


@app.command()
def measure(
    paths: Annotated[list[Path], typer.Argument(metavar="CLIPS...", help="Folders of clips, or clips.")],
    bitrate: Annotated[int, typer.Option(min=1000)] = 9600,
    focus: Focus = Focus.FACES,
    effort: Effort = Effort.DEFAULT,
    size: tuple[int, int] = QCIF,
    look: Annotated[Look, typer.Option(help="Faces are judged before the clips are changed.")] = Look.OWN,
    hands: Annotated[
        Path | None, typer.Option(exists=True, help="Score hands, as the teacher in this wheel finds them.")
    ] = None,
    frames: Annotated[int, typer.Option(min=2, help="Of each clip, at most.")] = MOST_FRAMES,
) -> None:
    """Code each clip with and without a focus, and print the difference as a Markdown table."""
    files, scores = [file for path in paths for file in find_clips(path)], {}
    warm_up()
    for file in files:
        pictures, views = (
            load_clip(file, each, frames=frames).pictures for each in (size, judge.view_size(size))
        )
        masks = judge.find_hands(views, size, hands) if hands else judge.find_faces(views, size)
        pictures = changed(pictures, look, masks)
        plain, _ = gains.encode(pictures, bitrate // FPS, Focus.NONE, effort)
        scores[file.stem] = gains.score(
            pictures, masks, plain, *gains.encode(pictures, bitrate // FPS, focus, effort)
        )
    print(gains.table(scores))


@app.command()
def train(
    clips: Annotated[Path, typer.Argument(help="A folder of clips, with people and without.")],
    teacher: Annotated[Path, typer.Argument(exists=True, help="The wheel of mediapipe 0.10.14.")],
    hold_out: Annotated[
        str, typer.Option(help="How the names of the clips to validate on start.")
    ] = HELD_OUT,
    steps: Annotated[int, typer.Option(min=1)] = 14000,
    output: Annotated[Path, typer.Option(help="By default the package's own weights.")] = SHIPPED,
) -> None:
    """Train the network that finds faces and hands, on what larger models find."""
    groups = split_clips(clips, hold_out)

    from tools.focus import learning, material  # slow to load

    model = material.Teacher(teacher)
    frames, held_out = (
        [frame for path in group for frame in material.label_clip(path, model)] for group in groups
    )
    learning.train(frames, held_out, steps, output)


if __name__ == "__main__":
    run_command(app)
