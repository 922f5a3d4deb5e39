"""python -m tools.training CLIPS: train a new weight set, in rounds of encoding and fitting."""

from __future__ import annotations

import tempfile
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import numpy as np
import torch
import typer
from rich.progress import track

from rtcodec.format import weight_sets
from rtcodec.format.filters.loop_filter import layers_of
from rtcodec.format.version import NEWEST_FORMAT
from tools.training.collect import collect_take
from tools.training.entropy import train_entropy
from tools.training.loop_filter import train_filter
from tools.training.material import takes

HELD_OUT_TAKES = 4  # of each round
LEAST_FILTERED = 0.02  # share of a frame; one that is all background has no gain to learn or to score


def save_set(weight_set: int, networks: dict[str, dict[str, np.ndarray]]) -> None:
    for network, arrays in networks.items():
        np.savez_compressed(weight_sets.path_of(network, weight_set), allow_pickle=False, **arrays)
    for cached in (weight_sets.load_weights, layers_of):
        cached.cache_clear()


def decisions_in(paths: Iterable[Path]) -> np.ndarray:
    return np.concatenate([np.load(path)["decisions"] for path in paths])


def examples_in(paths: Iterable[Path]) -> list[np.ndarray]:
    examples = [example for path in paths for example in np.load(path)["examples"]]
    return [example for example in examples if example[..., -1].mean() > LEAST_FILTERED]


def main(
    clips: Annotated[Path, typer.Argument(exists=True, file_okay=False, help="A folder of training clips.")],
    rounds: Annotated[int, typer.Option(min=1, help="Each starts from the weights of the last.")] = 8,
    take_count: Annotated[int, typer.Option("--takes", min=2 * HELD_OUT_TAKES, help="Each round.")] = 70,
    filter_steps: Annotated[int, typer.Option(min=1, help="Each round.")] = 4000,
) -> None:
    """Adds the weight set after the newest format's to the package. The older sets stay as they are."""
    torch.set_num_threads(1)
    format = replace(NEWEST_FORMAT, weight_set=NEWEST_FORMAT.weight_set + 1)
    material = takes(clips, rounds * take_count, seed=0)
    weights = {
        name: weight_sets.load_weights(name, NEWEST_FORMAT.weight_set) for name in weight_sets.NETWORKS
    }
    save_set(format.weight_set, weights)
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder) / f"{index}.npz" for index in range(len(material))]
        examples = []
        for number in range(rounds):
            first, end = number * take_count, (number + 1) * take_count
            for index in track(range(first, end), f"Round {number + 1}: encoding"):
                collect_take(material[index], index, paths[index], format)
            # A filter that knew only the last one's output would undo its bias, and overdo that in the loop.
            examples += examples_in(paths[first + HELD_OUT_TAKES : end])
            held_out, boldness = examples_in(paths[first : first + HELD_OUT_TAKES]), 1 - number / rounds
            weights["filter"] = train_filter(examples, held_out, filter_steps, weights["filter"], boldness)
            save_set(format.weight_set, weights)
        used, held_out_paths = paths[HELD_OUT_TAKES:], paths[:HELD_OUT_TAKES]
        weights["entropy"] = train_entropy(
            decisions_in(used), decisions_in(held_out_paths), weights["entropy"]
        )
    save_set(format.weight_set, weights)


if __name__ == "__main__":
    typer.run(main)
