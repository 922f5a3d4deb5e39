"""Binary arithmetic coding of a mask, pixel by pixel, given the pixels before and the prediction."""

from __future__ import annotations

from rtcodec.format.regions.tree import Mask
from rtcodec.format.shapes.canvas import Canvas
from rtcodec.kernels.range_coder import code_adaptive
from rtcodec.kernels.toolchain import kernel

PREDICTED_CONTEXTS = 1024  # the first of them


@kernel
def _code_pixels(canvas: Canvas) -> None:
    mask, old, taken = canvas.mask, canvas.predicted, canvas.taken
    for y in range(canvas.height):
        for x in range(canvas.width):
            if taken[y, x]:
                continue
            if canvas.is_predicted:
                far = (old[y, x], old[y, x + 1], old[y + 1, x], old[y, x - 1], old[y - 1, x])
            else:
                far = (
                    mask[y, x - 2],
                    mask[y - 2, x],
                    mask[y - 1, x + 2],
                    mask[y - 2, x + 1],
                    mask[y - 2, x - 1],
                )
            context = taken[y, x - 1] | taken[y - 1, x]
            for pixel in (mask[y, x - 1], mask[y - 1, x - 1], mask[y - 1, x], mask[y - 1, x + 1]):
                context = 2 * context + pixel
            for pixel in far:
                context = 2 * context + pixel
            context += PREDICTED_CONTEXTS * canvas.is_predicted
            mask[y, x] = code_adaptive(canvas.coder, canvas.contexts, context, mask[y, x])


def code_pixels(canvas: Canvas) -> Mask:
    _code_pixels(canvas)
    return canvas.inner(canvas.mask)
