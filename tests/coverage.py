"""The judgement that coverage tests share, with its false-alarm rate and its power."""

import numpy as np
from scipy.stats import binom

SEEDS = range(100)
FALSE_ALARM = 1e-4
# A test must catch, nine times in ten, intervals that miss half the time.
BROKEN_COVERAGE, POWER = 0.5, 0.9
FEWEST_SEEDS = 24
# With fewer seeds, ask for this confidence. No miss is then forgiven, and a run that is off by six standard errors
# is caught as often.
SURE = 0.999999


def enough_hits(hits, runs, confidence, columns=1):
    """Honest intervals fail any of so many columns with probability at most FALSE_ALARM.

    It refuses to judge runs that could not show a fault.
    """
    fewest = binom.ppf(FALSE_ALARM / columns, runs, confidence)
    if fewest < runs and binom.cdf(fewest - 1, runs, min(BROKEN_COVERAGE, confidence - 0.3)) < POWER:
        raise ValueError(f"{runs} runs would pass with {fewest:.0f} hits; use more, or confidence=SURE")
    return bool(np.min(hits) >= fewest)


def covers(results, exact):
    """Whether enough intervals hold `exact`. One that is not reliable counts as a miss."""
    hits = sum(result.reliable and result.interval[0] <= exact <= result.interval[1] for result in results)
    return enough_hits(hits, len(results), results[0].confidence)


def half_width(result):
    return (result.interval[1] - result.interval[0]) / 2
