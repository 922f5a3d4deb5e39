"""Who gets which bits: the order in which layers are coded, and the target of each."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from rtcodec.encoder.layers.settings import LayerSettings, LayerTarget, Share
from rtcodec.encoder.settings import Budget, Quality, Quantiser, Target
from rtcodec.errors import UsageError
from rtcodec.format.limits import BACKGROUND_LAYER, LARGEST_QP

# The background's lot, unless the user sets it.
BACKGROUND_SHARE = 0.12
BACKGROUND_QP_STEP = 9
BACKGROUND_PSNR_STEP = 5  # dB
LOWEST_PSNR = 10  # dB
LEAST_USEFUL_BYTES = 20  # of a layer's frame; fewer go on saying that nothing changes
MOST_SAVED = 0.4  # of the bytes that a frame has left


@dataclass(frozen=True)
class Lot:
    layer: int
    target: LayerTarget
    # Of the bits that are left when its turn comes, the most that it may take. So what one layer leaves
    # unused goes to the later ones.
    portion: float


def draw(lot: Lot, room: int, saved: float, is_new: bool) -> tuple[int, float]:
    """The bytes that the layer may take now, of `room`, and those that it has saved after that.

    A layer whose share is too small to code anything with skips frames, and spends it all at once. A new
    one need not wait.
    """
    share, useful = lot.portion * room, min(LEAST_USEFUL_BYTES, int(MOST_SAVED * room))
    if share >= useful:
        return int(share), saved
    saved = useful if is_new else saved + share
    drawn = useful if saved >= useful else 0
    return drawn, saved - drawn


def allocate(areas: Mapping[int, int], settings: LayerSettings, frame: Target) -> list[Lot]:
    """For the layers that show, by their areas. Qualities come first, and the largest share last."""
    if settings.needs_budget and not isinstance(frame, Budget):
        raise UsageError("a layer can have a share only of a budget")
    given = {layer: target for layer in areas if (target := settings.target_of(layer))}
    spare = 1 - sum(target.share for target in given.values() if isinstance(target, Share))
    open_area = sum(area for layer, area in areas.items() if layer not in given and layer != BACKGROUND_LAYER)
    targets: dict[int, LayerTarget] = {}
    for layer in sorted(areas):
        if layer in given:
            targets[layer] = given[layer]
        elif not isinstance(frame, Budget):
            targets[layer] = _lowered(frame) if layer == BACKGROUND_LAYER and len(areas) > 1 else frame
        elif layer == BACKGROUND_LAYER:
            share = min(BACKGROUND_SHARE, spare / 2) if open_area else spare
            targets[layer], spare = _share(share), spare - share
        else:
            targets[layer] = _share(spare * areas[layer] / open_area)
    shares = {layer: target.share for layer, target in targets.items() if isinstance(target, Share)}
    # A quality that the budget cannot pay for must not starve the layers after it.
    fixed = [layer for layer in sorted(targets, reverse=True) if layer not in shares]
    lots = [
        Lot(layer, targets[layer], 1 - BACKGROUND_SHARE * (index + 1 < len(targets)))
        for index, layer in enumerate(fixed)
    ]
    for layer in sorted(shares, key=shares.__getitem__):
        whole = sum(shares.values())
        lots.append(Lot(layer, targets[layer], shares.pop(layer) / whole))
    return lots


def _share(share: float) -> Share:
    return Share(min(max(share, 1e-6), 1))


def _lowered(target: Quantiser | Quality) -> Quantiser | Quality:
    if isinstance(target, Quantiser):
        return Quantiser(min(target.qp + BACKGROUND_QP_STEP, LARGEST_QP))
    return Quality(max(target.psnr - BACKGROUND_PSNR_STEP, LOWEST_PSNR))
