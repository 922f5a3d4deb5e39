"""The face finder's network in PyTorch, and its training."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from rtcodec.kernels.convolution import CHANNEL_GROUP
from rtcodec.vision.face_network import FACE, HAND, KINDS, PATCH, forward
from rtcodec.vision.networks import ONE, Maps
from tools.focus.material import Frame
from tools.focus.scenes import STOCK, Planes, Scenes
from tools.networks import Network, fit

CHANNELS = (PATCH**2 + 2, 16, 16, 32, 32, 48, 48, 48, 48, 48, 32, 16, CHANNEL_GROUP)
BATCH = 24
KIND_WEIGHTS = torch.tensor([1.0, 0.5, 0.6])[:, None, None]
FOUND_WEIGHTS = torch.tensor([1.3, 1.3, 2.5])[:, None, None]  # the teacher misses many hands


def _answer(network: Network, scenes: tuple[Maps, Planes]) -> tuple[Tensor, Tensor, Tensor]:
    """The log odds for these scenes, the true shares, and where those are known."""
    inputs, targets = map(torch.from_numpy, scenes)
    return network(inputs.permute(0, 3, 1, 2) / ONE)[:, : len(KINDS)], *targets.chunk(2, 1)


def _scores(network: Network, scenes: tuple[Maps, Planes]) -> str:
    with torch.no_grad():
        odds, shares, known = _answer(network, scenes)
    found, true = (odds > 0) * known, (shares > 0.5) * known
    hits, found, true = (each.sum((0, 2, 3)) for each in (found * true, found, true))
    return "; ".join(
        f"{name} {hits[kind] / true[kind]:.0%} found, {hits[kind] / found[kind]:.0%} right"
        for name, kind in (("faces", FACE), ("hands", HAND))
    )


def train(frames: list[Frame], held_out: list[Frame], steps: int, output: Path) -> None:
    """The weights are written at each report."""
    torch.manual_seed(0)
    network, scenes = Network(forward, CHANNELS), Scenes(frames, seed=0)

    def next_loss() -> Tensor:
        odds, shares, known = _answer(network, scenes.draw(BATCH))
        is_seen, is_there = (odds[:, FACE] > 0) * known[:, FACE] > 0, shares[:, FACE] > 0
        scenes.note_mistakes((is_seen.any((1, 2)) & ~is_there.any((1, 2))).tolist())
        return functional.binary_cross_entropy_with_logits(
            odds, shares, known * KIND_WEIGHTS, pos_weight=FOUND_WEIGHTS
        )

    unseen = Scenes(held_out, seed=1).draw(STOCK)
    for progress in fit(network, next_loss, steps):
        print(f"{progress}; held out: {_scores(network, unseen)}", flush=True)
        np.savez_compressed(output, allow_pickle=False, **network.export())
