"""Runs a peer for real. Its stream is cached by the clip's content, the command and ffmpeg's version."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from rtcodec.errors import RtcodecError
from tools.benchmark import ffmpeg
from tools.benchmark.cache import cached
from tools.benchmark.clips import Clip, split_pictures
from tools.benchmark.runs import Run
from tools.benchmark.streams import frame_sizes, stream_format

TEN_BITS = "yuv420p10le"
CPU_TIMES = re.compile(r"bench: utime=([\d.]+)s stime=([\d.]+)s")


def peer_key(clip: Clip, options: str) -> str:
    return f"{clip.digest} {ffmpeg.version()} {options}"


def encode_with_peer(clip: Clip, options: str) -> dict[str, Any]:
    output = [*options.split(), "-f", stream_format(options), "-"]
    stream, log = ffmpeg.run(["-benchmark", *clip.as_input, "-threads", "1", *output], clip.data)
    return {"stream": stream, "seconds": sum(map(float, CPU_TIMES.findall(log)[-1]))}


def time_peer(clip: Clip, options: str) -> float:
    """Milliseconds of CPU time a frame, measured now."""
    return float(1000 * encode_with_peer(clip, options)["seconds"] / len(clip.pictures))


def run_peer(clip: Clip, options: str) -> Run:
    record = cached("streams", peer_key(clip, options), lambda: encode_with_peer(clip, options))
    format_name = stream_format(options)
    sizes = frame_sizes(record["stream"], format_name, clip.fps)
    pictures = split_pictures(
        _decode(record["stream"], format_name, TEN_BITS in options), clip.width, clip.height
    )
    if len(pictures) != len(sizes):
        raise RtcodecError(f"{options} wrote {len(sizes)} frames of {clip.name}, but {len(pictures)} decode")
    return Run(list(sizes), list(sizes.values()), pictures, record["seconds"])


def _decode(stream: bytes, format_name: str, has_ten_bits: bool) -> bytes:
    layout = TEN_BITS if has_ten_bits else "yuv420p"
    command = f"-threads 1 -f {format_name} -i - -fps_mode passthrough -pix_fmt {layout} -f rawvideo -"
    data, _ = ffmpeg.run(command.split(), stream)
    if not has_ten_bits:
        return data
    # Rounded here, since ffmpeg's own conversion dithers, and that would count against the peer.
    return np.minimum((np.frombuffer(data, "<u2") + 2) >> 2, 255).astype(np.uint8).tobytes()
