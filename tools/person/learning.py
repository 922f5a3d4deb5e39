"""The network in PyTorch, its training, and its weights as whole numbers."""

from __future__ import annotations

import itertools

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from rtcodec.kernels.convolution import CHANNEL_GROUP, WEIGHT_BITS
from rtcodec.vision.person_network import ONE, SHAPE, forward
from tools.person.scenes import Scenes

CHANNELS = (16, 16, 16, 32, 32, 32, 32, 48, 48, 48, 32, 32, 32, 32, 16, 16, CHANNEL_GROUP)
BATCH = 16
LEARNING_RATE, SIDE_LEARNING_RATE = 0.012, 0.002  # the second is of the biases and the last layer
WARM_UP_STEPS = 60
REPORTS = 8
DROPPED_BITS = 5  # of each stored weight; they change no mask, and halve the file


class Network(torch.nn.Module):
    def __init__(self) -> None:
        super().__init__()
        pairs = list(itertools.pairwise(CHANNELS))
        # Matrices, as the Muon optimiser wants them.
        self.matrices = torch.nn.ParameterList(
            torch.randn(outputs, 9 * inputs) * (1.5 / (9 * inputs)) ** 0.5 for inputs, outputs in pairs
        )
        self.biases = torch.nn.ParameterList(torch.zeros(outputs) for _, outputs in pairs)
        self.matrices[-1].data.zero_()

    def weights(self, index: int) -> Tensor:
        return self.matrices[index].view(-1, 3, 3, CHANNELS[index]).permute(0, 3, 1, 2)

    def forward(self, features: Tensor) -> Tensor:
        indices = itertools.count()

        def layer(maps: Tensor) -> Tensor:
            index = next(indices)
            maps = functional.conv2d(maps, self.weights(index), self.biases[index], padding=1)
            return maps.relu_() if index + 1 < len(self.biases) else maps

        cells = functional.pixel_unshuffle(features, 2).contiguous(memory_format=torch.channels_last)
        with torch.autocast("cpu", torch.bfloat16, enabled=torch.cpu._is_avx512_bf16_supported()):
            answers = forward(cells, layer, torch.nn.MaxPool2d(2), torch.nn.Upsample(scale_factor=2))
        return functional.pixel_shuffle(answers[:, :4].float(), 2)

    def export(self) -> dict[str, np.ndarray]:
        stored = {}
        for index, biases in enumerate(self.biases):
            weights = (self.weights(index).detach() * (1 << WEIGHT_BITS - DROPPED_BITS)).round()
            stored[f"weights{index}"] = np.ascontiguousarray(weights.numpy(), np.int16) << DROPPED_BITS
            rounded = (biases.detach() * ONE + 0.5) * (1 << WEIGHT_BITS)
            stored[f"biases{index}"] = rounded.numpy().astype(np.int32)
        return stored


def mean_overlap(network: Network, examples: Tensor) -> float:
    """Intersection over union."""
    examples = functional.interpolate(examples, SHAPE, mode="bilinear")
    with torch.no_grad():
        found, true = network(examples[:, :-1])[:, 0] > 0, examples[:, -1] > 0.5
    return float((((found & true).sum((1, 2)) + 1) / ((found | true).sum((1, 2)) + 1)).mean())


def train(examples: np.ndarray, patches: np.ndarray, held_out: np.ndarray, steps: int) -> Network:
    torch.manual_seed(0)
    network, scenes = Network(), Scenes(torch.from_numpy(examples), torch.from_numpy(patches), BATCH)
    *inner, last = network.matrices
    optimisers = (
        torch.optim.Muon(inner, LEARNING_RATE, weight_decay=0.03, ns_steps=3),
        torch.optim.Adam([last, *network.biases], SIDE_LEARNING_RATE, fused=True),
    )
    schedules = [
        torch.optim.lr_scheduler.LambdaLR(
            each, lambda step: min((step + 1) / WARM_UP_STEPS, 1 - step / steps)
        )
        for each in optimisers
    ]
    losses = []
    for step in range(1, steps + 1):
        features, masks = scenes.draw()
        loss = functional.binary_cross_entropy_with_logits(network(features), masks)
        network.zero_grad()
        loss.backward()
        for stepper in (*optimisers, *schedules):
            stepper.step()
        losses.append(loss.item())
        if step % max(steps // REPORTS, 1) == 0:
            overlap = mean_overlap(network, torch.from_numpy(held_out))
            print(
                f"step {step}: loss {np.mean(losses[-100:]):.3f}, held-out overlap {overlap:.3f}", flush=True
            )
    return network
