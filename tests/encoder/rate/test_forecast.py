import numpy as np
import pytest

from rtcodec.encoder.rate.forecast import COARSEST_QP, FINEST_QP, Forecast


@pytest.mark.parametrize(
    ("bits", "first_superblock", "qp"),
    [(400, 0, 30.1), (800, 0, 26.1), (150, 1, 34.1), (-5, 0, COARSEST_QP), (1e12, 0, FINEST_QP)],
)
def test_the_qp_for_some_bits(bits, first_superblock, qp):
    forecast = Forecast(30.1, np.array([100.0, 300.0]), qp_per_octave=4)
    assert forecast.qp_for(bits, first_superblock) == pytest.approx(qp, abs=0.01)
