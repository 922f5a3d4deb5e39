"""What a user chooses about object layers. Light to import, since `--help` needs it."""

from __future__ import annotations

import re
from dataclasses import dataclass

from rtcodec.encoder.settings import Quality, Quantiser
from rtcodec.errors import UsageError
from rtcodec.format.limits import BACKGROUND_LAYER, MOST_OBJECTS


@dataclass(frozen=True)
class Share:
    """Of the frame's budget."""

    share: float

    def __post_init__(self) -> None:
        if not 0 < self.share <= 1:
            raise UsageError(f"a layer's share must be above 0% and at most 100%, not {100 * self.share:g}%")


LayerTarget = Share | Quantiser | Quality


@dataclass(frozen=True)
class LayerSettings:
    # By layer, the background first. Without one, an object shares what is left, or has the frame's own
    # quality, and the background gets less.
    targets: tuple[LayerTarget | None, ...] = ()
    has_background: bool = True
    has_exact_shapes: bool = False  # as long as they take at most half the budget

    def __post_init__(self) -> None:
        if len(self.targets) > 1 + MOST_OBJECTS:
            raise UsageError(f"there can be at most {MOST_OBJECTS} objects beside the background")
        if sum(target.share for target in self.targets if isinstance(target, Share)) > 1 + 1e-9:
            raise UsageError("the layers' shares add up to more than 100%")
        if not self.has_background and self.target_of(BACKGROUND_LAYER):
            raise UsageError("a background that is left out cannot have a target; write - for it")

    def target_of(self, layer: int) -> LayerTarget | None:
        return self.targets[layer] if layer < len(self.targets) else None

    @property
    def needs_budget(self) -> bool:
        return any(isinstance(target, Share) for target in self.targets)


def parse_layer_targets(text: str) -> tuple[LayerTarget | None, ...]:
    """A list such as `20%,qp30,35dB,-`, where a dash leaves a layer to the default."""
    return tuple(_parse_target(part.strip().lower()) for part in text.split(","))


def _parse_target(text: str) -> LayerTarget | None:
    if text in ("", "-"):
        return None
    if match := re.fullmatch(r"qp(\d{1,3})", text):
        return Quantiser(int(match[1]))
    if match := re.fullmatch(r"(\d{1,3}(?:\.\d+)?) ?(%|db)", text):
        return Share(float(match[1]) / 100) if match[2] == "%" else Quality(float(match[1]))
    raise UsageError(f"{text!r} is not a layer's target, such as 20%, qp30, 35dB or -")
