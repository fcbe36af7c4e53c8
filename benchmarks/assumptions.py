"""Level and power of check_assumptions. Run: python benchmarks/assumptions.py [runs]

A record of so many laps has that many sojourns for each state. An undecided record
counts as not rejected.
"""

import sys

import numpy as np
import pandas as pd
from _timing import report

import smxr

RUNS = int(sys.argv[1]) if len(sys.argv) > 1 else 500
STATES, LAPS = (3, 18, 72), (5, 10, 20, 40)
# The chances of moving on by one state, by two, and so on, round a ring of states.
CHAINS = {"cycle": [1.0], "cycle with skips": [0.9, 0.1], "branching": [0.5, 0.3, 0.2]}


def record(generator, chain, states, laps, memory=0.0):
    """Draw a table whose Weibull laws differ from one transition to the next.

    `memory` is the correlation of the normal numbers behind successive durations.
    """
    from scipy import signal, special

    chances = np.array(CHAINS[chain][: states - 1])
    moves = 1 + generator.choice(len(chances), states * laps, p=chances / chances.sum())
    path = np.append(0, np.cumsum(moves)) % states
    state, next_state = path[:-1], path[1:]
    white = generator.standard_normal(len(state))
    normal = signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], white)
    shape, scale = 0.7 + state % 3, 1 + state % 7 + moves
    duration = scale * (-special.log_ndtr(-normal)) ** (1 / shape)
    return pd.DataFrame(
        {"state": state, "next_state": next_state, "duration": duration}
    )


def rejections(chain, states, laps, *, memory=0.0, step=None):
    """Return the percentage of records rejected; `step` rounds their durations up."""
    generator = np.random.default_rng([list(CHAINS).index(chain), states, laps])
    rejected = 0
    for _ in range(RUNS):
        table = record(generator, chain, states, laps, memory)
        if step:
            table["duration"] = step * np.ceil(table["duration"] / step)
        rejected += bool(smxr.check_assumptions(table, time_unit="hours").rejected)
    return 100 * rejected / RUNS


if __name__ == "__main__":
    for chain in CHAINS:
        for states in STATES:
            for laps in LAPS:
                title = f"true {chain}, {states} states, {laps} laps: % rejected"
                report(title, rejections(chain, states, laps), "2 to 8")
    for chain in "cycle", "branching":
        for laps in 5, 40:
            title = f"true {chain}, 18 states, {laps} laps, many ties: % rejected"
            report(title, rejections(chain, 18, laps, step=4), "2 to 8")
        for states, laps in (3, 40), (18, 10), (18, 40):
            title = f"{chain} with memory 0.2, {states} states, {laps} laps: % rejected"
            report(title, rejections(chain, states, laps, memory=0.2))
    weather = smxr.classify(
        smxr.datasets.era5_new_york(), {"hs": [1.5, 3], "wind": [12]}
    )
    check = smxr.check_assumptions(weather, time_unit="hours")
    report("New York: least p-value", check.tests["pvalue"].min(), "< 0.0125")
