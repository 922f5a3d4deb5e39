"""Pictures on one link, at which the time of encoders is set against their quality."""

from __future__ import annotations

import numpy as np

from tools.benchmark.clips import FPS, Clip
from tools.benchmark.measures import UNSCORED_SECONDS
from tools.benchmark.peers import LINK_PEERS
from tools.benchmark.points import Trial, score

LINK_RATE = 12_800  # bit/s


def own_psnr(frames: np.ndarray) -> float:
    """Each frame keeps to its budget, so each is shown in time."""
    return float(frames["psnr"][UNSCORED_SECONDS * FPS :].mean())


def peer_psnr(clip: Clip, peer: str, options: str) -> float:
    return score(Trial(clip, peer, LINK_RATE, options, on_link=True)).psnr_yuv


def best_tuning(clip: Clip, peer: str) -> str:
    """Its options for ffmpeg."""
    return max(LINK_PEERS[peer].tunings(LINK_RATE), key=lambda options: peer_psnr(clip, peer, options))
