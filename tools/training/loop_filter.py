"""Trains the loop filter on recorded examples."""

from __future__ import annotations

import itertools

import numpy as np
import torch
from torch.nn import functional

from rtcodec.format.filters import loop_filter
from rtcodec.format.filters.filter_features import CHROMA_GAIN, DETAIL, FACTS, INPUTS, ONE, OUTPUTS, SAMPLES
from rtcodec.kernels.convolution import WEIGHT_BITS

CHANNELS = (INPUTS, *[loop_filter.CHANNELS] * (loop_filter.LAYERS - 1), OUTPUTS)
CROP = 32  # the filter's pixels
BATCH = 16
LEARNING_RATE = 0.004
SIDE_LEARNING_RATE = 0.0006  # of biases and the last layer
WARM_UP_STEPS = 100
REPORTS = 4
CHROMA_WEIGHT = 2.5  # about what the encoder gives it
LEAST_ERROR = 0.02  # keeps a nearly perfect example from outweighing the rest
ACROSS_FACT, DOWN_FACT = FACTS + 4, FACTS + 5  # which side of its transform a pixel is on
SIGNED_CHANNELS = [*range(DETAIL, FACTS), INPUTS - 1, *range(INPUTS, INPUTS + SAMPLES)]
LUMA_GROUPS = (0, SAMPLES, 2 * SAMPLES, INPUTS)  # the first channel of each four luma samples


class Network(torch.nn.Module):
    """Plain convolutions. A middle layer is trained as a change to the identity, which is then folded in."""

    def __init__(self, stored: dict[str, np.ndarray] | None) -> None:
        super().__init__()
        pairs = list(itertools.pairwise(CHANNELS))
        # Matrices, as the Muon optimiser wants them.
        self.matrices = torch.nn.ParameterList(
            torch.randn(outputs, 9 * inputs) * 0.03 for inputs, outputs in pairs
        )
        self.biases = torch.nn.ParameterList(torch.full((outputs,), 0.02) for _, outputs in pairs)
        self.matrices[-1].data.zero_()
        self.biases[-1].data.zero_()
        for index in range(len(pairs) if stored else 0):
            assert stored
            self.matrices[index].data.zero_()
            weights = (
                torch.tensor(stored[f"weights{index}"] / (1 << WEIGHT_BITS)) - self.weights(index).detach()
            )
            self.matrices[index].data.copy_(weights.permute(0, 2, 3, 1).flatten(1))
            self.biases[index].data.copy_(torch.tensor(stored[f"biases{index}"] / (ONE << WEIGHT_BITS)))

    def weights(self, index: int) -> torch.Tensor:
        inputs, outputs = CHANNELS[index : index + 2]
        weights = self.matrices[index].view(outputs, 3, 3, inputs)
        if inputs == outputs:
            weights = weights + functional.pad(torch.eye(inputs)[:, None, None], (0, 0, 1, 1, 1, 1))
        return weights.permute(0, 3, 1, 2)

    def forward(self, maps: torch.Tensor) -> torch.Tensor:
        for index, biases in enumerate(self.biases):
            maps = functional.conv2d(maps.relu_() if index else maps, self.weights(index), biases, padding=1)
        return maps[:, :SAMPLES]

    def export(self) -> dict[str, np.ndarray]:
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
    wanted, is_active = maps[:, INPUTS:-1], maps[:, -1:] * ONE
    weights = is_active * torch.tensor([1] * 4 + [CHROMA_WEIGHT / CHROMA_GAIN**2] * 2)[:, None, None]
    return (weights * (wanted - answers).square()).mean((1, 2, 3)), (weights * wanted.square()).mean(
        (1, 2, 3)
    )


def _crops(examples: list[np.ndarray], random: np.random.Generator) -> torch.Tensor:
    crops: list[np.ndarray] = []
    while len(crops) < BATCH:
        example = examples[random.integers(len(examples))]
        y, x = (np.clip(random.integers(-8, side - CROP + 9), 0, side - CROP) for side in example.shape[:2])
        crop = example[y : y + CROP, x : x + CROP]
        if random.random() < crop[::4, ::4, -1].mean():
            crops.append(crop)
    return torch.from_numpy(np.stack(crops)).float() / ONE


def _mean_gain(network: Network, examples: list[np.ndarray]) -> float:
    """In dB."""
    with torch.no_grad():
        pairs = [_errors(network, torch.from_numpy(example[None]).float() / ONE) for example in examples]
    return float(np.mean([10 * np.log10(float(before / after)) for after, before in pairs]))


def train_filter(
    examples: list[np.ndarray],
    held_out: list[np.ndarray],
    steps: int,
    start: dict[str, np.ndarray] | None,
    boldness: float,
) -> dict[str, np.ndarray]:
    """From `start`, or from nothing. `boldness` scales the learning rates."""
    torch.manual_seed(0)
    random, network = np.random.default_rng(len(examples)), Network(start)
    *inner, last = network.matrices
    optimisers = (
        torch.optim.Muon(inner, boldness * LEARNING_RATE, weight_decay=0.01),
        torch.optim.Adam([last, *network.biases], boldness * SIDE_LEARNING_RATE, fused=True),
    )
    schedules = [
        torch.optim.lr_scheduler.LambdaLR(
            optimiser, lambda step: min((step + 1) / WARM_UP_STEPS, 1 - step / steps)
        )
        for optimiser in optimisers
    ]
    for step in range(1, steps + 1):
        after, before = _errors(network, _vary(_crops(examples, random), random))
        network.zero_grad()
        # Near the relative error, since a gain in dB counts the same at every rate.
        (after / (before + LEAST_ERROR) ** 0.8).mean().backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0)
        for stepper in (*optimisers, *schedules):
            stepper.step()
        if step % max(steps // REPORTS, 1) == 0:
            print(f"filter step {step}: {_mean_gain(network, held_out):.3f} dB on held-out takes", flush=True)
    return network.export()
