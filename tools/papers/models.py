"""What the two-level model saves on a slide of text, and what the fractal model and the whole-frame mode,
which are off by default, save or cost in the codec.

A slide is one CIF picture, coded to a luma PSNR. The clips run at 10 Hz under two budgets. Bits are at equal
PSNR, by the slope of the default codec between those two. Time is CPU time against the default codec's.
"""

from __future__ import annotations

import itertools
import time
from statistics import fmean

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from rtcodec.decoder import Decoder
from rtcodec.encoder.encoder import Encoder
from rtcodec.encoder.settings import DEFAULT_TOOLS, Budget, Quality
from rtcodec.format.tools import Tool
from rtcodec.media.colour import picture_from_rgb
from rtcodec.picture import Picture, psnr
from tools.benchmark.clips import QCIF
from tools.benchmark.tables import markdown
from tools.papers.material import Material

SLIDE_SIZE = 352, 288
TITLE = "Field report, day 12"
LINES = (
    "Wind 25 knots from the north-west",
    "Sea state 4, visibility under 2 km",
    "Buoy 7 recovered at 06:40 UTC",
    "Battery 81%, salinity 34.9 PSU",
    "Next contact: Tuesday, 14:00",
    "Spare parts: 2 seals, 1 antenna",
)
EDGES = {"Hard": "1", "Smoothed": "L"}  # Pillow's font modes
SLIDE_PSNRS = (25, 35)
FRAMES, STEP = 20, 3
BUDGETS = (1000, 3000)
EXTRAS = {"Fractal": Tool.FRACTAL, "Whole frame": Tool.WHOLE_FRAME}


def draw_slide(font_mode: str) -> Picture:
    slide = Image.new("RGB", SLIDE_SIZE, "white")
    pen = ImageDraw.Draw(slide)
    pen.fontmode = font_mode
    pen.text((20, 18), TITLE, "black", ImageFont.load_default(28))
    for row, line in enumerate(LINES):
        pen.text((24, 76 + 32 * row), line, "black", ImageFont.load_default(19))
    return picture_from_rgb(np.asarray(slide))


def slide_figures(slide: Picture, quality: float) -> list[str]:
    with_it, without = (
        Encoder(slide.width, slide.height, Quality(quality), tools=tools).encode(slide).payload
        for tools in (DEFAULT_TOOLS, DEFAULT_TOOLS & ~Tool.TWO_LEVEL)
    )
    leaves = Decoder(slide.width, slide.height).analyse(with_it).leaves
    area = sum(leaf.size**2 for leaf in leaves if leaf.model == "two-level") / slide.y.size
    return [str(len(without)), str(len(with_it)), f"{len(with_it) / len(without) - 1:+.0%}", f"{area:.0%}"]


def measure(sources: list[Picture], tools: Tool) -> tuple[list[float], float]:
    """The PSNR under each budget, and the seconds that all took."""
    list(map(Encoder(*QCIF, tools=tools).encode, sources[:2]))  # keeps compilation out of the time
    started, qualities = time.process_time(), []
    for bits in BUDGETS:
        encoder = Encoder(*QCIF, Budget(bits), tools=tools)
        qualities.append(fmean(psnr(encoder.encode(source).picture, source) for source in sources))
    return qualities, time.process_time() - started


def clip_figures(sources: list[Picture]) -> list[str]:
    plain, plain_seconds = measure(sources, DEFAULT_TOOLS)
    slope = (plain[1] - plain[0]) / np.log(BUDGETS[1] / BUDGETS[0])
    cells = []
    for tool in EXTRAS.values():
        qualities, seconds = measure(sources, DEFAULT_TOOLS | tool)
        gain = fmean(qualities) - fmean(plain)
        cells += [f"{gain:+.2f}", f"{np.expm1(-gain / slope):+.1%}", f"{seconds / plain_seconds:.1f}×"]
    return cells


def run(material: Material) -> str:
    slides = [
        [edges, str(quality), *slide_figures(draw_slide(EDGES[edges]), quality)]
        for edges, quality in itertools.product(EDGES, SLIDE_PSNRS)
    ]
    slide_header = ["Letters", "dB", "Bytes without", "With", "Change", "Area in two levels"]
    found = material.find("carphone", "foreman", "salesman")
    clips = [[clip.stem, *clip_figures(material.load(clip, FRAMES, STEP))] for clip in found]
    header = ["Clip", *(cell for name in EXTRAS for cell in (f"{name}: dB", "Bits", "Time"))]
    return f"{markdown(slide_header, slides)}\n{markdown(header, clips)}"
