"""`python -m tools.voice CLIP SPEECH...`"""

from pathlib import Path
from statistics import fmean, mode
from typing import Annotated

import typer

from rtcodec.encoder.settings import Effort
from rtcodec.errors import UsageError
from rtcodec.media.audio.inputs import read_sound
from rtcodec.media.sources.source import read_pictures
from rtcodec.transport.simulation.channel import PRESETS, ChannelSettings
from tools.command import run_command
from tools.links.scores import Source
from tools.voice.calls import Case, hold_call

CASES = {
    "32k": Case(32_000),
    "16k": Case(16_000),
    "16k-loss": Case(16_000, ChannelSettings(loss=0.05)),
    "8k": Case(8_000),
    "4k": Case(4_000),
    "mobile": Case(16_000, PRESETS["mobile"]),
    "satellite": Case(20_000, PRESETS["satellite"]),
    "acoustic": Case(13_000, PRESETS["acoustic"]),
    "radio": Case(16_000, PRESETS["radio"], one_way=True),
}
COLUMNS = (
    "Case",
    "Codec",
    "STOI",
    "Worst reader",
    "Pictures/s",
    "Mouth to ear, ms",
    "Lips, ms",
    "Busiest, kbit/s",
)

app = typer.Typer(add_completion=False)


@app.command()
def benchmark(
    clip: Annotated[Path, typer.Argument(help="A talking head.")],
    speech: Annotated[list[Path], typer.Argument(help="Files of speech; each gets a call.")],
    cases: Annotated[str, typer.Option(help="Which to run.")] = ",".join(CASES),
    effort: Effort = Effort.DEFAULT,
) -> None:
    """Encrypted calls with the real coders. A run repeats exactly, on a busy machine too."""
    if unknown := set(cases.split(",")) - CASES.keys():
        raise UsageError(f"there is no case {min(unknown)}, only {', '.join(CASES)}")
    source, readers = Source(read_pictures(clip)), [read_sound(str(each)) for each in speech]
    print(f"| {' | '.join(COLUMNS)} |\n{'|---' * len(COLUMNS)}|")
    for name in cases.split(","):
        scores = [hold_call(CASES[name], reader, source, seed, effort) for seed, reader in enumerate(readers)]
        row = (
            name,
            mode(score.codec for score in scores),
            f"{fmean(score.stoi for score in scores):.3f}",
            f"{min(score.stoi for score in scores):.3f}",
            f"{fmean(score.fps for score in scores):.1f}",
            f"{1000 * fmean(score.delay for score in scores):.0f}",
            f"{1000 * fmean(score.lips for score in scores):.0f}",
            f"{max(score.busiest for score in scores) / 1000:.2f}",
        )
        print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    run_command(app)
