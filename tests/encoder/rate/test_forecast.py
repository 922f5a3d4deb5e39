import numpy as np
import pytest

from rtcodec.encoder.passes.steering import COARSEST_QP, FINEST_QP, qp_for
from rtcodec.encoder.passes.superblocks import BITS, IS_STARVED, OUTCOME_COLUMNS, QP
from rtcodec.encoder.rate.forecast import BEND, learn, new_forecast, shares_at


def forecast_of(*passes):
    """Two superblocks, after passes that each give a qp, the second one's bits and whether it starved."""
    forecast = new_forecast(30.1, np.array([100.0, 300.0]), qp_per_octave=4)
    for qp, bits, is_starved in passes:
        outcomes = np.zeros((3, OUTCOME_COLUMNS))
        outcomes[1, QP], outcomes[2, BITS], outcomes[1, IS_STARVED] = qp, bits, is_starved
        learn(forecast, outcomes, 1, 2)
    return forecast


@pytest.mark.parametrize(
    ("bits", "first_superblock", "qp"),
    [
        (200, 0, 30.1 + 4 * BEND),
        (800, 0, 30.1 - 4 / BEND),
        (150, 1, 30.1 + 4 * BEND),
        (-5, 0, COARSEST_QP),
        (1e12, 0, FINEST_QP),
    ],
)
def test_the_qp_for_some_bits(bits, first_superblock, qp):
    assert qp_for(forecast_of().to_come[first_superblock], bits) == pytest.approx(qp, abs=0.01)


@pytest.mark.parametrize(
    ("passes", "bits", "qp"),
    [
        ([(20, 800, False), (30, 200, False)], 400, 25),
        ([(20, 800, False), (30, 200, False)], 100, 30 + 4 * BEND),
        ([(20, 800, False), (30, 200, False)], 1600, 20 - 4 / BEND),
        ([(20, 100, False), (30, 200, False)], 400, 30 - 4 / BEND),
        ([(30, 200, False), (20, 10, True)], 400, 30 - 4 / BEND),
    ],
    ids=["between", "coarser", "finer", "contradicted", "starved"],
)
def test_what_passes_teach(passes, bits, qp):
    assert qp_for(forecast_of(*passes).to_come[1], bits) == pytest.approx(qp, abs=0.01)


def test_shares():
    assert shares_at(forecast_of(), 40) == pytest.approx([0.25, 0.75])
