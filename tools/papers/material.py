"""The clips that the experiments run on."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import av

from rtcodec.errors import UsageError
from rtcodec.picture import Picture
from tools.benchmark.clips import QCIF, find_clips


@dataclass(frozen=True)
class Material:
    folder: Path
    most_frames: int | None = None  # for a quick look

    def find(self, *names: str) -> list[Path]:
        """The clips whose names start like the papers' sequences. In a folder with none of them, all."""
        clips = find_clips(self.folder)
        return [clip for name in names for clip in clips if clip.stem.startswith(name)] or clips

    def load(
        self, clip: Path, frames: int, step: int = 1, size: tuple[int, int] | None = QCIF
    ) -> list[Picture]:
        """At most `frames` pictures, every `step`th. With no `size`, the clip keeps its own."""
        wanted = min(frames, self.most_frames or frames)
        pictures: list[Picture] = []
        try:
            with av.open(f"file:{clip}") as container:
                for index, frame in enumerate(container.decode(video=0)):
                    if len(pictures) == wanted:
                        break
                    if index % step == 0:
                        width, height = size or (frame.width & ~1, frame.height & ~1)
                        scaled = frame.reformat(width, height, "yuv420p", interpolation="AREA", threads=1)
                        pictures.append(Picture.from_bytes(scaled.to_ndarray().tobytes(), width, height))
        except (av.FFmpegError, IndexError):
            raise UsageError(f"{clip} holds no video that can be read") from None
        if len(pictures) < 3:
            raise UsageError(f"{clip} is too short: it gives {len(pictures)} pictures at a step of {step}")
        return pictures
