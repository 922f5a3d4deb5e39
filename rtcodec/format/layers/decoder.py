"""From layered payloads to pictures."""

from __future__ import annotations

from dataclasses import replace

from rtcodec.format.decoder import PlainDecoder
from rtcodec.format.layers.state import Layer, LayeredState, is_key_frame, unpack_layers
from rtcodec.format.shapes.stream import decode_shape
from rtcodec.format.version import NEWEST_FORMAT, Format
from rtcodec.picture import Picture


class LayeredDecoder:
    """Used as a `Decoder` is. With `only`, it decodes that one layer, and shows grey around an object."""

    def __init__(
        self, width: int, height: int, only: int | None = None, *, format: Format = NEWEST_FORMAT
    ) -> None:
        self.plain = PlainDecoder(width, height, format=format, may_scale=False)  # serves each layer in turn
        self._only = only
        self.state = LayeredState(width, height)

    def decode(self, payload: bytes) -> Picture:
        if not payload:
            return self.state.picture
        base = replace(self.state, layers={}) if is_key_frame(payload) else self.state
        layers = {}
        for number, parcel in unpack_layers(bytes(payload)).items():
            if self._only in (None, number):
                last = base.layer(number)
                self.plain.state = last.state
                self.decode_layer(number, parcel.picture)
                shape = decode_shape(parcel.shape, last.shape) if last.shape else None
                layers[number] = Layer(self.plain.state, shape)
        self.state = LayeredState(base.width, base.height, layers)
        return self.state.picture

    def decode_layer(self, number: int, payload: bytes) -> None:
        self.plain.decode(payload)
