"""Fits the entropy model's rows and starting heads to recorded decisions."""

from __future__ import annotations

import math

import numpy as np
import torch
from torch.nn import functional

from rtcodec.format.entropy.syntax import (
    ELEMENT_BITS,
    ELEMENT_MASK,
    FEATURE_VALUES,
    FEATURES,
    FORM,
    HEAD_BITS,
    HIDDEN_BITS,
    LARGEST_HEAD,
)
from rtcodec.format.residual.block import MASKED_HEAD

BATCH = 1024
EPOCHS = 6
FEWEST_STEPS, MOST_STEPS = 400, 16000
LEARNING_RATE = 0.002
PRIOR = 12.0  # nats for each squared weight, against all of an element's decisions
SMOOTHNESS = 12.0  # the same, for the difference between the rows of neighbouring values
LEARNED_ENERGY = 3.0  # mean squared length of the hidden vector, which sets how fast heads adapt
# The search seldom tries a dear form, which makes it dearer in the next round. This keeps the mask alive.
MASK_FAVOUR = 1.0  # nats
ROW_STEP = 4  # rows are stored in multiples of this, which halves the file


class Model(torch.nn.Module):
    """One element's. Lane 0 of the hidden vector is a constant one."""

    def __init__(self, rows: np.ndarray, heads: np.ndarray) -> None:
        """To start from. The rows of a feature that no set has known are zeros."""
        super().__init__()
        means = rows[..., 1:].mean(axis=1, keepdims=True)
        self.rows, self.offsets, self.heads, self.biases = (
            torch.nn.Parameter(torch.tensor(array, dtype=torch.float32))
            for array in (rows[..., 1:] - means, means.sum(axis=(0, 1)), heads[:, 1:], heads[:, 0])
        )

    def hidden(self, values: torch.Tensor) -> torch.Tensor:
        chosen = torch.zeros(*values.shape, FEATURE_VALUES).scatter_(2, values.long()[..., None], 1)
        return torch.relu(chosen.flatten(1) @ self.rows.flatten(0, 1) + self.offsets)

    def loss(self, values: torch.Tensor, heads: torch.Tensor, bits: torch.Tensor) -> torch.Tensor:
        odds = (self.hidden(values) @ self.heads.T + self.biases).gather(1, heads[:, None])[:, 0]
        return functional.binary_cross_entropy_with_logits(odds, bits)

    def penalty(self) -> torch.Tensor:
        size = self.rows.square().sum() + 0.3 * self.heads.square().sum() + 0.002 * self.biases.square().sum()
        return PRIOR * size + SMOOTHNESS * self.rows.diff(dim=1).square().sum()


def _features(decisions: np.ndarray) -> list[int]:
    """The indices of the rows that an element's contexts and settings use."""
    context, setting = (
        int(words.max()).bit_length() // 4 for words in (decisions[:, 2], decisions[:, 0] >> ELEMENT_BITS)
    )
    return [*range(context), *range(FEATURES, FEATURES + setting)]


def _tensors(decisions: np.ndarray, features: list[int]) -> tuple[torch.Tensor, ...]:
    words = decisions[:, 2].copy(), decisions[:, 0] >> ELEMENT_BITS
    values = [
        (words[feature // FEATURES] >> 4 * (feature % FEATURES) & 15).astype(np.uint8) for feature in features
    ]
    return (
        torch.from_numpy(np.stack(values, 1)),
        torch.from_numpy(decisions[:, 1].copy()),
        torch.from_numpy(decisions[:, 3]).float(),
    )


def _fit(decisions: np.ndarray, rows: np.ndarray, heads: np.ndarray) -> tuple[Model, float]:
    """Also returns the hidden vector's mean squared length."""
    features = _features(decisions)
    data, model = _tensors(decisions, features), Model(rows[features], heads)
    steps = min(max(EPOCHS * len(decisions) // BATCH, FEWEST_STEPS), MOST_STEPS)
    optimiser = torch.optim.Adam(model.parameters(), LEARNING_RATE, fused=True)
    for step in range(steps):
        optimiser.param_groups[0]["lr"] = LEARNING_RATE * (2 - step / steps) * (1 - step / steps)
        batch = torch.randint(len(decisions), (BATCH,))
        loss = (
            model.loss(*(column[batch] for column in data)) + model.penalty() / (len(decisions) + 1000) / 10
        )
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
    model.requires_grad_(False)
    return model, float(
        model.hidden(data[0][torch.randint(len(decisions), (8 * BATCH,))]).square().sum(1).mean()
    )


def train_entropy(
    decisions: np.ndarray, held_out: np.ndarray, start: dict[str, np.ndarray]
) -> dict[str, np.ndarray]:
    """Rows of `decisions` are topic, head, context and outcome. An element that gains nothing stays."""
    torch.manual_seed(0)
    rows, heads = start["rows"] / (1 << HIDDEN_BITS), start["heads"] / (1 << HEAD_BITS)
    heads[FORM, MASKED_HEAD, 0] -= MASK_FAVOUR
    elements = decisions[:, 0] & ELEMENT_MASK
    for element in np.unique(elements):
        own = decisions[elements == element]
        features, unseen = _features(own), held_out[held_out[:, 0] & ELEMENT_MASK == element]
        model, energy = _fit(own, rows[element], heads[element])
        if len(unseen):
            before, after = (
                float(each.loss(*_tensors(unseen, features))) * len(unseen) / math.log(2)
                for each in (Model(rows[element, features], heads[element]).requires_grad_(False), model)
            )
            print(f"element {element:2}: {before:8.0f} bits held out, and now {after:8.0f}", flush=True)
            if after > before:
                continue
        scale = math.sqrt(LEARNED_ENERGY / max(energy, 0.1))
        rows[element, features, :, 1:] = scale * model.rows.numpy()
        rows[element, 0, :, 1:] += scale * model.offsets.numpy()
        heads[element] = np.column_stack([model.biases.numpy(), model.heads.numpy() / scale])
    heads[FORM, MASKED_HEAD, 0] += MASK_FAVOUR
    return {
        "rows": (np.rint(rows * (1 << HIDDEN_BITS) / ROW_STEP) * ROW_STEP).astype(np.int16),
        "heads": np.clip(np.rint(heads * (1 << HEAD_BITS)), -LARGEST_HEAD, LARGEST_HEAD).astype(np.int16),
    }
