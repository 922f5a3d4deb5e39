"""python -m tools.pruning CLIPS: train the search's pruning again, in rounds of encoding and fitting."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import numpy as np
import typer
from rich.progress import track

from rtcodec.encoder.search import pruning
from rtcodec.picture import Picture
from tools.command import run_command
from tools.pruning.collect import collect_take
from tools.pruning.fitting import Examples, fit_network
from tools.training.material import takes

FEWEST_EXAMPLES = 300  # with fewer, a network stays as it is
ROUNDS_REMEMBERED = 2
LONGEST_TAKE = 24  # frames


def train(material: list[list[Picture]], rounds: int, random: np.random.Generator) -> np.ndarray:
    """Each round encodes with the networks of the last, so that they learn the search that they shape."""
    networks, collected = pruning.load_networks(), []
    for number in range(rounds):
        for take in track(material, f"Round {number + 1}: encoding"):
            collected.append(collect_take(take[:LONGEST_TAKE], random))
        collected = collected[-ROUNDS_REMEMBERED * len(material) :]
        for index in range(len(networks)):
            parts = [[column[owners == index] for column in examples] for owners, examples in collected]
            examples = Examples(*map(np.concatenate, zip(*parts, strict=True)))
            if len(examples.gains) >= FEWEST_EXAMPLES:
                networks[index] = fit_network(examples, random)
    return networks


def main(
    clips: Annotated[Path, typer.Argument(exists=True, file_okay=False, help="A folder of training clips.")],
    rounds: Annotated[int, typer.Option(min=1, help="Each starts from the networks of the last.")] = 2,
    take_count: Annotated[int, typer.Option("--takes", min=1, help="Each round.")] = 260,
) -> None:
    """Replaces the networks in the package. Run it after changing the search or the format's tools."""
    networks = train(takes(clips, take_count, 0), rounds, np.random.default_rng(0))
    np.savez_compressed(pruning.WEIGHTS, networks=networks)


if __name__ == "__main__":
    app = typer.Typer(add_completion=False)
    app.command()(main)
    run_command(app)
