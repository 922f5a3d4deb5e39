"""What a frame holds, drawn over its enlarged picture."""

from collections.abc import Callable, Collection

import numpy as np
from numpy.typing import NDArray

from rtcodec.inspection.analysis import CodedBlock, FrameAnalysis
from rtcodec.media.colour import picture_from_rgb, rgb_from_picture
from rtcodec.media.outputs.overlay_key import MODEL_COLOURS, Colour, Overlay
from rtcodec.picture import Picture

Image = NDArray[np.float32]
Scale = NDArray[np.float64]  # the image's pixels for a coded one, across and down

GRID, ARROWS, MASK = (16, 16, 16), ((255, 255, 255), (255, 214, 64)), (255, 64, 64)
REGION_BORDER, SPLIT_EDGE = (120, 255, 214), (255, 255, 64)
HALF_SHARE = 128


def draw_overlays(
    picture: Picture, analysis: FrameAnalysis | None, chosen: Collection[Overlay], scale: int
) -> Picture:
    """A tick without a frame has no analysis, and is only enlarged."""
    image = rgb_from_picture(picture).repeat(scale, axis=0).repeat(scale, axis=1).astype(np.float32)
    for overlay, paint in PAINTERS.items():
        if analysis is not None and overlay in chosen:
            paint(image, analysis, np.divide(image.shape[1::-1], analysis.coded_size))
    return picture_from_rgb(image)


def _paint_quadtree(image: Image, analysis: FrameAnalysis, scale: Scale) -> None:
    for leaf in analysis.leaves:
        area = _area(image, leaf, scale)
        _tint(area, MODEL_COLOURS[leaf.model], 0.35)
        _tint(area[:1], GRID, 0.7)
        _tint(area[1:, :1], GRID, 0.7)
        if leaf.has_residual:
            area[2 : 2 + int(scale[1]), 2 : 2 + int(scale[0])] = MASK


def _paint_mask(image: Image, analysis: FrameAnalysis, scale: Scale) -> None:
    _tint(image, MASK, _enlarged(analysis.mask, scale)[..., None] * (0.6 / 255))


def _paint_regions(image: Image, analysis: FrameAnalysis, scale: Scale) -> None:
    image[_borders(_enlarged(analysis.regions, scale))] = REGION_BORDER


def _paint_splits(image: Image, analysis: FrameAnalysis, scale: Scale) -> None:
    shares = _enlarged(analysis.splits, scale)
    for leaf in analysis.leaves:
        if leaf.model in ("bmfs", "regions"):
            area, share = _area(image, leaf, scale), _area(shares, leaf, scale)
            _tint(area, MODEL_COLOURS[leaf.model], 0.15 + share[..., None] * (0.4 / 255))
            area[_borders(share >= HALF_SHARE)] = SPLIT_EDGE


def _paint_vectors(image: Image, analysis: FrameAnalysis, scale: Scale) -> None:
    """A line at true length from each leaf's centre, which has a dot, to where its pixels come from."""
    limits = np.array(image.shape[1::-1])
    for leaf in analysis.leaves:
        corner = np.array([leaf.x, leaf.y]) * scale
        centre = (corner + np.minimum(corner + leaf.size * scale, limits)).astype(int) // 2
        for vector, colour in zip(leaf.vectors, ARROWS, strict=False):
            offset = np.array(vector) * scale
            if offset.any():
                points = np.rint(np.linspace(centre, centre + offset, int(abs(offset).max()) + 2)).astype(int)
                columns, rows = points[((points >= 0) & (points < limits)).all(axis=1)].T
                image[rows, columns] = colour
                image[centre[1] - 1 : centre[1] + 2, centre[0] - 1 : centre[0] + 2] = ARROWS[0]


# From the bottom layer to the top.
PAINTERS: dict[Overlay, Callable[[Image, FrameAnalysis, Scale], None]] = {
    Overlay.QUADTREE: _paint_quadtree,
    Overlay.MASK: _paint_mask,
    Overlay.REGIONS: _paint_regions,
    Overlay.SPLITS: _paint_splits,
    Overlay.VECTORS: _paint_vectors,
}


def _enlarged(array: np.ndarray, scale: Scale) -> np.ndarray:
    for axis, factor in enumerate(scale[::-1]):
        array = array.repeat(np.diff(np.rint(factor * np.arange(array.shape[axis] + 1)).astype(int)), axis)
    return array


def _area(array: np.ndarray, leaf: CodedBlock, scale: Scale) -> np.ndarray:
    (left, top), (right, bottom) = np.rint(scale * np.add((leaf.x, leaf.y), [[0], [leaf.size]])).astype(int)
    return array[top:bottom, left:right]


def _tint(area: Image, colour: Colour, strength: float | np.ndarray) -> None:
    area += strength * (np.array(colour, np.float32) - area)


def _borders(labels: np.ndarray) -> NDArray[np.bool_]:
    borders = np.zeros(labels.shape, bool)
    borders[1:] = labels[1:] != labels[:-1]
    borders[:, 1:] |= labels[:, 1:] != labels[:, :-1]
    return borders
