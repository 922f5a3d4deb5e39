"""That the benchmark of sizes runs and counts rightly."""

import numpy as np

from tools.benchmark.clips import load_clips
from tools.sizes import quality
from tools.sizes.coding import Coded
from tools.sizes.fit import Trial


def test_the_verdict_is_against_the_better_of_the_two_sizes(clip_folder):
    clips = load_clips(clip_folder, (64, 48), frames=3)

    def baseline(clip, rate, size, measure):
        return 90 if (rate, size) == (8000, quality.CIF) else 10

    low, high = quality.compare(clips, [8000, 48_000], None, baseline).splitlines()[2:4]
    assert "| 10.00 | 90.00 | 90.00 |" in low and "MISSED" in low and high.count("met") == 2


def test_a_course_names_each_change():
    assert Coded([], [(64, 48), (64, 48), (32, 32)], []).course == "64×48, 32×32 at 2"


def test_a_choice_that_ignores_detail_is_charged_for_it():
    trial = Trial(np.array([35, 34, 33, 32, 31]), np.full(5, 20), np.array([0, 5, 10, 20, 40]))
    assert (trial.regret(8), trial.regret(0)) == (0, 4)
