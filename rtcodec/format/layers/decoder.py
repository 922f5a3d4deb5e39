"""From layered payloads to pictures."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from rtcodec.format.decoder import Decoder
from rtcodec.format.layers.state import Layer, LayeredState, is_key_frame, unpack_layers
from rtcodec.format.shapes.stream import decode_shape
from rtcodec.inspection.analysis import BIT_KINDS, FrameAnalysis
from rtcodec.inspection.xray import analyse_repeat
from rtcodec.picture import Picture

__all__ = ["LayeredDecoder", "is_key_frame"]


class LayeredDecoder:
    """Used as a `Decoder` is. With `only`, it decodes that one layer, and shows grey around an object."""

    def __init__(self, width: int, height: int, only: int | None = None) -> None:
        self._decoder = Decoder(width, height)  # serves each layer in turn
        self._only = only
        self.state = LayeredState(width, height)

    def decode(self, payload: bytes) -> Picture:
        self._advance(payload, analyses=None)
        return self.state.picture

    def analyse(self, payload: bytes) -> FrameAnalysis:
        """Each place is told as the layer that shows there has it. Shapes count as partition bits."""
        analyses: dict[int, FrameAnalysis] = {}
        shape_bytes = self._advance(payload, analyses)
        whole = analyse_repeat(self._decoder.state)
        for number in sorted(analyses, key=lambda number: (number > 0, -number)):
            part, shape = analyses[number], self.state.layers[number].shape
            whole = _with_layer(whole, part, shape.mask if shape else np.ones(part.mask.shape, bool))
        bits = {kind: sum(part.bits.get(kind, 0) for part in analyses.values()) for kind in BIT_KINDS}
        bits["partition"] += 8 * shape_bytes
        bits["header"] += 8 * len(payload) - sum(bits.values())
        return replace(whole, picture=self.state.picture, is_key_frame=is_key_frame(payload), bits=bits)

    def _advance(self, payload: bytes, analyses: dict[int, FrameAnalysis] | None) -> int:
        """Returns the bytes that shapes took."""
        if not payload:
            return 0
        parcels = unpack_layers(bytes(payload))
        base = replace(self.state, layers={}) if is_key_frame(payload) else self.state
        layers = {}
        for number, parcel in parcels.items():
            if self._only in (None, number):
                last = base.layer(number)
                self._decoder.state = last.state
                if analyses is None:
                    self._decoder.decode(parcel.picture)
                else:
                    analyses[number] = self._decoder.analyse(parcel.picture)
                shape = decode_shape(parcel.shape, last.shape) if last.shape else None
                layers[number] = Layer(self._decoder.state, shape)
        self.state = replace(base, layers=layers)
        return sum(len(parcel.shape) for parcel in parcels.values())


def _with_layer(behind: FrameAnalysis, layer: FrameAnalysis, mask: np.ndarray) -> FrameAnalysis:
    if not mask.any():
        return behind
    leaves = [leaf for leaf in behind.leaves if not mask[leaf.y :, leaf.x :][: leaf.size, : leaf.size].all()]
    leaves += [leaf for leaf in layer.leaves if mask[leaf.y :, leaf.x :][: leaf.size, : leaf.size].any()]
    return replace(
        layer,
        leaves=leaves,
        regions=np.where(mask, layer.regions + behind.regions.max() + 1, behind.regions),
        splits=np.where(mask, layer.splits, behind.splits),
        mask=np.where(mask, layer.mask, behind.mask),
    )
