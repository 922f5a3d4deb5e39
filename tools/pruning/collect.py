"""Encodes takes with the search's log on, and with whims that make it try what it would not."""

from __future__ import annotations

from unittest import mock

import numpy as np

from rtcodec.encoder.encoder import Encoder
from rtcodec.encoder.search import pruning
from rtcodec.encoder.search.presets import PRICES
from rtcodec.encoder.settings import Budget, Effort, Quantiser, Target
from rtcodec.kernels.perceptron import INPUTS
from rtcodec.picture import Picture
from tools.pruning.fitting import Examples
from tools.pruning.outcomes import GAINED, IS_EXAMPLE, WORKED, outcomes_of

MOST_ROWS = 1 << 17  # in a frame; one that has more is left out
EFFORT_SHARES = {Effort.BEST: 0.04, Effort.DEFAULT: 0.56, Effort.FAST: 0.4}
PRICE_CHANGES = (-2.0, 0.0, 4.0)  # octaves from the effort's: least, usual and most, as under a deadline
WHIM, WILD_WHIM, WILD_SHARE = 1.0, 6.0, 0.06  # octaves, and the share of the second
BUDGET_SHARE = 0.6
BUDGET_OCTAVES = (9.0, 10.3, 12.8)  # of bits a frame: least, usual and most
QPS = (8, 36, 52)
RICH_START = 8  # budgets for the first frame of most takes, so that they soon look like the middle of a call


def collect_take(pictures: list[Picture], random: np.random.Generator) -> tuple[np.ndarray, Examples]:
    """Each example's network, and the examples."""
    effort = list(EFFORT_SHARES)[random.choice(len(EFFORT_SHARES), p=list(EFFORT_SHARES.values()))]
    encoder = Encoder(pictures[0].width, pictures[0].height, effort=effort)
    target: Target = Quantiser(int(random.triangular(*QPS)))
    first_target = target
    if random.random() < BUDGET_SHARE:
        bits = int(2 ** random.triangular(*BUDGET_OCTAVES))
        target, first_target = Budget(bits), Budget(bits * random.choice([1, RICH_START, RICH_START]))
    search, log = encoder.passes.search, np.zeros((MOST_ROWS, pruning.LOG_COLUMNS), np.float32)
    search.log, price, found = log, PRICES[effort] + random.triangular(*PRICE_CHANGES), []
    for number, picture in enumerate(pictures):
        if number % 4 == 0:
            spreads = np.where(random.random(MOST_ROWS) < WILD_SHARE, WILD_WHIM, WHIM)
            log[:, pruning.WHIM] = spreads * random.standard_normal(MOST_ROWS)
        search.log_room, encoder.target = MOST_ROWS, target if number else first_target
        with mock.patch.dict(PRICES, {effort: price}):
            encoder.encode(picture)
        if search.log_room:
            rows = log[search.log_room :][::-1].copy()
            outcomes = outcomes_of(rows, 2**search.work_price)
            columns = rows[:, : pruning.STEP + 1], outcomes, np.full_like(rows[:, :1], search.work_price)
            found.append(np.hstack(columns)[outcomes[:, IS_EXAMPLE] > 0])
    table = np.concatenate([np.zeros((0, pruning.STEP + 5), np.float32), *found])
    networks, outcomes = table[:, pruning.STEP].astype(int), table[:, pruning.STEP + 1 :]
    prices = np.where(networks % pruning.STEPS == pruning.QUADRANTS_FIRST, pruning.EVEN_CHANCE, table[:, -1])
    return networks, Examples(
        table[:, :INPUTS], outcomes[:, GAINED], outcomes[:, WORKED], prices.astype(np.float32)
    )
