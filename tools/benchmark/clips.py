"""Clips in memory, at the size and frame rate that is measured."""

from __future__ import annotations

import functools
import hashlib
from dataclasses import dataclass
from pathlib import Path

from rtcodec.errors import RtcodecError, UsageError
from rtcodec.picture import Picture
from tools.benchmark import ffmpeg

QCIF = (176, 144)
FPS = 10
MOST_FRAMES = 100
SUFFIXES = {".avi", ".mkv", ".mov", ".mp4", ".mpg", ".nut", ".ts", ".webm", ".y4m"}


@dataclass(frozen=True)
class Clip:
    name: str
    width: int
    height: int
    fps: int
    data: bytes  # planar I420, frame after frame

    @functools.cached_property
    def pictures(self) -> list[Picture]:
        return split_pictures(self.data, self.width, self.height)

    @functools.cached_property
    def digest(self) -> str:
        return f"{self.width}x{self.height}@{self.fps}:{hashlib.sha256(self.data).hexdigest()}"

    def __getstate__(self) -> dict[str, object]:
        """A worker process gets the bytes once, and not again as pictures."""
        return {name: value for name, value in vars(self).items() if name != "pictures"}

    @property
    def as_input(self) -> list[str]:
        return ffmpeg.raw_input(self.width, self.height, self.fps)


def split_pictures(data: bytes, width: int, height: int) -> list[Picture]:
    length = width * height * 3 // 2
    return [Picture.from_bytes(data[at : at + length], width, height) for at in range(0, len(data), length)]


def load_clip(path: Path, size: tuple[int, int] = QCIF, fps: int = FPS, frames: int = MOST_FRAMES) -> Clip:
    """A clip that already has this size and rate passes untouched. Others are thinned, scaled and cropped."""
    width, height = size
    scale = f"scale={width}:{height}:force_original_aspect_ratio=increase:force_divisible_by=2:flags=area"
    filters = f"fps={fps},{scale},crop={width}:{height}"
    output = f"-map 0:v:0 -vf {filters} -frames:v {frames} -pix_fmt yuv420p -f rawvideo -".split()
    try:
        data, _ = ffmpeg.run(["-threads", "1", "-i", f"file:{path}", *output])
    except RtcodecError:
        data = b""
    if not data:
        raise UsageError(f"{path} holds no video that can be read")
    return Clip(path.stem, width, height, fps, data)


def find_clips(path: Path) -> list[Path]:
    """The video files in a folder, or the one file that is named."""
    if path.is_file():
        return [path]
    found = sorted(file for file in path.glob("*") if file.suffix.lower() in SUFFIXES)
    if not found:
        raise UsageError(f"there are no video files in {path}")
    return found


def split_clips(path: Path, hold_out: str) -> list[list[Path]]:
    """Those to train on, and those whose names start with one of the comma-separated words."""
    paths, starts = find_clips(path), tuple(hold_out.split(","))
    groups = [
        [each for each in paths if each.name.startswith(starts) == is_held] for is_held in (False, True)
    ]
    if not all(groups):
        raise UsageError("--hold-out must name some of the clips, and not all")
    return groups


def load_clips(
    path: Path, size: tuple[int, int] = QCIF, fps: int = FPS, frames: int = MOST_FRAMES
) -> list[Clip]:
    return [load_clip(file, size, fps, frames) for file in find_clips(path)]
