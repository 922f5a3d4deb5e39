"""The picture that every layer passes around."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rtcodec.errors import UsageError

Plane = NDArray[np.uint8]

SMALLEST_SIDE = 32
LARGEST_SIDE = 2048
LARGEST_AREA = 1920 * 1088
MID_GREY = 128
PSNR_OF_EQUALS = 100.0  # dB; stands in for infinity, so that means stay finite


def check_size(width: int, height: int) -> None:
    """Refuse a size that the codec does not take, before anything is allocated for it."""
    if width % 2 or height % 2:
        raise UsageError(f"the picture size {width}x{height} must be even in both directions")
    if min(width, height) < SMALLEST_SIDE:
        raise UsageError(f"the picture size {width}x{height} is under {SMALLEST_SIDE} pixels a side")
    if max(width, height) > LARGEST_SIDE or width * height > LARGEST_AREA:
        raise UsageError(
            f"the picture size {width}x{height} is over the limit of {LARGEST_SIDE} pixels a side"
            " and 1920x1088 in area"
        )


def size_within(shape: tuple[int, int], width: float, height: float) -> tuple[int, int]:
    """The largest size of this shape that fits, as far as the codec takes it."""
    scale = min(width / shape[0], height / shape[1])
    width, height = (max(round(scale * side) // 2 * 2, SMALLEST_SIDE) for side in shape)
    return width, height


@dataclass(frozen=True, eq=False)
class Picture:
    """8-bit 4:2:0, BT.601, limited range. Treat the planes as read-only."""

    y: Plane
    u: Plane
    v: Plane

    def __post_init__(self) -> None:
        if any(plane.dtype != np.uint8 or plane.ndim != 2 for plane in self.planes):
            raise UsageError("a picture's planes must be two-dimensional arrays of uint8")
        if not self.u.shape == self.v.shape == (self.height / 2, self.width / 2):
            raise UsageError("a picture's chroma planes must be half its luma plane in each direction")

    @classmethod
    def grey(cls, width: int, height: int) -> Picture:
        return cls.from_bytes(bytes([MID_GREY]) * (width * height * 3 // 2), width, height)

    @classmethod
    def from_bytes(cls, data: bytes, width: int, height: int) -> Picture:
        """Read planar I420."""
        area = width * height
        if len(data) != area * 3 // 2:
            raise UsageError(f"{len(data)} bytes are not one {width}x{height} picture")
        samples = np.frombuffer(data, np.uint8).copy()
        u, v = samples[area:].reshape(2, height // 2, width // 2)
        return cls(samples[:area].reshape(height, width), u, v)

    def to_bytes(self) -> bytes:
        """Planar I420."""
        return b"".join(plane.tobytes() for plane in self.planes)

    @property
    def planes(self) -> tuple[Plane, Plane, Plane]:
        return self.y, self.u, self.v

    @property
    def width(self) -> int:
        return self.y.shape[1]

    @property
    def height(self) -> int:
        return self.y.shape[0]

    @property
    def size(self) -> tuple[int, int]:
        return self.width, self.height

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Picture) and all(map(np.array_equal, self.planes, other.planes))


def plane_psnr(first: Plane, second: Plane, weights: NDArray[np.floating] | None = None) -> float:
    if weights is not None and not weights.sum():
        return PSNR_OF_EQUALS
    error = float(np.average(np.square(first.astype(np.int32) - second), weights=weights))
    return 10 * math.log10(255**2 / error) if error else PSNR_OF_EQUALS


def psnr(first: Picture, second: Picture) -> float:
    """In dB, with Y, U and V weighted 6:1:1."""
    y, u, v = map(plane_psnr, first.planes, second.planes)
    return (6 * y + u + v) / 8
