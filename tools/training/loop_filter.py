"""Trains a loop filter on recorded examples."""

from __future__ import annotations

import copy
import itertools
from collections.abc import Sequence

import numpy as np
import torch
from torch.nn import functional

from rtcodec.format.filters.filter_features import (
    CHANGE,
    CHROMA_GAIN,
    CHROMA_GATES,
    FACTS,
    INPUTS,
    LUMA_GATES,
    ONE,
    OUTPUTS,
    SAMPLES,
)
from rtcodec.kernels.convolution import WEIGHT_BITS
from rtcodec.kernels.winograd import CHANNELS

Weights = dict[str, np.ndarray]

CROP = 48  # the filter's pixels
BATCH = 6
LEARNING_RATE = 0.002
SIDE_LEARNING_RATE = 0.0003  # of biases and the last layer
WARM_UP_STEPS = 100
AVERAGED_STEPS = 200  # a single step's weights have a bias, which would build up in the loop
CHROMA_WEIGHT = 2.5  # about what the encoder gives it
LEAST_ERROR = 0.02  # keeps a nearly perfect example from outweighing the rest
ACROSS_FACT, DOWN_FACT = FACTS + 4, FACTS + 5  # which side of its transform a pixel is on
SIGNED_CHANNELS = [*range(FACTS), INPUTS - 1, *range(INPUTS, INPUTS + SAMPLES)]
LUMA_GROUPS = (*range(0, CHANGE + 1, SAMPLES), INPUTS)  # the first channel of each four luma samples


def _wiring() -> tuple[torch.Tensor, ...]:
    """Matrices from the answers to the changes and to each input's gate, and from an input to its sample."""
    gates, passed = torch.zeros(OUTPUTS, INPUTS), torch.zeros(INPUTS, SAMPLES)
    for channel in range(FACTS):
        group, sample = divmod(channel, SAMPLES)
        gates[(LUMA_GATES if sample < 4 else CHROMA_GATES) + group, channel] = passed[channel, sample] = 1
    return torch.eye(OUTPUTS, SAMPLES), gates, passed


CHANGES, GATES, PASSED = _wiring()


class Network(torch.nn.Module):
    """Plain convolutions. A middle layer is trained as a change to the identity, which is then folded in."""

    def __init__(self, stored: Weights, layers: int) -> None:
        """It starts by answering as `stored` does: layers that it has more change nothing yet."""
        super().__init__()
        self.sizes = list(itertools.pairwise([INPUTS, *[CHANNELS] * (layers - 1), OUTPUTS]))
        # Matrices, as the Muon optimiser wants them.
        self.matrices = torch.nn.ParameterList(
            torch.zeros(outputs, 9 * inputs) for inputs, outputs in self.sizes
        )
        self.biases = torch.nn.ParameterList(torch.zeros(outputs) for _, outputs in self.sizes)
        for old, index in enumerate(
            np.rint(np.linspace(0, layers - 1, len(stored) // 2)).astype(int).tolist()
        ):
            weights = torch.tensor(stored[f"weights{old}"] / (1 << WEIGHT_BITS))
            weights = functional.pad(weights, (0, 0, 0, 0, self.sizes[index][0] - weights.shape[1], 0))
            self.matrices[index].data.copy_(
                (weights - self.weights(index).detach()).permute(0, 2, 3, 1).flatten(1)
            )
            self.biases[index].data.copy_(torch.tensor(stored[f"biases{old}"] / (ONE << WEIGHT_BITS)))

    def weights(self, index: int) -> torch.Tensor:
        inputs, outputs = self.sizes[index]
        weights = self.matrices[index].view(outputs, 3, 3, inputs)
        if 0 < index < len(self.sizes) - 1:
            weights = weights + functional.pad(torch.eye(inputs)[:, None, None], (0, 0, 1, 1, 1, 1))
        return weights.permute(0, 3, 1, 2)

    def forward(self, features: torch.Tensor) -> torch.Tensor:
        maps = features
        for index, biases in enumerate(self.biases):
            maps = functional.conv2d(maps.relu_() if index else maps, self.weights(index), biases, padding=1)
        maps, features = maps.permute(0, 2, 3, 1), features.permute(0, 2, 3, 1)
        return (maps @ CHANGES + (maps @ GATES * features) @ PASSED).permute(0, 3, 1, 2)

    def export(self) -> Weights:
        stored = {}
        for index, biases in enumerate(self.biases):
            weights = (self.weights(index) * (1 << WEIGHT_BITS)).round().clamp(-32767, 32767)
            stored[f"weights{index}"] = np.ascontiguousarray(weights.detach().numpy(), np.int16)
            stored[f"biases{index}"] = (
                (biases * (ONE << WEIGHT_BITS)).round().detach().numpy().astype(np.int32)
            )
        return stored


def _vary(batch: torch.Tensor, random: np.random.Generator) -> torch.Tensor:
    """Mirror or transpose a batch, indexed by example, row, column and channel; or make its negative."""
    order, signs = np.arange(batch.shape[-1]), np.ones(batch.shape[-1], np.float32)
    if random.random() < 0.5:
        batch = batch.flip(2)
        for first in LUMA_GROUPS:
            order[first : first + 4] = order[first : first + 4][[1, 0, 3, 2]]
        signs[ACROSS_FACT] = -1
    if random.random() < 0.3:
        batch = batch.transpose(1, 2)
        for first in LUMA_GROUPS:
            order[first : first + 4] = order[first : first + 4][[0, 2, 1, 3]]
        order[[ACROSS_FACT, DOWN_FACT]] = DOWN_FACT, ACROSS_FACT
    if random.random() < 0.2:
        signs[SIGNED_CHANNELS] *= -1
    mixer = torch.zeros(len(order), len(order))
    mixer[order, np.arange(len(order))] = torch.from_numpy(signs[order])
    return batch @ mixer


def _errors(network: Network, batch: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
    """Each example's mean squared error where the filter acts, after it and before."""
    maps = batch.permute(0, 3, 1, 2)
    with torch.autocast("cpu", torch.bfloat16, enabled=torch.cpu._is_avx512_bf16_supported()):
        answers = network(maps[:, :INPUTS].contiguous(memory_format=torch.channels_last))
    wanted, counts = maps[:, INPUTS:-1], maps[:, -1:]
    weights = counts * torch.tensor([1] * 4 + [CHROMA_WEIGHT / CHROMA_GAIN**2] * 2)[:, None, None]
    return (weights * (wanted - answers).square()).mean((1, 2, 3)), (weights * wanted.square()).mean(
        (1, 2, 3)
    )


def _crops(examples: Sequence[np.ndarray], random: np.random.Generator) -> torch.Tensor:
    crops: list[np.ndarray] = []
    while len(crops) < BATCH:
        example = examples[int(random.integers(len(examples)))]
        y, x = (np.clip(random.integers(-8, side - CROP + 9), 0, side - CROP) for side in example.shape[:2])
        crop = example[y : y + CROP, x : x + CROP]
        if random.random() < (crop[::4, ::4, -1] > 0).mean():
            crops.append(crop)
    return torch.from_numpy(np.stack(crops)).float() / ONE


class FilterTrainer:
    """One run, whose steps shrink to nothing by the end. Its examples may change on the way."""

    def __init__(self, start: Weights, layers: int, steps: int) -> None:
        self._network, self._random = Network(start, layers), np.random.default_rng(0)
        self.average = copy.deepcopy(self._network).requires_grad_(False)
        *inner, last = self._network.matrices
        self._optimisers = (
            torch.optim.Muon(inner, LEARNING_RATE, weight_decay=0.01),
            torch.optim.Adam([last, *self._network.biases], SIDE_LEARNING_RATE, fused=True),
        )
        self._schedules = [
            torch.optim.lr_scheduler.LambdaLR(
                each, lambda step: min((step + 1) / WARM_UP_STEPS, 1 - step / steps)
            )
            for each in self._optimisers
        ]

    def train(self, examples: Sequence[np.ndarray], steps: int) -> Weights:
        network = self._network
        for _ in range(steps):
            after, before = _errors(network, _vary(_crops(examples, self._random), self._random))
            network.zero_grad()
            # Near the relative error, since a gain in dB counts the same at every rate.
            (after / (before + LEAST_ERROR) ** 0.8).mean().backward()
            torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0)
            for stepper in (*self._optimisers, *self._schedules):
                stepper.step()
            for mean, latest in zip(self.average.parameters(), network.parameters(), strict=True):
                mean.lerp_(latest.detach(), 1 / AVERAGED_STEPS)
        return self.average.export()

    def mean_gain(self, examples: Sequence[np.ndarray]) -> float:
        """In dB."""
        pairs = [_errors(self.average, torch.from_numpy(each[None]).float() / ONE) for each in examples]
        return float(np.mean([10 * np.log10(float(before / after)) for after, before in pairs]))
