"""What the page is sent. static/connection.js reads it.

A message is a run of items. An item is the length of its header in four bytes, the header in
JSON, and then the arrays that the header lists. Numbers are little-endian.
"""

from __future__ import annotations

import json
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtcodec.inspection.analysis import FrameAnalysis
from rtcodec.picture import Picture

FOCUS_STEPS = 32  # for each doubling of a weight


def pack(fields: Mapping[str, Any], **arrays: NDArray[Any]) -> bytes:
    listing = [(name, array.dtype.name, array.nbytes) for name, array in arrays.items()]
    header = json.dumps({**fields, "arrays": listing}, allow_nan=False).encode()
    return b"".join(
        [len(header).to_bytes(4, "little"), header, *(each.tobytes() for each in arrays.values())]
    )


def pack_picture(
    slot: str,
    picture: Picture,
    pixel_aspect: Fraction,
    analysis: FrameAnalysis | None = None,
    focus_weights: NDArray[np.float32] | None = None,
    **others: Any,
) -> bytes:
    fields = {
        "slot": slot,
        "width": picture.width,
        "height": picture.height,
        "aspect": float(pixel_aspect * picture.width / picture.height),
        **others,
    }
    arrays = {"planes": np.frombuffer(picture.to_bytes(), np.uint8)}
    if focus_weights is not None:
        fields["focus_columns"] = focus_weights.shape[1]
        arrays["focus"] = np.rint(FOCUS_STEPS * np.log2(focus_weights)).astype(np.uint8)
    if analysis is None:
        return pack(fields, **arrays)
    return pack(
        {**fields, "coded_size": analysis.coded_size, "leaves": [vars(leaf) for leaf in analysis.leaves]},
        **arrays,
        regions=analysis.regions.astype("<u2"),  # labels may wrap: the page only compares neighbours
        splits=analysis.splits,
        mask=analysis.mask,
    )
