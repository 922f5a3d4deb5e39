"""Claims: a predictable 10% of the picture holds 80 to 90% of the residual energy, and coding under that mask
gains over the plain DCT at steps 16 and 32.

The residuals are those of the 1280-bit coder at 7.5 Hz.
"""

from __future__ import annotations

from collections.abc import Sequence
from statistics import fmean

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from rtcodec.picture import Plane
from tools.benchmark.tables import markdown
from tools.papers.coders import SEQUENCES, coded, luma_of, mean_quality
from tools.papers.material import Material
from tools.papers.methods.classic_coder import Design, Frame
from tools.papers.methods.classic_residual import quantise, split, switched

FRAME_STEP = 4
AREA_SHARE = 0.1
ENERGY_HEADER = ("Clip", "Motion", "The mask's area", "Its energy", "In its steepest 10%", "In the worst 10%")
GAIN_HEADER = ("Clip", "Motion", "Step", "Blocks that switch", "dB a block", "Their bits", "dB at 1280 bits")


def run(material: Material) -> str:
    energy_rows, gain_rows = [], []
    for clip in material.find(*SEQUENCES):
        sources = luma_of(material, clip, FRAME_STEP)
        for motion, regions in (("Regions", True), ("Blocks", False)):
            for step in (16, 32):
                plain, masked = (
                    coded(material, clip, FRAME_STEP, Design(regions, mask, True, step))
                    for mask in (False, True)
                )
                gain = mean_quality(sources, masked) - mean_quality(sources, plain)
                gain_rows.append(
                    [clip.stem, motion, str(step), *_block_gains(sources[1:], plain, step), f"{gain:+.2f}"]
                )
                if step == 16:
                    shares = np.mean(list(map(_shares, sources[1:], plain)), axis=0)
                    energy_rows.append([clip.stem, motion, *(f"{share:.0%}" for share in shares)])
    return f"{markdown(ENERGY_HEADER, energy_rows)}\n{markdown(GAIN_HEADER, gain_rows)}"


def _share_of_top(energy: NDArray, scores: NDArray) -> float:
    top = np.argsort(-scores.ravel(), kind="stable")[: round(AREA_SHARE * scores.size)]
    return float(energy.ravel()[top].sum())


def _shares(source: Plane, frame: Frame) -> list[float]:
    """The rules give a mask of no set area. To cut it to 10%, the decoder keeps its steepest pixels."""
    luma, mask = frame.prediction.luma.astype(np.float64), frame.prediction.mask
    energy = np.square(source - luma)
    energy /= max(energy.sum(), 1)
    steepness = ndimage.gaussian_filter(np.hypot(*np.gradient(luma)), 1)
    return [
        mask.mean(),
        energy[mask].sum(),
        _share_of_top(energy, steepness + 256 * mask),
        _share_of_top(energy, energy),
    ]


def _block_gains(sources: Sequence[Plane], frames: Sequence[Frame], step: int) -> list[str]:
    """As in the paper: the blocks that the plain coder sent, each switched to whichever has less error."""
    switches, decibels, plain_bits, switched_bits = [], [], 0, 0
    for source, frame in zip(sources, frames, strict=True):
        residual = source.astype(np.int32) - frame.prediction.luma
        sent = split(frame.decoded != frame.prediction.luma).any(axis=(1, 2))
        plain, masked = quantise(residual, step), quantise(residual, step, frame.prediction.mask)
        best = switched(plain, masked, masked.gains > plain.gains)
        energy = np.square(split(residual)).sum(axis=(1, 2)) + 1
        switches += list(best.is_masked[sent])
        decibels += list(10 * np.log10((energy - plain.gains) / (energy - best.gains))[sent])
        plain_bits += plain.bits[sent].sum()
        switched_bits += (best.bits[sent] + 1).sum()
    if not switches:
        return ["none sent", "", ""]
    return [f"{np.mean(switches):.0%}", f"{fmean(decibels):+.2f}", f"{switched_bits / plain_bits - 1:+.0%}"]
