"""The X-ray of a layered frame."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from rtcodec.format.layers.decoder import LayeredDecoder
from rtcodec.format.layers.state import is_key_frame, unpack_layers
from rtcodec.inspection.analysis import BIT_KINDS, FrameAnalysis
from rtcodec.inspection.xray import analyse, analyse_repeat


class AnalysingLayeredDecoder(LayeredDecoder):
    """It has `analyse`, as a plain `Decoder` has."""

    _analyses: dict[int, FrameAnalysis] | None = None  # by layer, while a frame is being analysed

    def decode_layer(self, number: int, payload: bytes) -> None:
        if self._analyses is None:
            super().decode_layer(number, payload)
        else:
            self._analyses[number] = analyse(self.plain, payload)

    def analyse(self, payload: bytes) -> FrameAnalysis:
        """Each place is told as the layer that shows there has it. Shapes count as partition bits."""
        analyses: dict[int, FrameAnalysis] = {}
        self._analyses = analyses
        try:
            picture = self.decode(payload)
        finally:
            self._analyses = None
        whole = analyse_repeat(self.plain.state)
        for number in sorted(analyses, key=lambda number: (number > 0, -number)):
            layer, shape = analyses[number], self.state.layers[number].shape
            whole = _with_layer(whole, layer, shape.mask if shape else np.ones(layer.mask.shape, bool))
        bits = {kind: sum((layer.bits[kind] for layer in analyses.values()), 0.0) for kind in BIT_KINDS}
        if payload:
            bits["partition"] += 8 * sum(len(parcel.shape) for parcel in unpack_layers(payload).values())
        bits["header"] += 8 * len(payload) - sum(bits.values())
        return replace(whole, picture=picture, is_key_frame=is_key_frame(payload), bits=bits)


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
