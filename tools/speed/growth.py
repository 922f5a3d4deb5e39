"""Time and memory against the picture's size, and memory against the length of a call."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from rtcodec.picture import Picture
from tools.benchmark.clips import Clip
from tools.benchmark.tables import markdown
from tools.speed.coding import excerpt, verdict
from tools.speed.footprint import pixel_times_and_peak, watch_memory
from tools.speed.workers import Worker

FRAMES = 15
TILE_COUNT = 4
MOST_GROWTH = 1.3
MOST_MEGABYTES = 400
LONG_RUN_SIZE = 64, 48  # a leak is one for each frame, and small frames make an hour affordable


def _mosaic(clips: Sequence[Clip], side: int) -> Clip:
    """Tiles keep the detail for each pixel. A clip that is scaled up would be smoother, and so cheaper."""
    data, places = [], np.arange(side * side).reshape(side, side) % len(clips)
    for tiles in zip(*(clip.pictures for clip in clips), strict=False):
        planes = (
            np.block([[tiles[place].planes[plane] for place in row] for row in places]) for plane in range(3)
        )
        data.append(Picture(*planes).to_bytes())
    return Clip("mosaic", side * clips[0].width, side * clips[0].height, clips[0].fps, b"".join(data))


def growth(clips: Sequence[Clip]) -> str:
    tiles = [excerpt(clips[index * len(clips) // TILE_COUNT], FRAMES) for index in range(TILE_COUNT)]
    results = {}
    for group in (tiles, [_mosaic(tiles, 2)], [_mosaic(tiles, 4)]):
        with Worker() as worker:
            results[f"{group[0].width}×{group[0].height}"] = worker.run(pixel_times_and_peak, group)
    rows, smallest = [], next(iter(results.values()))
    for name, (*times, peak) in results.items():
        cells = [
            f"{time:.0f} ns, {time / base:.2f}×, {verdict(time <= MOST_GROWTH * base)}"
            for time, base in zip(times, smallest, strict=False)
        ]
        rows.append([name, *cells, f"{peak:.0f} MB, {verdict(peak < MOST_MEGABYTES)}"])
    header = (
        "Size",
        f"Encode a pixel (at most {MOST_GROWTH}×)",
        "Decode a pixel",
        f"Peak (under {MOST_MEGABYTES} MB)",
    )
    return markdown(header, rows)


def _middles(clips: Sequence[Clip]) -> Clip:
    (width, height), data = LONG_RUN_SIZE, []
    for picture in (picture for clip in clips for picture in clip.pictures):
        for plane, shift in zip(picture.planes, (0, 1, 1), strict=True):
            top, left = (picture.height - height) // 2 >> shift, (picture.width - width) // 2 >> shift
            data.append(plane[top:, left:][: height >> shift, : width >> shift].tobytes())
    return Clip("middles", width, height, clips[0].fps, b"".join(data))


def memory(clips: Sequence[Clip], minutes: float) -> str:
    with Worker() as worker:
        held = worker.run(watch_memory, _middles(clips), round(60 * minutes * clips[0].fps))
    header = ["After minutes", *(f"{tick / clips[0].fps / 60:.3g}" for tick in held)]
    return markdown(header, [["MB held", *(f"{size:.1f}" for size in held.values())]])
