"""Allocates what the search works on."""

from __future__ import annotations

import numpy as np

from rtcodec.encoder.search.intra import ALL_MODES, ONES
from rtcodec.encoder.search.motion import UNKNOWNS
from rtcodec.encoder.search.pruning import load_networks
from rtcodec.encoder.search.search import POOL, REMEMBERED, SHORTLIST, SLOTS, Pool, Search, Survivor, Verdict
from rtcodec.format.allocation import BUFFER, LEAF_BUFFER, PLANE_MARGIN, aligned, framed
from rtcodec.format.entropy.syntax import HIDDEN
from rtcodec.format.frame import DEPTHS, PLANES, SMALLEST_NODE, SUPERBLOCK_SIZE, Block, Frame
from rtcodec.format.predict.edges import EDGES
from rtcodec.format.residual.block import FORMS
from rtcodec.format.residual.cuts import MOST_CUTS
from rtcodec.format.residual.quantiser import STATES
from rtcodec.kernels.perceptron import INPUTS
from rtcodec.kernels.splits import CELLS, SHAPE_GROUP
from rtcodec.kernels.transform import LARGEST_TRANSFORM

CUT_GRIDS = (MOST_CUTS + 1,) * 2 + (1 << MOST_CUTS,) * 2


def _new_pool() -> Pool:
    return Pool(
        motions=np.zeros(POOL, np.int64),
        costs=np.zeros(POOL),
        bits=np.zeros(POOL),
        predictions=aligned(POOL, *BUFFER),
        has_errors=np.zeros(POOL, np.int32),
        errors=aligned(POOL, CELLS + SHAPE_GROUP),
        edge_errors=aligned(POOL, EDGES),
        has_evidence=np.zeros(POOL, np.int32),
        evidence=aligned(POOL, CELLS),
    )


def new_search(frame: Frame) -> Search:
    rows, columns = frame.height // SMALLEST_NODE, frame.width // SMALLEST_NODE
    gains = aligned(ONES + 1, *BUFFER)
    gains[ONES] = 1
    return Search(
        frame=frame,
        source=framed(*frame.picture.shape, margin=PLANE_MARGIN),
        weights=np.ones((rows, columns), np.float32),
        qp_offsets=np.zeros((rows, columns), np.float32),
        changes=np.zeros((2, rows, columns), np.float32),
        flow=np.zeros((rows, columns), np.int64),
        plane_weights=np.ones(PLANES),
        networks=load_networks(),
        features=aligned(DEPTHS, 2 * INPUTS),
        pool=_new_pool(),
        targets=aligned(2, *BUFFER),
        gains=gains,
        buffers=aligned(3, *BUFFER),
        spectra=aligned(FORMS, *LEAF_BUFFER),
        reaches=np.zeros(FORMS, np.int64),
        equations=aligned(UNKNOWNS + 1, *BUFFER),
        matrix=np.zeros((UNKNOWNS + 1, UNKNOWNS + 1)),
        survivors=Survivor.rows(3, STATES),
        setting_sums=aligned(2, HIDDEN, dtype=np.int16),
        choices=np.zeros((LARGEST_TRANSFORM**2, STATES), np.int32),
        cut_gains=np.zeros(CUT_GRIDS, np.float32),
        planned_cuts=np.zeros(CUT_GRIDS, np.int16),
        trial=Block(),
        shortlist=Block.rows(SHORTLIST),
        guesses=np.zeros(SHORTLIST),
        best=Block.rows(DEPTHS),
        best_costs=np.zeros(DEPTHS),
        split_costs=np.zeros(DEPTHS),
        is_known=np.zeros(DEPTHS, np.int64),
        is_searched=np.zeros(DEPTHS, np.int64),
        keepable=Block.rows(DEPTHS),
        keepable_costs=np.zeros(DEPTHS),
        keepable_prices=np.zeros(DEPTHS),
        verdicts=Verdict.rows(rows * columns * DEPTHS),
        memory=Block.rows(rows * columns * DEPTHS, REMEMBERED),
        mode_costs=np.zeros(ALL_MODES),
        shape_scores=aligned(2, EDGES),
        region_grids=aligned(CELLS, SHAPE_GROUP),
        pairs=np.zeros(SHORTLIST, np.int64),
        pair_costs=np.zeros(SHORTLIST),
        saved_pictures=aligned(SLOTS, PLANES, *BUFFER),
        saved_predictions=aligned(SLOTS, PLANES, *BUFFER),
        saved_levels=aligned(SLOTS, PLANES, SUPERBLOCK_SIZE, SUPERBLOCK_SIZE, dtype=np.int16),
        saved_tiles=aligned(SLOTS, PLANES, SUPERBLOCK_SIZE // 4, SUPERBLOCK_SIZE // 4, dtype=np.int16),
    )
