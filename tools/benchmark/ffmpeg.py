"""The ffmpeg of the imageio-ffmpeg wheel, which holds every peer and both perceptual metrics."""

from __future__ import annotations

import subprocess
from collections.abc import Sequence
from pathlib import Path

import imageio_ffmpeg

from rtcodec.errors import RtcodecError


def version() -> str:
    return str(imageio_ffmpeg.get_ffmpeg_version())


def raw_input(width: int, height: int, fps: int, name: str = "-") -> list[str]:
    return f"-f rawvideo -pix_fmt yuv420p -s {width}x{height} -r {fps} -i {name}".split()


def run(arguments: Sequence[str], data: bytes = b"", folder: Path | None = None) -> tuple[bytes, str]:
    """Feed `data` to ffmpeg, and return its output and its log."""
    command = [imageio_ffmpeg.get_ffmpeg_exe(), "-hide_banner", "-nostats", "-y", *arguments]
    done = subprocess.run(command, input=data, capture_output=True, cwd=folder, check=False)
    log = done.stderr.decode(errors="replace")
    if done.returncode:
        last_line = log.strip().rpartition("\n")[2]
        raise RtcodecError(f"ffmpeg {' '.join(arguments)} failed: {last_line}")
    return done.stdout, log
