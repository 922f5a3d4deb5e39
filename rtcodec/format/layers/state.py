"""The state of all layers, the picture that they make together, and the payload that carries them."""

from __future__ import annotations

import functools
import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from rtcodec.errors import NewerStreamError
from rtcodec.format.limits import BACKGROUND_LAYER, MOST_OBJECTS
from rtcodec.format.regions.tree import Mask
from rtcodec.format.sections import join_sections, split_sections
from rtcodec.format.shapes.stream import Shape
from rtcodec.format.state import State
from rtcodec.picture import Picture

# A payload's first byte. Its low bits count the object layers.
KEY_FRAME, HAS_BACKGROUND = 0x80, 0x40
OPAQUE = 16


@dataclass(frozen=True, eq=False)
class Layer:
    state: State
    shape: Shape | None  # the background has none: it lies behind everything


@dataclass(frozen=True, eq=False)
class LayeredState:
    width: int
    height: int
    layers: Mapping[int, Layer] = field(default_factory=dict)  # by number

    def layer(self, number: int) -> Layer:
        """One that has not been seen yet is grey, and an object has no pixels."""
        if number in self.layers:
            return self.layers[number]
        shape = None if number == BACKGROUND_LAYER else Shape.empty(self.width, self.height)
        return Layer(State.initial(self.width, self.height), shape)

    @functools.cached_property
    def picture(self) -> Picture:
        """Object 1 is in front. Where there is no layer, it is grey."""
        back = self.layers.get(BACKGROUND_LAYER)
        picture = back.state.picture if back else Picture.grey(self.width, self.height)
        for _, layer in sorted(self.layers.items(), reverse=True):
            if layer.shape:
                picture = _laid_over(picture, layer.state.picture, layer.shape.mask)
        return picture

    def digest(self) -> bytes:
        digest = hashlib.sha256()
        for number, layer in sorted(self.layers.items()):
            digest.update(bytes([number]) + layer.state.digest())
            if layer.shape:
                digest.update(layer.shape.mask.tobytes() + layer.shape.contexts.astype("<i4").tobytes())
        return digest.digest()


def _laid_over(back: Picture, front: Picture, mask: Mask) -> Picture:
    """With an edge that is soft over a pixel each way, which hides the step in quality."""
    padded = np.pad(mask.astype(np.int16), 1, mode="edge")
    rows = padded[:-2] + 2 * padded[1:-1] + padded[2:]
    opacity = rows[:, :-2] + 2 * rows[:, 1:-1] + rows[:, 2:]
    planes = []
    for behind, ahead, step in zip(back.planes, front.planes, (1, 2, 2), strict=True):
        share = opacity[::step, ::step]
        planes.append(((share * ahead + (OPAQUE - share) * behind + OPAQUE // 2) // OPAQUE).astype(np.uint8))
    return Picture(*planes)


@dataclass(frozen=True)
class Parcel:
    """One layer's part of a frame. Where either is empty, the last one stands."""

    shape: bytes = b""
    picture: bytes = b""


def pack_layers(parcels: Mapping[int, Parcel], is_key_frame: bool) -> bytes:
    """A layer that is left out ends. The objects must be numbered from 1 without gaps."""
    objects = [parcel for number, parcel in sorted(parcels.items()) if number != BACKGROUND_LAYER]
    parts = [parcels[BACKGROUND_LAYER].picture] if BACKGROUND_LAYER in parcels else []
    head = KEY_FRAME * is_key_frame | HAS_BACKGROUND * len(parts) | len(objects)
    parts += [part for parcel in objects for part in (parcel.shape, parcel.picture)]
    return bytes([head]) + join_sections(parts)


def unpack_layers(payload: bytes) -> dict[int, Parcel]:
    if payload[0] & ~(KEY_FRAME | HAS_BACKGROUND | MOST_OBJECTS):
        raise NewerStreamError("a kind of layer")
    numbers = layers_in(payload)
    parts = iter(split_sections(payload[1:], 2 * len(numbers) - (BACKGROUND_LAYER in numbers)))
    return {
        number: Parcel(b"" if number == BACKGROUND_LAYER else next(parts), next(parts)) for number in numbers
    }


def layers_in(payload: bytes) -> range:
    return range(not payload[0] & HAS_BACKGROUND, (payload[0] & MOST_OBJECTS) + 1) if payload else range(0)


def is_key_frame(payload: bytes) -> bool:
    """Whether the payload decodes alike from every state."""
    return bool(payload and payload[0] & KEY_FRAME)
