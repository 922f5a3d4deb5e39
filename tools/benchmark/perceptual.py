"""SSIM and VMAF, by ffmpeg's filters, at the pictures' own size."""

from __future__ import annotations

import re
import tempfile
from collections.abc import Sequence
from pathlib import Path

from rtcodec.picture import Picture
from tools.benchmark import ffmpeg

FILTERS = "[0]split[a][b];[1]split[c][d];[a][c]ssim;[b][d]libvmaf"
SSIM_LINE = re.compile(r"SSIM Y:([-\d.]+)")
VMAF_LINE = re.compile(r"VMAF score: ([\d.]+)")


def ssim_and_vmaf(sources: Sequence[Picture], shown: Sequence[Picture], fps: int) -> dict[str, float]:
    """Both are of luma, and are means over frames."""
    width, height = sources[0].width, sources[0].height
    inputs = []
    with tempfile.TemporaryDirectory() as folder:
        for name, pictures in (("shown.yuv", shown), ("source.yuv", sources)):
            Path(folder, name).write_bytes(b"".join(picture.to_bytes() for picture in pictures))
            inputs += ffmpeg.raw_input(width, height, fps, name)
        command = [*inputs, "-filter_complex_threads", "1", "-lavfi", FILTERS, "-f", "null", "-"]
        _, log = ffmpeg.run(command, folder=Path(folder))
    return {"ssim": float(SSIM_LINE.findall(log)[-1]), "vmaf": float(VMAF_LINE.findall(log)[-1])}
