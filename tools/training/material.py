"""Many short, varied takes from a few clips."""

from __future__ import annotations

import collections
import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import av
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from PIL import Image, ImageDraw, ImageFont

from rtcodec.picture import Picture

WIDTH, HEIGHT = 176, 144
CIF_SHARE = 0.12  # of the short takes from clips that are large enough
SHORT_TAKE, LONG_TAKE = 16, 70  # frames
LONG_SHARE = 0.4  # of the takes, which are as long as their clips allow
MOST_SOURCE_FRAMES = 1000
FRAME_RATES = (15, 10, 10, 10, 7.5, 5)  # Hz
SHAKY_SHARE = 0.35
SWAY_FRAMES = 8
SLIDE_EVERY = 40  # takes
FAMILY_POWER = 0.6  # n clips named alike up to their first underscore count as n to this power
Planes = list[Image.Image]


class Footage(NamedTuple):
    frames: list[np.ndarray]
    fps: float


def _read(path: Path) -> Footage:
    with av.open(str(path)) as container:
        frames = itertools.islice(container.decode(video=0), MOST_SOURCE_FRAMES)
        fps = float(container.streams.video[0].guessed_rate or max(FRAME_RATES))
        return Footage([frame.to_ndarray(format="yuv420p") for frame in frames], fps)


def _planes(frame: np.ndarray) -> Planes:
    height, width = frame.shape[0] * 2 // 3, frame.shape[1]
    return [Image.fromarray(plane) for plane in Picture.from_bytes(frame.tobytes(), width, height).planes]


def _camera_path(random: np.random.Generator, frames: int, is_shaky: bool) -> np.ndarray:
    """For each frame: shifts across and down and a zoom, in picture widths, and a roll in degrees."""
    if not is_shaky:
        return np.zeros((frames, 4))
    jolts = random.normal(size=(frames + SWAY_FRAMES - 1, 4))
    speeds = 0.3 * sliding_window_view(jolts, SWAY_FRAMES, axis=0).sum(axis=2) + 0.6 * random.normal(
        size=(frames, 4)
    )
    path = np.cumsum(speeds * random.uniform(0, 1) ** 2 * [0.012, 0.008, 0.004, 0.4], axis=0)
    return path - path.mean(axis=0)


def _film(footage: Footage, random: np.random.Generator) -> Iterator[list[np.ndarray]]:
    """A take's planes, cropped and scaled by a camera that may move."""
    frames, step = footage.frames, max(round(footage.fps / random.choice(FRAME_RATES)), 1)
    longest = min(LONG_TAKE, (len(frames) - 1) // step + 1)
    length = max(longest, SHORT_TAKE) if random.random() < LONG_SHARE else SHORT_TAKE
    step = min(step, (len(frames) - 1) // (length - 1))
    start = random.integers(len(frames) - step * (length - 1))
    chosen = frames[start :: max(step, 1)][:length][:: random.choice([1, 1, -1])]
    height, width = frames[0].shape[0] * 2 // 3, frames[0].shape[1]
    widest = min(width, height * WIDTH / HEIGHT)
    scale = 2 if random.random() < CIF_SHARE and length == SHORT_TAKE and widest >= 2 * WIDTH else 1
    is_shaky = random.random() < SHAKY_SHARE * SHORT_TAKE / length and width > scale * WIDTH
    span = max(widest * min(random.uniform(0.5, 0.85 if is_shaky else 1.3), 1), min(scale * WIDTH, widest))
    place = random.uniform(0.15, 0.85, 2)
    resampling = random.choice([Image.Resampling.LANCZOS, Image.Resampling.LANCZOS, Image.Resampling.HAMMING])
    for frame, (across, down, zoom, roll) in zip(
        chosen, _camera_path(random, length, is_shaky), strict=False
    ):
        seen = np.array([1, HEIGHT / WIDTH]) * min(span * (1 + zoom), widest)
        room = np.maximum([width, height] - seen, 0)
        corner = np.clip(room * place + span * np.array([across, down]), 0, room)
        box = np.array([*corner, *np.minimum(corner + seen, [width, height])])
        yield [
            np.asarray(
                plane.rotate(roll, Image.Resampling.BICUBIC, fillcolor=128).resize(
                    (scale * WIDTH // shrink, scale * HEIGHT // shrink), resampling, tuple(box / shrink)
                )
            )
            for plane, shrink in zip(_planes(frame), (1, 2, 2), strict=True)
        ]


def _take(footage: Footage, random: np.random.Generator) -> list[Picture]:
    contrast, brightness = random.uniform(0.75, 1.35), random.uniform(-15, 15)
    hue, saturation = random.normal() * 0.7, random.uniform(0.7, 1.5)
    noise, mirror = random.choice([0, 0, 0, 0.7, 1.2, 2.0]), random.choice([1, -1])
    pictures = []
    for y, u, v in _film(footage, random):
        colour = ((u - 128.0) + 1j * (v - 128.0)) * saturation * np.exp(1j * hue)
        planes = ((y - 110.0) * contrast + 110 + brightness, colour.real + 128, colour.imag + 128)
        noisy = (plane[:, ::mirror] + noise * random.normal(size=plane.shape) for plane in planes)
        pictures.append(Picture(*(np.clip(np.rint(plane), 0, 255).astype(np.uint8) for plane in noisy)))
    return pictures


def draw_slide(random: np.random.Generator, is_smooth: bool = False) -> Picture:
    """Lines of made-up words in two grey levels."""
    paper, ink = random.permutation([random.integers(16, 70), random.integers(170, 236)])
    image, size = Image.new("L", (WIDTH, HEIGHT), int(paper)), int(random.integers(9, 17))
    pen = ImageDraw.Draw(image)
    pen.fontmode = "L" if is_smooth else "1"
    for top in range(4, HEIGHT - size, size + 4):
        line = "".join(random.choice(list("etaoinshrdlucmfwypTAS12     "), random.integers(12, 34)))
        pen.text((6, top), line, int(ink), ImageFont.load_default(size))
    grey = Picture.grey(WIDTH, HEIGHT)
    return Picture(np.array(image), grey.u, grey.v)


def takes(folder: Path, count: int, seed: int) -> list[list[Picture]]:
    """In random order. Each clip is read once."""
    random = np.random.default_rng(seed)
    paths = sorted(path for path in folder.iterdir() if path.is_file())
    families = collections.Counter(path.stem.split("_")[0] for path in paths)
    sizes = np.array([families[path.stem.split("_")[0]] for path in paths])
    weights = sizes ** (FAMILY_POWER - 1)
    made = [[draw_slide(random, index % 3 == 2) for _ in range(2)] for index in range(count // SLIDE_EVERY)]
    for path, share in zip(
        paths, random.multinomial(count - len(made), weights / weights.sum()), strict=True
    ):
        if share:
            footage = _read(path)
            made += [_take(footage, random) for _ in range(share)]
    return [made[index] for index in random.permutation(len(made))]
