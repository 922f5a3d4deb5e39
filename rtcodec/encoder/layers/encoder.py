"""From pictures and their objects to layered payloads."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from rtcodec.encoder.encoder import DEFAULT_TARGET, EncodedFrame, Encoder
from rtcodec.encoder.layers.allocation import Lot, allocate, draw
from rtcodec.encoder.layers.privacy import alone
from rtcodec.encoder.layers.settings import LayerSettings, Share
from rtcodec.encoder.layers.state import LayeredEncoderState
from rtcodec.encoder.rate.history import History
from rtcodec.encoder.settings import DEFAULT_TOOLS, Budget, Effort, Focus, Quality, Target
from rtcodec.encoder.shapes.stream import encode_shape
from rtcodec.encoder.state import with_history
from rtcodec.errors import NoRoomError, UsageError
from rtcodec.format.layers.state import Layer, Parcel, is_key_frame, pack_layers
from rtcodec.format.limits import BACKGROUND_LAYER, LARGEST_PAYLOAD, MOST_OBJECTS
from rtcodec.format.regions.tree import Mask
from rtcodec.format.sections import extra_length_bytes
from rtcodec.format.state import State
from rtcodec.format.tools import Tool
from rtcodec.format.version import NEWEST_FORMAT, Format
from rtcodec.picture import Picture, check_size, plane_psnr
from rtcodec.vision import label_maps
from rtcodec.vision.person import PersonFinder

# Each pixel's object, or 0 for the background. A mask of booleans is one object.
Objects = NDArray[np.integer] | Mask
ObjectFinder = Callable[[Picture], Objects]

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
    state: LayeredEncoderState

    @property
    def picture(self) -> Picture:
        return self.state.picture

    @property
    def coded_size(self) -> tuple[int, int]:
        return self.state.width, self.state.height

    @property
    def focus_weights(self) -> NDArray[np.float32] | None:
        weights = [each.attention.weights for each in self.state.histories.values() if each.attention]
        return np.max(weights, axis=0) if weights else None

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
        format: Format = NEWEST_FORMAT,
        focus: Focus = Focus.NONE,
    ) -> None:
        check_size(width, height)
        self.target, self.effort, self.tools, self.format = target, effort, tools, format
        self.layers, self.focus = layers or LayerSettings(), Focus(focus)
        self.state = LayeredEncoderState(width, height)
        self._find_objects = find_objects or PersonFinder().find
        self._encoders: dict[int, Encoder] = {}
        self._found: tuple[LayeredEncoderState, Picture, Objects] | None = None  # the last time

    def encode(
        self, picture: Picture, *, deadline: float | None = None, refresh: bool = False
    ) -> LayeredFrame:
        end = math.inf if deadline is None else time.perf_counter() + deadline
        objects, is_key_frame = self._objects(picture), refresh or not self.state.layers
        base = replace(self.state, layers={}) if is_key_frame else self.state
        shown = [number for number, layer in base.layers.items() if layer.shape and layer.shape.mask.any()]
        numbers = range(not self.layers.has_background, max([int(objects.max()), *shown]) + 1)
        layers, parcels = {n: base.layer(n) for n in numbers}, dict.fromkeys(numbers, Parcel())
        if self._room(parcels) < 0:
            if refresh:
                raise NoRoomError
            return LayeredFrame(b"", self.state)

        self._encode_shapes(objects, layers, parcels)
        masks, rested = self._masks_to_code(picture, layers)
        histories, savings = dict(base.histories), dict(base.savings)
        lots = allocate({number: int(mask.sum()) for number, mask in masks.items()}, self.layers, self.target)
        for lot in lots:
            now, is_last, number = time.perf_counter(), lot is lots[-1], lot.layer
            due = now + (end - now) * (1 if is_last else float(np.clip(lot.portion, *TIME_SHARES)))
            last = with_history(layers[number].state, histories.get(number, History()))
            room, savings[number] = draw(lot, self._room(parcels), savings.get(number, 0), last.is_initial)
            if room < 1:
                continue
            source, importance = self._source(lot, picture, objects, masks[number])
            frame = self._encode_layer(lot, _Job(source, importance, last, room, due, is_last))
            histories[number] = frame.state.history
            parcels[number] = replace(parcels[number], picture=frame.payload)
            layers[number] = replace(layers[number], state=frame.state)
        state = replace(base, layers=layers, histories=histories, savings=savings, rested=rested)
        object_psnr = plane_psnr(picture.y, state.picture.y, (objects > 0).astype(np.float32))
        self.state = replace(state, object_psnr=object_psnr)
        return LayeredFrame(pack_layers(parcels, is_key_frame), self.state)

    def _objects(self, picture: Picture) -> Objects:
        """A finder follows the source, so it must not see a picture again when that is coded again."""
        width, height = self.state.width, self.state.height
        if picture.y.shape != (height, width):
            raise UsageError(f"the picture is {picture.width}x{picture.height}, not {width}x{height}")
        if self._found and self._found[:2] == (self.state, picture):
            return self._found[2]
        objects = self._find_objects(picture)
        if objects.shape != picture.y.shape or not 0 <= objects.min() <= objects.max() <= MOST_OBJECTS:
            raise UsageError(f"objects must be given as a number from 0 to {MOST_OBJECTS} for each pixel")
        self._found = self.state, picture, objects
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

    def _masks_to_code(self, picture: Picture, layers: dict[int, Layer]) -> tuple[dict[int, Mask], int]:
        """And for how many frames in a row the background has rested.

        One that is nearly as good as the objects leaves them its share of most frames.
        """
        masks, rested = _visible_masks(layers, picture), self.state.rested
        is_chosen = self.layers.target_of(BACKGROUND_LAYER) or not isinstance(self.target, Budget)
        if is_chosen or BACKGROUND_LAYER not in masks or len(masks) == 1:
            return masks, rested
        background = layers[BACKGROUND_LAYER].state
        if background.is_initial:
            return masks, rested
        shown = plane_psnr(picture.y, background.picture.y, masks[BACKGROUND_LAYER].astype(np.float32))
        if shown <= self.state.object_psnr - RESTING_GAP or rested >= LONGEST_REST:
            return masks, 0
        del masks[BACKGROUND_LAYER]
        return masks, rested + 1

    def _source(
        self, lot: Lot, picture: Picture, objects: np.ndarray, shown: Mask
    ) -> tuple[Picture, NDArray[np.float32]]:
        """What a layer is to code, and how much each pixel matters."""
        # The soft edge shows too, but a layer's PSNR is that of its own pixels.
        is_measured = isinstance(lot.target, Quality)
        importance = (shown if is_measured else label_maps.grown(shown, 1)).astype(np.float32)
        if lot.layer == BACKGROUND_LAYER:
            return picture, importance
        if not self.layers.has_background:
            return alone(picture, objects == lot.layer), importance
        if not is_measured:
            importance[objects == BACKGROUND_LAYER] *= RIM_IMPORTANCE
        return picture, importance

    def _encode_layer(self, lot: Lot, job: _Job) -> EncodedFrame:
        """To the layer's own quality if that fits its room, else to the room."""
        if lot.layer not in self._encoders:
            self._encoders[lot.layer] = Encoder(self.state.width, self.state.height, format=self.format)
        encoder = self._encoders[lot.layer]
        encoder.effort, encoder.tools = self.effort, self.tools
        encoder.focus = Focus.NONE if lot.layer == BACKGROUND_LAYER else self.focus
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
        return frame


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
    if BACKGROUND_LAYER in layers:
        masks[BACKGROUND_LAYER] = ~np.logical_or.reduce([np.zeros(picture.y.shape, bool), *masks.values()])
    return {number: mask for number, mask in masks.items() if mask.any()}
