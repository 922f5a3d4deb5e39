"""What `--recon` and `--stats` write about each encoded frame."""

from __future__ import annotations

import contextlib
from typing import TYPE_CHECKING, Any, Self

from rtcodec.media.files import FrameWriter, PathLike
from rtcodec.media.formats import VideoFormat
from rtcodec.media.outputs.video import PictureWriter
from rtcodec.picture import Picture, plane_psnr, psnr

if TYPE_CHECKING:
    from rtcodec.encoder.encoder import EncodedFrame

COLUMNS = "frame,bytes,encode_ms,qp,refresher,psnr_y,psnr"
SIZE_COLUMNS = ",width,height"


class _Statistics(FrameWriter):
    def __init__(self, path: PathLike, with_sizes: bool) -> None:
        super().__init__(path)
        self._with_sizes = with_sizes

    def write(self, frame: EncodedFrame, source: Picture, seconds: float) -> None:
        quality = f"{plane_psnr(source.y, frame.picture.y):.3f},{psnr(source, frame.picture):.3f}"
        row = f"{self.frames},{len(frame.payload)},{1000 * seconds:.2f},{frame.qp},{int(frame.is_key_frame)}"
        size = ",{},{}".format(*frame.coded_size) if self._with_sizes else ""
        heading = "" if self.frames else f"{COLUMNS}{SIZE_COLUMNS * self._with_sizes}\n"
        self.file.write(f"{heading}{row},{quality}{size}\n".encode())
        self.frames += 1

    def _finish(self) -> None:
        """A table needs no ending."""


class FrameLog:
    """Either path may be None."""

    def __init__(
        self, recon: PathLike | None, stats: PathLike | None, format: VideoFormat, with_sizes: bool = False
    ) -> None:
        with contextlib.ExitStack() as files:
            self._pictures = files.enter_context(PictureWriter(recon, format)) if recon else None
            self._statistics = files.enter_context(_Statistics(stats, with_sizes)) if stats else None
            self._files = files.pop_all()

    def add(self, frame: EncodedFrame, source: Picture, encode_seconds: float) -> None:
        if self._pictures:
            self._pictures.write(frame.picture)
        if self._statistics:
            self._statistics.write(frame, source, encode_seconds)

    def close(self, *, replace: bool = True) -> None:
        for writer in filter(None, (self._pictures, self._statistics)):
            writer.close(replace=replace)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: Any) -> None:
        self._files.__exit__(*error)
