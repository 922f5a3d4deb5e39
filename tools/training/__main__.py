"""python -m tools.training CLIPS: train a new weight set, in rounds of encoding and fitting."""

from __future__ import annotations

import collections
import itertools
from collections.abc import Iterator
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
from rtcodec.picture import Picture
from tools.training.collect import Findings, collect_take
from tools.training.entropy import train_entropy
from tools.training.loop_filter import FilterTrainer, Weights
from tools.training.material import takes

FORMAT = replace(NEWEST_FORMAT, weight_set=NEWEST_FORMAT.weight_set + 1)
LAYERS, KEY_LAYERS = 9, 14
ROUND_STEPS, ROUND_TAKES = 500, 7
OPENING_ROUNDS = 7  # worth of takes that the filter has before its first step
# A filter that knew only the last one's output would undo its bias, and overdo that in the loop.
REMEMBERED_EXAMPLES = 9000
HELD_OUT = 10  # one in so many
ENTROPY_SHARE = 0.4  # of the takes

Takes = list[list[Picture]]


def load(network: str) -> Weights:
    return weight_sets.load_weights(network, FORMAT.weight_set)


def save(network: str, weights: Weights) -> None:
    np.savez_compressed(weight_sets.path_of(network, FORMAT.weight_set), allow_pickle=False, **weights)
    for cached in (weight_sets.load_weights, layers_of):
        cached.cache_clear()


def encodings(material: Takes, first_seed: int) -> Iterator[Findings]:
    """Round and round, each with other settings and the weights of its moment."""
    for seed, take in enumerate(itertools.cycle(material), first_seed):
        yield collect_take(take, seed, FORMAT)


def fit_key_filter(material: Takes, steps: int) -> None:
    """No key frame depends on it, so one round is enough."""
    singles = [[take[place]] for take in material for place in (0, -1)]
    found = track(itertools.islice(encodings(singles, 0), len(singles)), "Key frames", len(singles))
    examples = [example for findings in found for example in findings.key_examples]
    held = len(examples) // HELD_OUT + 1
    trainer = FilterTrainer(load("key-filter"), KEY_LAYERS, steps)
    save("key-filter", trainer.train(examples[held:], steps))
    print(f"key filter: {trainer.mean_gain(examples[:held]):.3f} dB on held-out frames", flush=True)


def fit_filter(material: Takes, rounds: int) -> None:
    trainer, stream = (
        FilterTrainer(load("filter"), LAYERS, rounds * ROUND_STEPS),
        encodings(material, 1 << 20),
    )

    def fresh(count: int) -> list[np.ndarray]:
        return [each for findings in itertools.islice(stream, count) for each in findings.examples[::2]]

    examples = collections.deque(fresh(OPENING_ROUNDS * ROUND_TAKES), REMEMBERED_EXAMPLES)
    for number in range(rounds):
        save("filter", trainer.train(examples, ROUND_STEPS))
        new = fresh(ROUND_TAKES)
        print(f"filter, round {number + 1}: {trainer.mean_gain(new):.3f} dB on new encodings", flush=True)
        examples += new


def fit_entropy(material: Takes) -> None:
    count = max(round(ENTROPY_SHARE * len(material)), HELD_OUT)
    found = track(itertools.islice(encodings(material, 2 << 20), count), "Decisions", count)
    decisions = [findings.decisions for findings in found]
    held = count // HELD_OUT
    save(
        "entropy",
        train_entropy(np.concatenate(decisions[held:]), np.concatenate(decisions[:held]), load("entropy")),
    )


def main(
    clips: Annotated[Path, typer.Argument(exists=True, file_okay=False, help="A folder of training clips.")],
    rounds: Annotated[int, typer.Option(min=1, help="Of the filter, each on its own latest output.")] = 100,
    take_count: Annotated[int, typer.Option("--takes", min=2, help="To cut from the clips.")] = 700,
    key_steps: Annotated[int, typer.Option(min=1, help="Of the key frames' filter.")] = 16000,
) -> None:
    """Adds the weight set after the newest format's to the package. The older sets stay as they are."""
    torch.set_num_threads(1)
    material = takes(clips, take_count, seed=0)
    for network in weight_sets.networks_of(FORMAT.weight_set):
        save(network, weight_sets.load_weights(network, NEWEST_FORMAT.weight_set))
    fit_key_filter(material, key_steps)
    fit_filter(material, rounds)
    fit_entropy(material)


if __name__ == "__main__":
    typer.run(main)
