"""From pictures and their objects to layered payloads."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from rtcodec.encoder.encoder import DEFAULT_TARGET, Encoder
from rtcodec.encoder.layers.allocation import Lot, Savings, allocate
from rtcodec.encoder.layers.privacy import alone
from rtcodec.encoder.layers.settings import BACKGROUND, MOST_OBJECTS, LayerSettings, Share
from rtcodec.encoder.settings import DEFAULT_TOOLS, LARGEST_PAYLOAD, Budget, Effort, Quality, Target, Tool
from rtcodec.errors import UsageError
from rtcodec.format.layers.state import Layer, LayeredState, Parcel, is_key_frame, pack_layers
from rtcodec.format.regions import partition
from rtcodec.format.regions.tree import Mask
from rtcodec.format.sections import extra_length_bytes
from rtcodec.format.shapes.stream import encode_shape
from rtcodec.format.state import State
from rtcodec.picture import PSNR_OF_EQUALS, Picture, check_size, plane_psnr
from rtcodec.vision.person import PersonFinder

# Gives each pixel's object, or 0 for the background. A mask of booleans is one object.
ObjectFinder = Callable[[Picture], NDArray[np.integer] | Mask]

SHAPE_SHARE, EXACT_SHAPE_SHARE = 0.25, 0.5  # of the budget, at most
SHAPE_THRIFT = 0.4  # a shape spends 1% of the frame's bits only to mend 0.4% of the picture
BARE_SHAPE_THRIFT = 0.1  # with no background the outline shows
USUAL_BITS = 0.06  # for each pixel, where there is no budget to go by
MARGIN = 0.018  # of the picture's mean side, so 3 pixels at QCIF: a lossy shape's reach beyond its object
RIM_IMPORTANCE = 0.1  # of the background's pixels in that margin
RESTING_GAP, LONGEST_REST = 3, 3  # dB under the objects, and frames in a row
TIME_SHARES = 0.3, 0.6  # the least and the most, of the time that is left, for any layer but the last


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
    def is_key_frame(self) -> bool:
        return is_key_frame(self.payload)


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
        self._savings = Savings()
        self._object_psnr = PSNR_OF_EQUALS  # in the last frame
        self._rested = 0  # frames since the background was coded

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
        if self._background_rests(picture, layers, masks):
            del masks[BACKGROUND]
        lots = allocate({number: int(mask.sum()) for number, mask in masks.items()}, self.layers, self.target)
        for lot in lots:
            now, is_last = time.perf_counter(), lot is lots[-1]
            due = now + (end - now) * (1 if is_last else float(np.clip(lot.portion, *TIME_SHARES)))
            room = self._savings.draw(lot, self._room(parcels), layers[lot.layer].state.is_initial)
            if room < 1:
                continue
            source, importance = self._source(lot, picture, objects, masks[lot.layer])
            job = _Job(source, importance, layers[lot.layer].state, room, due, is_last)
            payload, state = self._encode_layer(lot, job)
            parcels[lot.layer] = replace(parcels[lot.layer], picture=payload)
            layers[lot.layer] = replace(layers[lot.layer], state=state)
        self.state = replace(base, layers=layers)
        self._object_psnr = plane_psnr(picture.y, self.state.picture.y, (objects > 0).astype(np.float32))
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
        thrift = SHAPE_THRIFT if self.layers.has_background else BARE_SHAPE_THRIFT
        pixels_per_bit = 0 if is_exact else thrift * objects.size / bits
        room = int((EXACT_SHAPE_SHARE if is_exact else SHAPE_SHARE) * self._room(parcels))
        # Over a background, a shape that is too large shows true pixels, and one too small shows coarse ones.
        margin = round(MARGIN * math.sqrt(objects.size)) if self.layers.has_background and not is_exact else 0
        for number, layer in layers.items():
            if layer.shape:
                data, shape = encode_shape(objects == number, layer.shape, pixels_per_bit, room, margin)
                parcels[number], layers[number] = Parcel(data), replace(layer, shape=shape)
                room -= len(data)

    def _background_rests(self, picture: Picture, layers: dict[int, Layer], masks: dict[int, Mask]) -> bool:
        """A background that is nearly as good as the objects leaves them its share of most frames."""
        is_chosen = self.layers.target_of(BACKGROUND) or not isinstance(self.target, Budget)
        if is_chosen or BACKGROUND not in masks or len(masks) == 1 or layers[BACKGROUND].state.is_initial:
            return False
        shown = plane_psnr(
            picture.y, layers[BACKGROUND].state.picture.y, masks[BACKGROUND].astype(np.float32)
        )
        rests = shown > self._object_psnr - RESTING_GAP and self._rested < LONGEST_REST
        self._rested = self._rested + 1 if rests else 0
        return rests

    def _source(
        self, lot: Lot, picture: Picture, objects: np.ndarray, shown: Mask
    ) -> tuple[Picture, NDArray[np.float32]]:
        """What a layer is to code, and how much each pixel matters."""
        # The soft edge shows too, but a layer's PSNR is that of its own pixels.
        is_measured = isinstance(lot.target, Quality)
        importance = (shown if is_measured else partition.grown(shown, 1)).astype(np.float32)
        if lot.layer == BACKGROUND:
            return picture, importance
        if not self.layers.has_background:
            return alone(picture, objects == lot.layer), importance
        if not is_measured:
            importance[objects == BACKGROUND] *= RIM_IMPORTANCE
        return picture, importance

    def _encode_layer(self, lot: Lot, job: _Job) -> tuple[bytes, State]:
        """To the layer's own quality if that fits its room, else to the room."""
        if lot.layer not in self._encoders:
            self._encoders[lot.layer] = Encoder(self.state.width, self.state.height)
        encoder = self._encoders[lot.layer]
        encoder.effort, encoder.tools = self.effort, self.tools
        # One layer alone may borrow, so the whole borrows no more than the buffer.
        may_borrow = lot.layer == 1 and job.is_last and isinstance(lot.target, Share)
        buffer = self.target.buffer_bits if isinstance(self.target, Budget) and may_borrow else 0
        budget = Budget(8 * job.room, max(buffer - 8 * extra_length_bytes(buffer), 0))
        for target in [budget] if isinstance(lot.target, Share) else [lot.target, budget]:
            encoder.state, encoder.target = job.state, target
            deadline = None if math.isinf(job.due) else max(job.due - time.perf_counter(), 0)
            frame = encoder.encode(job.picture, deadline=deadline, importance=job.importance)
            if len(frame.payload) <= job.room:
                break
        return frame.payload, frame.state


@dataclass(frozen=True, eq=False)
class _Job:
    picture: Picture
    importance: NDArray[np.float32]
    state: State
    room: int  # bytes
    due: float  # on the performance counter
    is_last: bool


def _visible_masks(layers: dict[int, Layer], picture: Picture) -> dict[int, Mask]:
    """An object is coded whole, so that it stands alone. The background is coded where none covers it."""
    masks = {number: layer.shape.mask for number, layer in layers.items() if layer.shape}
    if BACKGROUND in layers:
        masks[BACKGROUND] = ~np.logical_or.reduce([np.zeros(picture.y.shape, bool), *masks.values()])
    return {number: mask for number, mask in masks.items() if mask.any()}
