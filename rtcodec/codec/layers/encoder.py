"""From pictures and their objects to layered payloads."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from rtcodec.codec.encoder import DEFAULT_TARGET, Encoder
from rtcodec.codec.layers.allocation import Lot, allocate
from rtcodec.codec.layers.settings import BACKGROUND, MOST_OBJECTS, LayerSettings, Share
from rtcodec.codec.layers.state import Layer, LayeredState, Parcel, is_refresher, pack_layers
from rtcodec.codec.parts import extra_length_bytes
from rtcodec.codec.settings import DEFAULT_TOOLS, LARGEST_PAYLOAD, Budget, Effort, Quality, Target, Tool
from rtcodec.codec.state import State
from rtcodec.errors import UsageError
from rtcodec.picture import MID_GREY, Picture, check_size
from rtcodec.regions import partition
from rtcodec.regions.partition import Mask
from rtcodec.regions.person import PersonFinder
from rtcodec.regions.shapes.stream import encode_shape

# Gives each pixel's object, or 0 for the background. A mask of booleans is one object.
ObjectFinder = Callable[[Picture], NDArray[np.integer] | Mask]

SHAPE_SHARE, EXACT_SHAPE_SHARE = 0.25, 0.5  # of the budget, at most
SHAPE_THRIFT = 0.4  # a shape spends 1% of the frame's bits only to mend 0.4% of the picture
USUAL_BITS = 0.06  # for each pixel, where there is no budget to go by
LEAST_TIME_SHARE = 0.3  # of the time that is left, for a layer with few bits


@dataclass(frozen=True, eq=False)
class LayeredFrame:
    payload: bytes
    state: LayeredState

    @property
    def picture(self) -> Picture:
        return self.state.picture

    @property
    def qp(self) -> int:
        """The finest layer's."""
        coded = [layer.state for layer in self.state.layers.values() if not layer.state.is_initial]
        return min((state.header.qp for state in coded), default=0)

    @property
    def is_refresher(self) -> bool:
        return is_refresher(self.payload)


class LayeredEncoder:
    """Used as an `Encoder` is; `target` holds for all layers together. By default it finds the person."""

    def __init__(
        self,
        width: int,
        height: int,
        target: Target = DEFAULT_TARGET,
        *,
        effort: Effort = Effort.DEFAULT,
        tools: Tool = DEFAULT_TOOLS,
        layers: LayerSettings | None = None,
        find_objects: ObjectFinder | None = None,
    ) -> None:
        check_size(width, height)
        self.target, self.effort, self.tools = target, effort, tools
        self.layers = layers or LayerSettings()
        self.state = LayeredState(width, height)
        self._find_objects = find_objects or PersonFinder().find
        self._encoders: dict[int, Encoder] = {}

    def encode(
        self, picture: Picture, *, deadline: float | None = None, refresh: bool = False
    ) -> LayeredFrame:
        end = math.inf if deadline is None else time.perf_counter() + deadline
        objects = self._objects(picture)
        refresh = refresh or not self.state.layers
        base = replace(self.state, layers={}) if refresh else self.state
        shown = [number for number, layer in base.layers.items() if layer.shape and layer.shape.mask.any()]
        numbers = range(not self.layers.has_background, max([int(objects.max()), *shown]) + 1)
        layers, parcels = {n: base.layer(n) for n in numbers}, dict.fromkeys(numbers, Parcel())
        if self._room(parcels) < 0:
            return LayeredFrame(b"", self.state)

        self._encode_shapes(objects, layers, parcels)
        masks = _visible_masks(layers, picture)
        areas = {number: int(mask.sum()) for number, mask in masks.items() if mask.any()}
        lots = allocate(areas, self.layers, self.target)
        for lot in lots:
            source = picture if self.layers.has_background else _alone(picture, objects == lot.layer)
            now, is_last = time.perf_counter(), lot is lots[-1]
            due = now + (end - now) * (1 if is_last else min(max(lot.portion, LEAST_TIME_SHARE), 0.6))
            room = int(lot.portion * self._room(parcels))
            job = _Job(source, masks[lot.layer], layers[lot.layer].state, room, due, is_last)
            payload, state = self._encode_layer(lot, job)
            parcels[lot.layer] = replace(parcels[lot.layer], picture=payload)
            layers[lot.layer] = replace(layers[lot.layer], state=state)
        self.state = replace(base, layers=layers)
        return LayeredFrame(pack_layers(parcels, refresh), self.state)

    def _objects(self, picture: Picture) -> NDArray[np.integer] | Mask:
        width, height = self.state.width, self.state.height
        if picture.y.shape != (height, width):
            raise UsageError(f"the picture is {picture.width}x{picture.height}, not {width}x{height}")
        objects = self._find_objects(picture)
        if objects.shape != picture.y.shape or not 0 <= objects.min() <= objects.max() <= MOST_OBJECTS:
            raise UsageError(f"objects must be given as a number from 0 to {MOST_OBJECTS} for each pixel")
        return objects

    def _room(self, parcels: dict[int, Parcel]) -> int:
        """The bytes that one more part may take."""
        most = self.target.bits // 8 if isinstance(self.target, Budget) else LARGEST_PAYLOAD
        room = most - len(pack_layers(parcels, False))
        return room - extra_length_bytes(room)

    def _encode_shapes(
        self, objects: np.ndarray, layers: dict[int, Layer], parcels: dict[int, Parcel]
    ) -> None:
        is_exact = self.layers.has_exact_shapes
        bits = self.target.bits if isinstance(self.target, Budget) else USUAL_BITS * objects.size
        pixels_per_bit = 0 if is_exact else SHAPE_THRIFT * objects.size / bits
        room = int((EXACT_SHAPE_SHARE if is_exact else SHAPE_SHARE) * self._room(parcels))
        for number, layer in layers.items():
            if layer.shape:
                data, shape = encode_shape(objects == number, layer.shape, pixels_per_bit, room)
                parcels[number], layers[number] = Parcel(data), replace(layer, shape=shape)
                room -= len(data)

    def _encode_layer(self, lot: Lot, job: _Job) -> tuple[bytes, State]:
        """To the layer's own quality if that fits its room, else to the room."""
        if job.room < 1:
            return b"", job.state
        if lot.layer not in self._encoders:
            self._encoders[lot.layer] = Encoder(self.state.width, self.state.height)
        encoder = self._encoders[lot.layer]
        encoder.effort, encoder.tools = self.effort, self.tools
        # One layer alone may borrow, so the whole borrows no more than the buffer.
        may_borrow = lot.layer == 1 and job.is_last and isinstance(lot.target, Share)
        buffer = self.target.buffer_bits if isinstance(self.target, Budget) and may_borrow else 0
        budget = Budget(8 * job.room, max(buffer - 8 * extra_length_bytes(buffer), 0))
        # The soft edge shows too, but a layer's PSNR is that of its own pixels.
        reach = 1 if isinstance(lot.target, Quality) else 3
        importance = ndimage.maximum_filter(job.mask, reach).astype(np.float32)
        for target in [budget] if isinstance(lot.target, Share) else [lot.target, budget]:
            encoder.state, encoder.target = job.state, target
            deadline = None if math.isinf(job.due) else max(job.due - time.perf_counter(), 0)
            frame = encoder.encode(job.picture, deadline=deadline, importance=importance)
            if len(frame.payload) <= job.room:
                break
        return frame.payload, frame.state


@dataclass(frozen=True, eq=False)
class _Job:
    picture: Picture
    mask: Mask
    state: State
    room: int  # bytes
    due: float  # on the performance counter
    is_last: bool


def _visible_masks(layers: dict[int, Layer], picture: Picture) -> dict[int, Mask]:
    """An object is coded whole, so that it stands alone. The background is coded where none covers it."""
    masks = {number: layer.shape.mask for number, layer in layers.items() if layer.shape}
    if BACKGROUND in layers:
        masks[BACKGROUND] = ~np.logical_or.reduce([np.zeros(picture.y.shape, bool), *masks.values()])
    return masks


def _alone(picture: Picture, mask: Mask) -> Picture:
    """The object with its own edge drawn outwards, so that no pixel around it can reach the stream."""
    if not mask.any():
        return Picture.grey(picture.width, picture.height)
    whole_chroma = partition.halved(mask.astype(np.uint8) * 4) == 4
    planes = []
    for plane, is_own in zip(picture.planes, (mask, whole_chroma, whole_chroma), strict=True):
        own = np.where(is_own, plane.astype(np.int32), partition.NO_REGION)
        drawn = partition.filled(own) if is_own.any() else np.full_like(own, MID_GREY)
        planes.append(np.where(is_own, plane, ndimage.uniform_filter(drawn, 5)).astype(np.uint8))
    return Picture(*planes)
