"""The person finder's network in PyTorch, and its training."""

from __future__ import annotations

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from rtcodec.kernels.convolution import CHANNEL_GROUP
from rtcodec.vision.person_network import SHAPE, forward
from tools.networks import Network, fit
from tools.person.scenes import Scenes

CHANNELS = (16, 16, 16, 32, 32, 32, 32, 48, 48, 48, 32, 32, 32, 32, 16, 16, CHANNEL_GROUP)
BATCH = 16


def log_odds(network: Network, features: Tensor) -> Tensor:
    return functional.pixel_shuffle(network(functional.pixel_unshuffle(features, 2))[:, :4], 2)


def mean_overlap(network: Network, examples: Tensor) -> float:
    """Intersection over union."""
    examples = functional.interpolate(examples, SHAPE, mode="bilinear")
    with torch.no_grad():
        found, true = log_odds(network, examples[:, :-1])[:, 0] > 0, examples[:, -1] > 0.5
    return float((((found & true).sum((1, 2)) + 1) / ((found | true).sum((1, 2)) + 1)).mean())


def train(examples: np.ndarray, patches: np.ndarray, held_out: np.ndarray, steps: int) -> Network:
    torch.manual_seed(0)
    network = Network(forward, CHANNELS)
    scenes = Scenes(torch.from_numpy(examples), torch.from_numpy(patches), BATCH)

    def next_loss() -> Tensor:
        features, masks = scenes.draw()
        return functional.binary_cross_entropy_with_logits(log_odds(network, features), masks)

    for progress in fit(network, next_loss, steps):
        overlap = mean_overlap(network, torch.from_numpy(held_out))
        print(f"{progress}, held-out overlap {overlap:.3f}", flush=True)
    return network
