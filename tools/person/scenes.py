"""Makes endless scenes from a few people: moved, recoloured, and set before collages of empty patches.

Tensors are indexed [scene, plane, row, column]. The planes are Y, U, V, the memory of motion, and the mask.
"""

from __future__ import annotations

import torch
from torch import Tensor
from torch.nn import functional

from rtcodec.vision.person_network import SHAPE

LUMA, CHROMA, MOTION, MASK = slice(0, 1), slice(1, 3), slice(3, 4), slice(4, 5)
BLACK = -1.75  # in the network's units
SKIN = torch.tensor([-1.0, 1.25])[:, None, None]
COLLAGES, COLLAGE_PIECES = 2048, 4  # collages take long to make, so a stock of them is cut up and used again
# Shares of the scenes.
OWN_BACKGROUND, NOBODY, GREY, DIM, NO_MOTION, SHAKY = 0.25, 0.15, 0.06, 0.2, 0.25, 0.25

ROWS, COLUMNS = torch.linspace(-1, 1, SHAPE[0])[:, None], torch.linspace(-1, 1, SHAPE[1])


class Scenes:
    """Gives `count` at a time."""

    def __init__(self, examples: Tensor, patches: Tensor, count: int) -> None:
        self._examples, self._patches, self._count = examples, patches, count
        # A view is aimed at about the middle of the people.
        across = examples[:, -1].sum(1) + 1e-3
        self._centres = across @ torch.linspace(-1, 1, across.shape[1]) / across.sum(1)
        self._odds = examples[:, -1].mean((1, 2)).clamp(0.02, 0.4)  # a caller is seldom far away
        self._collages = torch.cat([self._collage() for _ in range(COLLAGES // count)])

    def draw(self) -> tuple[Tensor, Tensor]:
        """The network's inputs, and the masks."""
        people = self._people()
        mask = people[:, MASK] * ~self._chance(NOBODY)
        keeps_own = self._chance(OWN_BACKGROUND) & (mask.sum((1, 2, 3), keepdim=True) > 0)
        one, other = self._collages[torch.randint(len(self._collages), (2, self._count))]
        collage = torch.where(self._stripe() | self._chance(0.4), one, other)
        collage[:, :3] = self._lit(collage[:, :3], 0.3)
        colours = torch.lerp(collage[:, :3], self._dressed(people), torch.maximum(mask.square(), keeps_own))
        colours = self._lit(colours, 0.3)
        colours[:, CHROMA] *= ~self._chance(GREY)
        colours[:, LUMA] -= (colours[:, LUMA] - BLACK) * self._between(0, 0.6) * self._chance(DIM)
        # Someone who has just left has stirred all that they hid.
        ghost = (people[:, MASK] - mask) * self._between(-0.5, 1.5)
        motion = people[:, MOTION].maximum(ghost).maximum(collage[:, MOTION] * (1 - mask) * ~keeps_own)
        return torch.cat([colours, self._stirred(motion, colours[:, LUMA], mask)], 1), mask

    def _between(self, low: float, high: float, planes: int = 1) -> Tensor:
        return low + (high - low) * torch.rand(self._count, planes, 1, 1)

    def _chance(self, share: float) -> Tensor:
        return self._between(0, 1) < share

    def _viewed(self, maps: Tensor, span: Tensor, turn: Tensor, centre: Tensor, padding: str) -> Tensor:
        """A stretched, turned and perhaps mirrored view that is `span` of the maps high."""
        x = COLUMNS * span * self._between(-0.25, 0.35).exp() * (1 - 2 * self._chance(0.5))
        y = ROWS * span
        places = torch.cat([x * turn.cos() - y * turn.sin(), x * turn.sin() + y * turn.cos()], 1) + centre
        return functional.grid_sample(maps, places.permute(0, 2, 3, 1), "bilinear", padding, False)

    def _people(self) -> Tensor:
        chosen = torch.multinomial(self._odds, self._count, replacement=True)
        span = self._between(0.45, 1.15)
        across = self._centres[chosen, None, None, None] + span * self._between(-0.5, 0.5)
        down = (1 - span) * self._between(-0.9, 0.2) * (span < 1) + (1 - span) * (span >= 1)
        centre = torch.cat([across, down + self._between(-0.1, 0.1)], 1)
        return self._viewed(self._examples[chosen], span, self._between(-0.22, 0.22), centre, "border")

    def _patch(self) -> Tensor:
        patches = self._patches[torch.randint(len(self._patches), (self._count,))]
        turn = self._between(-1.6, 1.6) * self._chance(0.4)
        patch = self._viewed(patches, self._between(0.8, 3), turn, self._between(-1, 1, 2), "reflection")
        patch[:, LUMA] = (patch[:, LUMA] - patch[:, LUMA].mean((2, 3), True)) * self._between(0.8, 2)
        patch[:, LUMA] = patch[:, LUMA] * self._chance(0.75) + self._grain() * self._chance(0.4)
        patch[:, :3] = self._lit(patch[:, :3], 1)
        # Walls and wood have the colour of skin, and many things have none.
        tint = SKIN * self._between(0, 1.2) * self._chance(0.7) + 0.3 * patch[:, CHROMA]
        patch[:, CHROMA] = torch.where(self._chance(0.4), tint, patch[:, CHROMA])
        return patch

    def _grain(self) -> Tensor:
        """Noise of any coarseness, for leaves, fabric and the like."""
        noise, middle = torch.randn(self._count, 1, *SHAPE), torch.zeros(2, 1, 1)
        grain = self._viewed(
            noise, self._between(-2.3, 0).exp(), self._between(0, 3.14), middle, "reflection"
        )
        return grain * self._between(0.05, 0.6)

    def _stripe(self) -> Tensor:
        """Half of them are upright or level, as the things in a room are."""
        angle = self._between(0, 6.28)
        angle = torch.where(self._chance(0.5), (angle / 1.57).round() * 1.57, angle)
        depth = COLUMNS * angle.cos() + ROWS * angle.sin() - self._between(-0.3, 0.8)
        return (depth > 0) & (depth < self._between(0.1, 1.5))

    def _collage(self) -> Tensor:
        collage = self._patch()
        for _ in range(COLLAGE_PIECES - 1):
            collage = torch.where(self._stripe() & self._chance(0.7), self._patch(), collage)
        return collage

    def _dressed(self, people: Tensor) -> Tensor:
        """Hair and clothes take other shades and patterns, and skin turns lighter or darker."""
        skin = (-(people[:, CHROMA] - SKIN).square().sum(1, keepdim=True) / 1.2).exp().mul(2).clamp(max=1)
        is_other = (1 - skin) * people[:, MASK] * self._chance(0.6)
        colours = people[:, :3].clone()
        colours[:, LUMA] = BLACK + (colours[:, LUMA] - BLACK) * (
            1 + people[:, MASK] * self._between(-0.45, 0.25)
        )
        others = (
            self._lit(colours, 1) + self._between(-0.5, 2) * self._stripe() * torch.eye(3)[0, :, None, None]
        )
        return torch.lerp(colours, others, is_other)

    def _lit(self, colours: Tensor, strength: float) -> Tensor:
        luma = colours[:, LUMA] * self._between(0.6, 1.35) + self._between(-0.4 - strength, 0.4 + strength)
        chroma = colours[:, CHROMA] * self._between(0.4, 1.3) + strength * self._between(-1.3, 1.3, 2)
        return torch.cat([luma.clamp(BLACK, -BLACK), chroma], 1)

    def _stirred(self, motion: Tensor, luma: Tensor, mask: Tensor) -> Tensor:
        """A shaking camera stirs every edge, or mostly those behind if the person holds it."""
        edges = sum((luma - luma.roll(shift, (2, 3))).abs() for shift in ((1, 1), (-1, 1), (0, -2))) / 2
        shake = edges * self._between(0.5, 6) * (1 - mask * self._between(0, 0.7)) * self._chance(SHAKY)
        return torch.maximum(motion * self._between(0.5, 1.6), shake).clamp(max=1) * ~self._chance(NO_MOTION)
