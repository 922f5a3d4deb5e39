import numpy as np

from rtcodec.format.predict.edge_syntax import SEAM_GRIDS
from rtcodec.format.predict.edges import EDGE_GRIDS, EDGES, LINES, score_edges


def test_half_the_grids_score_every_edge():
    rows, columns = 2 * np.indices((8, 8)).reshape(2, 64, 1) - 7
    grids = np.clip(np.rint((columns * LINES[:, 0] + rows * LINES[:, 1] - 16 * LINES[:, 2]) / 32), -4, 4)
    values = np.random.default_rng(1).integers(-999, 999, 64).astype(np.float32)
    scores = np.zeros(EDGES, np.float32)
    for half, swap_sign, whole in ((EDGE_GRIDS, -1, grids), (SEAM_GRIDS, 1, 4 - abs(grids))):
        score_edges(half, swap_sign, values, scores)
        assert scores.tolist() == (values @ whole).tolist()
