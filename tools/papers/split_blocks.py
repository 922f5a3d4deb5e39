"""How often the codec tries to split a block between two motions, how often that pays, and what it costs.

The clips run at 10 Hz and one quantiser; the key frame is left out. Regions are tried after straight edges,
so a try wins only if it beats those too. Its saving is the search's estimate, with errors priced in bits.
"""

from __future__ import annotations

import numpy as np

from rtcodec.decoder import Decoder
from rtcodec.encoder.encoder import Encoder
from rtcodec.encoder.search import pruning
from rtcodec.encoder.settings import Quantiser
from rtcodec.format.entropy import syntax
from rtcodec.picture import Picture
from tools.benchmark.clips import QCIF
from tools.benchmark.tables import markdown
from tools.papers.material import Material
from tools.pruning.collect import MOST_ROWS
from tools.pruning.outcomes import GAINED, IS_EXAMPLE, outcomes_of

FRAMES, STEP, QP = 40, 3, 37
# By model: its step of the search, and the element that tells its shape.
SPLITS = {"bmfs": (pruning.EDGES, syntax.SHAPE), "regions": (pruning.REGIONS, syntax.REGION_FLAG)}
HEADER = ["Clip", "Model", "Tries a frame", "That win", "Bits that a win saves"]
HEADER += ["Blocks a frame", "Their area", "Bits for a shape", "Shapes, of all bits"]


def count(sources: list[Picture]) -> list[list[str]]:
    encoder, decoder = Encoder(*QCIF, Quantiser(QP)), Decoder(*QCIF)
    decoder.decode(encoder.encode(sources[0]).payload)
    search, log = encoder.passes.search, np.zeros((MOST_ROWS, pruning.LOG_COLUMNS), np.float32)
    search.log, frames = log, len(sources) - 1
    steps, gains, leaves, bits = [], [], [], np.zeros(syntax.ELEMENTS)
    for source in sources[1:]:
        search.log_room = MOST_ROWS
        leaves += decoder.analyse(encoder.encode(source).payload).leaves
        bits += decoder.workspace.coder.bits_by_element
        logged = log[search.log_room :][::-1].copy()
        outcomes = outcomes_of(logged, 2**search.work_price)
        steps += logged[outcomes[:, IS_EXAMPLE] > 0, pruning.STEP].tolist()
        gains += outcomes[outcomes[:, IS_EXAMPLE] > 0, GAINED].tolist()
    rows = []
    for model, (step, element) in SPLITS.items():
        tries = np.array(gains)[np.array(steps) == step]
        wins, sizes = np.count_nonzero(tries), [leaf.size for leaf in leaves if leaf.model == model]
        rows.append(
            [
                model,
                f"{len(tries) / frames:.0f}",
                f"{wins / max(len(tries), 1):.0%}",
                f"{tries.sum() / max(wins, 1):.1f}",
                f"{len(sizes) / frames:.1f}",
                f"{np.square(sizes).sum() / frames / sources[0].y.size:.0%}",
                f"{bits[element] / max(len(sizes), 1):.1f}",
                f"{bits[element] / bits.sum():.1%}",
            ]
        )
    return rows


def run(material: Material) -> str:
    clips = material.find("carphone", "foreman", "salesman")
    return markdown(
        HEADER, ([clip.stem, *row] for clip in clips for row in count(material.load(clip, FRAMES, STEP)))
    )
