"""A slice of `make stress`: whole links, saved, loaded and judged in a separate queue."""

import dataclasses

import numpy as np
import pytest
import stress_links
from random_links import random_link

pytestmark = pytest.mark.filterwarnings("ignore::effcap.EffcapWarning")

FIRST = (3, 9, 15, 18, 20, 23, 24, 27, 28, 31, 33, 34, 38, 40, 42, 46, 51, 52, 55, 57, 59)  # the quick ones
HARD = {
    64: "a table of modes under a cap",
    75: "modes that a coarse grid of backlog would round down",
    88: "a table of modes that falls short by rounding",
    117: "a table at a cap under Doppler",
    159: "sub-channels near the signal's top rate",
    312: "a loose target, which the backlog's grid leaves unused",
    382: "a run's bits, to the last digit",
    396: "a violation that jumps with the price of lateness",
    1131: "a floor just above the target, which is out of reach",
    1163: "a run's bits on weak sub-channels",
    1209: "a plateau in the price of lateness",
}
COARSE = pytest.mark.xfail(strict=True, reason="at a loose target, the approximate MDP loses 0.25 dB")
SEEDS = [pytest.param(seed, marks=[COARSE] * (seed == 396)) for seed in (*FIRST, *HARD)]


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_a_random_link_keeps_its_promises_or_is_refused_for_a_true_reason(seed):
    assert stress_links.outcome(seed)[1] == [], HARD.get(seed)


@pytest.mark.slow
def test_a_target_that_only_a_narrow_range_of_rates_can_meet_is_not_refused():
    """At the cap with no knowledge, a faster rate loses too many frames, and a slower one needs too many."""
    link = random_link(1321)
    assert list(stress_links.broken_promises(link, link.design(), np.random.default_rng(0))) == []


@pytest.mark.slow
def test_the_judge_sees_a_promise_that_is_broken():
    link = random_link(20)
    sized = link.design()
    boastful = dataclasses.replace(sized, violation=sized.violation / 3, snr_db=sized.snr_db - 1)
    lower_cap = link.changed(peak_limit_dbm=sized.average_dbm)
    faults = stress_links.broken_promises(lower_cap, boastful, np.random.default_rng(0))
    assert [fault.split()[0] for fault in faults] == ["late", "spends", "passes"]
