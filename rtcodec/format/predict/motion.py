"""A hypothesis: a reference picture and an affine motion into it, packed in one integer.

The motion covers the whole picture, so two blocks that move alike hold equal integers. From the low end:
the vector of the top-left cell (x and y, 16 bits each, in 1/128 pixel, wrapping), then zoom, rotation,
stretch and shear (7 bits each, in 1/128 pixel for each cell of 4 pixels), then the reference.
"""

from __future__ import annotations

from rtcodec.kernels.toolchain import inline, kernel

PIXEL_BITS = 7
PIXEL = 1 << PIXEL_BITS  # vector units
NO_MOTION = -1
STILL = 0  # the previous picture, unmoved

VECTOR_BITS = 16
VECTOR_MASK = (1 << VECTOR_BITS) - 1
WARP_SHIFT = 2 * VECTOR_BITS
WARP_BITS = 7
WARP_TERMS = 4
LARGEST_WARP = (1 << (WARP_BITS - 1)) - 1
REFERENCE_SHIFT = WARP_SHIFT + WARP_TERMS * WARP_BITS
WARP_MASK = (1 << REFERENCE_SHIFT) - (1 << WARP_SHIFT)
ZOOM, ROTATION, STRETCH, SHEAR = range(WARP_TERMS)

REFERENCES = 5
PREVIOUS, BEFORE_PREVIOUS, GOLDEN, COMPOSITE, ALIGNED = range(REFERENCES)


@inline
def _signed(word: int, bits: int) -> int:
    return (word << (64 - bits)) >> (64 - bits)


@inline
def reference_of(motion: int) -> int:
    return motion >> REFERENCE_SHIFT


@inline
def still_in(reference: int) -> int:
    return reference << REFERENCE_SHIFT


@inline
def is_warped(motion: int) -> bool:
    return (motion & WARP_MASK) != 0


@inline
def warp_term(motion: int, term: int) -> int:
    return _signed(motion >> (WARP_SHIFT + term * WARP_BITS), WARP_BITS)


@inline
def warp_field(term: int, value: int) -> int:
    """The bits that give one term this value."""
    clipped = min(max(value, -LARGEST_WARP), LARGEST_WARP)
    return (clipped & ((1 << WARP_BITS) - 1)) << (WARP_SHIFT + term * WARP_BITS)


@inline
def vector_at(motion: int, column: int, row: int) -> tuple[int, int]:
    """The vector of a cell."""
    zoom, stretch = warp_term(motion, ZOOM), warp_term(motion, STRETCH)
    rotation, shear = warp_term(motion, ROTATION), warp_term(motion, SHEAR)
    x = motion + (zoom + stretch) * column + (shear - rotation) * row
    y = (motion >> VECTOR_BITS) + (shear + rotation) * column + (zoom - stretch) * row
    return _signed(x, VECTOR_BITS), _signed(y, VECTOR_BITS)


@kernel
def with_vector(motion: int, column: int, row: int, x: int, y: int) -> int:
    """The same reference and warp, shifted so that this cell has the vector (x, y)."""
    shape = motion >> WARP_SHIFT << WARP_SHIFT
    warp_x, warp_y = vector_at(shape, column, row)
    return shape | ((x - warp_x) & VECTOR_MASK) | ((y - warp_y) & VECTOR_MASK) << VECTOR_BITS


@kernel
def flatten(motion: int, column: int, row: int) -> int:
    """The plain translation that agrees with the motion at this cell."""
    if motion == NO_MOTION:
        return motion
    x, y = vector_at(motion, column, row)
    return with_vector(still_in(reference_of(motion)), column, row, x, y)


@inline
def divide_rounding(value: int, divisor: int) -> int:
    """Halves go towards zero, so both directions are treated alike."""
    quotient = (abs(value) + ((divisor - 1) >> 1)) // divisor
    return quotient if value >= 0 else -quotient


@inline
def _span(reference: int) -> int:
    """How many frames' worth of motion a vector into this reference is taken to hold."""
    return 2 if BEFORE_PREVIOUS <= reference <= GOLDEN else int(reference != COMPOSITE)


@kernel
def retarget(motion: int, reference: int, column: int, row: int) -> int:
    """The same steady motion, into another reference."""
    if reference_of(motion) == reference:
        return motion
    old, new = max(_span(reference_of(motion)), 1), _span(reference)
    x, y = vector_at(motion, column, row)
    shape = still_in(reference)
    for term in range(WARP_TERMS):
        shape |= warp_field(term, divide_rounding(warp_term(motion, term) * new, old))
    return with_vector(shape, column, row, divide_rounding(x * new, old), divide_rounding(y * new, old))
