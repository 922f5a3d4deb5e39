"""The fractal model: a block is a shrunken, flipped and faded copy of a larger one nearby.

The domain lies in what is already decoded, so one application of the map is enough. The block's mean comes
from its border. From the low end, a map has two bits of flips, one of contrast, and five of place.
"""

from __future__ import annotations

from rtcodec.format.frame import LUMA, Area, Frame
from rtcodec.kernels.blocks import BRIGHTEST, halve
from rtcodec.kernels.intra import border_mean
from rtcodec.kernels.toolchain import Floats2, at, inline, kernel

FRACTAL_BITS = 8
LARGEST_FRACTAL = 16


@inline
def has_domains(area: Area) -> bool:
    return area.size <= LARGEST_FRACTAL and area.y >= 2 * area.size and area.x >= 2 * area.size


@kernel
def predict_fractal(frame: Frame, area: Area, mapping: int, out: Floats2) -> None:
    size, domain = area.size, frame.scratch.blocks[0]
    # The domain lies wholly above the block or wholly to its left, and never reaches past its far side.
    slide, away = (mapping >> 4 & 3) * size // 2, (mapping >> 6) * size // 2
    back_x, back_y = (size + slide, 2 * size + away) if mapping & 8 else (2 * size + away, size + slide)
    halve(at(frame.picture[LUMA], max(area.y - back_y, 0), max(area.x - back_x, 0)), size, size, domain)
    domain_sum = 0
    for y in range(size):
        for x in range(size):
            domain_sum += int(domain[y, x])
    mean, brightness = domain_sum // (size * size), border_mean(frame.scratch.border, size, size)
    quarters = 4 if mapping & 4 else 3
    for y in range(size):
        for x in range(size):
            sample = int(domain[size - 1 - y if mapping & 2 else y, size - 1 - x if mapping & 1 else x])
            out[y, x] = min(max(brightness + ((sample - mean) * quarters >> 2), 0), BRIGHTEST)
