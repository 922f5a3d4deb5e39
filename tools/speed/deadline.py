"""How well a deadline of 20 ms is kept. This is time on the clock, so the machine must be idle."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from tools.benchmark.clips import FPS, Clip
from tools.benchmark.tables import markdown
from tools.speed.coding import RATE, Setup, code_clip, verdict
from tools.speed.workers import Environment, Worker

DEADLINE, LATE = 20, 22  # ms
LEAST_SHARE = 0.99  # of frames that must not be late
SHOT_FRAMES = 5
REPEATS = 2  # the made-up videos are this many times as long as a clip


def _cuts(clips: Sequence[Clip], frames: int) -> Clip:
    """The clips in turn. Every other shot is a negative, so that one clip is enough."""
    data = []
    for tick in range(frames):
        shot = tick // SHOT_FRAMES
        pictures = clips[shot % len(clips)].pictures
        samples = np.frombuffer(pictures[tick % len(pictures)].to_bytes(), np.uint8)
        data.append((255 - samples if shot % 2 else samples).tobytes())
    return replace(clips[0], name="cuts", data=b"".join(data))


def _row(name: str, frames: np.ndarray) -> list[str]:
    on_time = (frames["encode_clock"] <= LATE).mean()
    times = *np.percentile(frames["encode_clock"], [50, 99, 100]), np.percentile(frames["encode"], 99)
    return [
        name,
        str(len(frames)),
        f"{on_time:.1%}, {verdict(on_time >= LEAST_SHARE)}",
        *(f"{time:.1f}" for time in times),
        f"{frames['bits'].mean() * FPS / RATE:.0%}",
        f"{frames['psnr'].mean():.2f}",
    ]


def deadline(clips: Sequence[Clip], builds: Mapping[str, Environment]) -> str:
    noise = np.random.default_rng(0).bytes(REPEATS * len(clips[0].data))
    videos = {
        "clips": clips,
        "cuts": [_cuts(clips, REPEATS * len(clips[0].pictures))],
        "noise": [replace(clips[0], name="noise", data=noise)],
    }
    rows = []
    for build, environment in builds.items():
        with Worker(environment) as worker:
            for name, group in videos.items():
                runs = [worker.run(code_clip, clip, Setup(deadline=DEADLINE / 1000)) for clip in group]
                rows.append(_row(f"{build}, {name}", np.concatenate(runs)))
    times = "Median ms", "99th", "Longest", "99th by CPU time"
    return markdown(
        [f"Deadline {DEADLINE} ms", "Frames", f"Within {LATE} ms", *times, "Budget used", "dB"], rows
    )
