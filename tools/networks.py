"""The networks of `rtcodec.vision` in PyTorch: their training, and their weights as whole numbers."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from rtcodec.kernels.convolution import WEIGHT_BITS
from rtcodec.vision.networks import ONE, Wiring

LEARNING_RATE, SIDE_LEARNING_RATE = 0.012, 0.002  # the second is of the biases and the last layer
MOMENTUM, WEIGHT_DECAY = 0.95, 0.03
WARM_UP_STEPS = 60
REPORTS = 8
DROPPED_BITS = 5  # of each stored weight; they change no answer, and halve the file


class Network(torch.nn.Module):
    """`channels` are those of the input, and then of each layer's output."""

    def __init__(self, wiring: Wiring, channels: tuple[int, ...]) -> None:
        super().__init__()
        self._wiring, self._channels = wiring, channels
        pairs = list(itertools.pairwise(channels))
        # Matrices, as the Muon optimiser wants them.
        self.matrices = torch.nn.ParameterList(
            torch.randn(outputs, 9 * inputs) * (1.5 / (9 * inputs)) ** 0.5 for inputs, outputs in pairs
        )
        self.biases = torch.nn.ParameterList(torch.zeros(outputs) for _, outputs in pairs)
        self.matrices[-1].data.zero_()

    def weights(self, index: int) -> Tensor:
        return self.matrices[index].view(-1, 3, 3, self._channels[index]).permute(0, 3, 1, 2)

    def forward(self, maps: Tensor) -> Tensor:
        indices = itertools.count()

        def layer(maps: Tensor) -> Tensor:
            index = next(indices)
            maps = functional.conv2d(maps, self.weights(index), self.biases[index], padding=1)
            return maps.relu_() if index + 1 < len(self.biases) else maps

        maps = maps.contiguous(memory_format=torch.channels_last)
        with torch.autocast("cpu", torch.bfloat16, enabled=torch.cpu._is_avx512_bf16_supported()):
            return self._wiring(maps, layer, torch.nn.MaxPool2d(2), torch.nn.Upsample(scale_factor=2)).float()

    def export(self) -> dict[str, np.ndarray]:
        stored = {}
        for index, biases in enumerate(self.biases):
            weights = (self.weights(index).detach() * (1 << WEIGHT_BITS - DROPPED_BITS)).round()
            stored[f"weights{index}"] = np.ascontiguousarray(weights.numpy(), np.int16) << DROPPED_BITS
            rounded = (biases.detach() * ONE + 0.5) * (1 << WEIGHT_BITS)
            stored[f"biases{index}"] = rounded.numpy().astype(np.int32)
        return stored


class Muon(torch.optim.Optimizer):
    """Momentum, made orthogonal. PyTorch's own works in bfloat16, which most CPUs only emulate."""

    def __init__(self, matrices: list[Tensor]) -> None:
        super().__init__(matrices, {"lr": LEARNING_RATE})

    @torch.no_grad()
    def step(self) -> None:
        ((rate, matrices),) = ((group["lr"], group["params"]) for group in self.param_groups)
        for matrix in matrices:
            momentum = self.state[matrix].setdefault("momentum", torch.zeros_like(matrix))
            update = matrix.grad.lerp(momentum.lerp_(matrix.grad, 1 - MOMENTUM), MOMENTUM)
            update /= update.norm().clamp(min=1e-7)
            for _ in range(3):  # steps of Newton and Schulz's iteration, with Muon's coefficients
                gram = update @ update.T
                update = 3.4445 * update + (2.0315 * gram @ gram - 4.775 * gram) @ update
            matrix.mul_(1 - rate * WEIGHT_DECAY).sub_(update, alpha=rate)


def fit(network: Network, next_loss: Callable[[], Tensor], steps: int) -> Iterator[str]:
    """Trains the network, and stops REPORTS times to say how far it has come."""
    *inner, last = network.matrices
    optimisers = (
        Muon(inner),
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
        loss = next_loss()
        network.zero_grad()
        loss.backward()
        for stepper in (*optimisers, *schedules):
            stepper.step()
        losses.append(loss.item())
        if step % max(steps // REPORTS, 1) == 0:
            yield f"step {step}: loss {np.mean(losses[-100:]):.3f}"
