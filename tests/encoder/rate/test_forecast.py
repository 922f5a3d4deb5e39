import numpy as np
import pytest

from rtcodec.encoder.rate.forecast import HIGHEST_LEVEL, LOWEST_LEVEL, Forecast


@pytest.mark.parametrize(
    ("bits", "first_superblock", "level"),
    [(400, 0, 30.1), (800, 0, 26.1), (150, 1, 34.1), (-5, 0, HIGHEST_LEVEL), (1e12, 0, LOWEST_LEVEL)],
)
def test_the_level_for_some_bits(bits, first_superblock, level):
    forecast = Forecast(30.1, np.array([100.0, 300.0]), levels_per_octave=4)
    assert forecast.level_for(bits, first_superblock) == pytest.approx(level, abs=0.01)
