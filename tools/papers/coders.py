"""Claim: at 1280 bits a luma frame, implicit regions and the mask beat a block coder by 2 to 3 dB.

The figures are mean luma PSNR, and in brackets the bits a frame that motion takes.
"""

from __future__ import annotations

from statistics import fmean

from rtcodec.picture import plane_psnr
from tools.benchmark.tables import markdown
from tools.papers.classic_coder import Design, code_sequence
from tools.papers.material import Material

SEQUENCES = ("carphone", "miss_america", "suzie")
SOURCE_FRAMES = 120
SEARCHES = {"Least error": False, "Error and bits": True}
CODERS = {"Blocks": (False, False), "Regions": (True, False), "Regions and mask": (True, True)}


def run(material: Material) -> str:
    rows = []
    for clip in material.find(*SEQUENCES):
        for step in (4, 1):
            sources = [picture.y for picture in material.load(clip, SOURCE_FRAMES // step, step)]
            for search, priced in SEARCHES.items():
                qualities, cells = [], []
                for regions, mask in CODERS.values():
                    frames = code_sequence(sources, Design(regions, mask, priced))
                    qualities.append(fmean(map(plane_psnr, sources[1:], (frame.decoded for frame in frames))))
                    motion_bits = fmean(8 * len(frame.prediction.motion) for frame in frames)
                    cells.append(f"{qualities[-1]:.2f} ({motion_bits:.0f})")
                rows.append(
                    [clip.stem, f"{30 / step:g}", search, *cells, f"{qualities[-1] - qualities[0]:+.2f}"]
                )
    return markdown(["Clip", "Hz", "Vectors chosen by", *CODERS, "Gain, dB"], rows)
