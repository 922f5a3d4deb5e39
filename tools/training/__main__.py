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

HELD_OUT_TAKES = 8
LEAST_FILTERED = 0.02  # share of a frame; one that is all background has no gain to learn or to score
EXTRA_KEY_FRAMES = 2  # copies of each, since a still scene keeps what the filter gains there


def save_set(weight_set: int, networks: dict[str, dict[str, np.ndarray]]) -> None:
    for network, arrays in networks.items():
        np.savez_compressed(weight_sets.path_of(network, weight_set), allow_pickle=False, **arrays)
    for cached in (weight_sets.load_weights, layers_of):
        cached.cache_clear()


def decisions_in(paths: Iterable[Path]) -> np.ndarray:
    return np.concatenate([np.load(path)["decisions"] for path in paths])


def examples_in(paths: Iterable[Path]) -> list[np.ndarray]:
    takes = [list(np.load(path)["examples"]) for path in paths]
    examples = [example for take in takes for example in take + take[:1] * EXTRA_KEY_FRAMES]
    return [example for example in examples if example[..., -1].mean() > LEAST_FILTERED]


def main(
    clips: Annotated[Path, typer.Argument(exists=True, file_okay=False, help="A folder of training clips.")],
    rounds: Annotated[int, typer.Option(min=1, help="Each starts from the weights of the last.")] = 3,
    take_count: Annotated[int, typer.Option("--takes", min=2 * HELD_OUT_TAKES, help="Each round.")] = 250,
    filter_steps: Annotated[int, typer.Option(min=1, help="Each round.")] = 20_000,
) -> None:
    """Adds the weight set after the newest format's to the package. The older sets stay as they are."""
    torch.set_num_threads(1)
    format = NEWEST_FORMAT
    new_set = format.weight_set + 1
    for round_number in range(rounds):
        with tempfile.TemporaryDirectory() as folder:
            paths = [Path(folder) / f"{index}.npz" for index in range(take_count)]
            material = takes(clips, take_count, round_number)
            for index in track(range(take_count), f"Round {round_number + 1}: encoding"):
                collect_take(material[index], round_number * take_count + index, paths[index], format)
            held_out, used = paths[:HELD_OUT_TAKES], paths[HELD_OUT_TAKES:]
            entropy = train_entropy(decisions_in(used), decisions_in(held_out))
            start = weight_sets.load_weights("filter", format.weight_set)
            loop_filter = train_filter(examples_in(used), examples_in(held_out), filter_steps, start)
            save_set(new_set, {"entropy": entropy, "filter": loop_filter})
            format = replace(format, weight_set=new_set)


if __name__ == "__main__":
    typer.run(main)
