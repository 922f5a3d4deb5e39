"""Where the time goes: by stage, and by kernel."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from rtcodec.decoder import Decoder
from rtcodec.encoder.encoder import Encoder
from rtcodec.encoder.settings import Budget, Effort
from rtcodec.warmup import warm_up
from tools.benchmark.clips import Clip
from tools.benchmark.tables import markdown
from tools.speed.coding import excerpt, rate_for
from tools.speed.sampler import IDLE, RUNNING, Samples, sample
from tools.speed.workers import PROFILED, Worker

FRAMES = 25  # of each clip
KERNELS_SHOWN = 20
PYTHON = "Python and NumPy"
# A sample belongs to the first stage that has a kernel under way, by the start of that kernel's name.
STAGES = {
    "Analysis of the source": ("kernels.flow.",),
    "Region tree": ("kernels.regions.watershed.", "kernels.regions.merging."),
    "Alignment": ("format.predict.alignment.",),
    "Loop filter": (
        "kernels.winograd.",
        "format.filters.filter_",
        "format.filters.tiling.",
        "format.filters.loop_filter.",
        "encoder.search.strengths.",
    ),
    "Deblocking": ("format.filters.deblocking.",),
    "Search: pruning": ("encoder.search.pruning.",),
    "Motion candidates": ("format.predict.candidates.",),
    "Search: residual": ("encoder.search.residual.",),
    "Search: intra": ("encoder.search.intra.",),
    "Search: regions and BMFS": ("encoder.search.splits.",),
    "Search: motion": ("encoder.search.motion.", "encoder.search.inter.offer_"),
    "Search: full prediction of finalists": ("encoder.search.inter.",),
    "Search: the rest": ("encoder.search.",),
    "Syntax and reconstruction": ("format.quadtree.",),
    "Other kernels": ("",),
}


def _sample_all(clips: Sequence[Clip]) -> dict[str, Samples]:
    warm_up()
    streams: dict[Effort, list[list[bytes]]] = {Effort.DEFAULT: [], Effort.FAST: []}

    def encode(effort: Effort) -> None:
        for clip in clips:
            encoder = Encoder(clip.width, clip.height, Budget(rate_for(clip) // clip.fps), effort=effort)
            streams[effort].append([encoder.encode(picture).payload for picture in clip.pictures])

    def decode() -> None:
        for clip, payloads in zip(clips, streams[Effort.DEFAULT], strict=True):
            decoder = Decoder(clip.width, clip.height)
            for payload in payloads:
                decoder.decode(payload)

    return {
        "Encode": sample(lambda: encode(Effort.DEFAULT)),
        "Encode fast": sample(lambda: encode(Effort.FAST)),
        "Decode": sample(decode),
    }


def stage_shares(samples: Samples) -> dict[str, float]:
    shares, is_left = {}, np.ones(len(samples.states), bool)
    for stage, starts in STAGES.items():
        members = [name.removeprefix("rtcodec.").startswith(starts) for name in samples.names]
        is_inside = is_left & (samples.states[:, members] != IDLE).any(axis=1)
        shares[stage], is_left = is_inside.mean(), is_left & ~is_inside
    return shares | {PYTHON: is_left.mean()}


def _kernel_table(profiles: dict[str, Samples]) -> str:
    own = np.array([(samples.states == RUNNING).mean(axis=0) for samples in profiles.values()]).T
    first = next(iter(profiles.values()))
    with_callees = (first.states != IDLE).mean(axis=0)
    rows = (
        [
            f"`{first.names[index].removeprefix('rtcodec.')}`",
            *(f"{share:.1%}" for share in (*own[index], with_callees[index])),
        ]
        for index in np.argsort(-own.sum(axis=1))[:KERNELS_SHOWN]
    )
    return markdown(["A kernel's own time", *profiles, "Encode, with its callees"], rows)


def stages(clips: Sequence[Clip]) -> str:
    excerpts = [excerpt(clip, FRAMES) for clip in clips]
    with Worker(PROFILED) as worker:
        profiles = worker.run(_sample_all, excerpts)
    shares, frames = [*map(stage_shares, profiles.values())], sum(len(clip.pictures) for clip in excerpts)
    rows = [[stage, *(f"{each[stage]:.1%}" for each in shares)] for stage in shares[0]]
    rows.append(["ms a frame", *(f"{1000 * each.seconds / frames:.1f}" for each in profiles.values())])
    rows.append(["Samples", *(str(len(each.states)) for each in profiles.values())])
    return markdown(["Stage", *profiles], rows) + "\n" + _kernel_table(profiles)
