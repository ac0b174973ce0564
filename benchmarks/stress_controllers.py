"""Compiles random controllers, and drives each in the tests' own queue and channel.

PYTHONPATH=tests python benchmarks/stress_controllers.py [COUNT [FIRST_SEED]]
"""

import collections
import sys
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import rig
from report_links import ReportLink
from stress_links import mean_and_error

import effcap


def outcome(seed: int) -> tuple[str, str]:
    """A word for the tally, and what was wrong."""
    rng = np.random.default_rng([seed, 3])
    size, deadline, violation, doppler, receivers, delay, period, error, step, is_tdd, attempts, most_bytes = (
        choices[rng.integers(len(choices))]
        for choices in (
            *((20, 50, 100, 200), (4, 6, 8, 10), (0.1, 0.03, 0.01, 0.003), (8, 20, 50, 120), (1, 1, 2)),
            *((1, 2, 3), (1, 2, 5), (0, 1, 2), (0, 1, 2), (False, False, True), (1, 1, 2, 3), (8000, 32768, 32768)),
        )
    )
    link = ReportLink(size, deadline, violation, doppler, receivers, (delay, period, error, step), is_tdd, 0, 0, 0)
    with (
        tempfile.TemporaryDirectory() as folder,
        warnings.catch_warnings(action="ignore", category=effcap.EffcapWarning),
    ):
        try:
            made = effcap.save_controller(
                link.design(harq=attempts, workers=1), Path(folder, "radio.h"), max_bytes=most_bytes
            )
        except (effcap.InfeasibleError, effcap.InputError) as refusal:
            return "refused", f"{link}, {attempts} attempts: {refusal}"
        run = link.drive(rig.compiled(Path(folder, "radio.h")), link.gains(rng, 1 << 21), rng, attempts=attempts)
    (late, spread), (power, scatter) = mean_and_error(run.late), mean_and_error(run.power)
    if late - 3 * spread > violation or abs(run.snr_db - made.snr_db) > 0.2 + 13 * scatter / power:
        return "failed", f"{link}, {attempts} attempts: late {late:.3g}, {run.snr_db - made.snr_db:+.2f} dB"
    return "held", ""


if __name__ == "__main__":
    count, first = [*map(int, sys.argv[1:]), 0][:2] if sys.argv[1:] else (100, 0)
    tally, seeds = collections.Counter[str](), range(first, first + count)
    with ProcessPoolExecutor() as pool:
        for seed, (word, said) in zip(seeds, pool.map(outcome, seeds), strict=True):
            tally[word] += 1
            print(f"seed {seed}, {word}: {said}" if said else seed, file=sys.stdout if said else sys.stderr, flush=True)
    print(dict(tally))
    sys.exit("failed" in tally)
