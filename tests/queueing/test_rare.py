"""Rare delays on channels with memory. `benchmarks/rare.py` checks the intervals over many seeds."""

import math

import numpy as np
import pytest
import rare

import effcap


def tilted(case, seed=0):
    return effcap.simulate(case.subject, frames=2e5, seed=seed, method="tilted", **case.keywords).tail(case.deadline)[0]


@pytest.mark.slow
def test_a_chains_far_tail_is_the_exact_one():
    case = rare.chain(70)
    found = tilted(case)
    assert case.truth < 2e-9
    assert found.low < case.truth < found.high < 1.5 * found.low


@pytest.mark.slow
@pytest.mark.parametrize(
    "keywords",
    [
        {"rate": 3e5, "doppler": 100, "policy": "backlog"},
        {"traffic": "poisson:size=60B,interval=4ms", "policy": "constant"},
        {"rate": 2e5, "knowledge": "estimate:correlation=0.9", "doppler": 50, "harq": 2, "policy": "constant"},
    ],
    ids=["backlog", "packets", "losses"],
)
def test_episodes_agree_with_a_long_plain_run(keywords):
    case = rare.designed("16qam", "rayleigh:receive=2" if "traffic" in keywords else "rayleigh", delay=5e-3, **keywords)
    plain, found = effcap.simulate(case.subject, frames=1e7, seed=9).tail(case.deadline)[0], tilted(case)
    assert found.high < 1.4 * found.low  # so it came from the episodes, and not from the short plain run
    assert max(found.low, plain.low) < min(found.high, plain.high)


def test_a_queue_that_never_forgets_gets_no_number():
    solution = effcap.solve("64qam", "rayleigh", snr_db=12, theta=2e-5, tb=180)
    slow = {"arrival": solution.mean_rate / 1.1, "doppler": 200, "frame": 1e-3, "delay": 0.2}
    with pytest.raises(effcap.InputError, match="too many fades"):
        effcap.simulate(solution, frames=1e5, seed=0, method="tilted", **slow)


@pytest.mark.slow
def test_a_delay_beyond_the_episodes_is_not_a_number():
    case = rare.chain(10)
    run = effcap.simulate(case.subject, frames=1e5, seed=0, method="tilted", **case.keywords)
    far = run.tail(5000.0)[0]
    assert (math.isnan(far.probability), far.observed, far.high > 0) == (True, False, True)


@pytest.mark.slow
def test_a_rare_design_on_a_chain_holds_in_the_exact_queue():
    """Whole bits on a lattice make the queue a finite chain."""
    modes, gains = effcap.RateTable([-1, 9], [1, 3]), np.array([0.01, 1, 10])
    link = {"rate": 1e3, "bandwidth": 1e3, "frame": 1e-3, "path_loss_db": 110, "delay": 0.0405, "violation": 2e-5}
    sized = effcap.design(modes, effcap.Markov(gains, rare.MOVES), policy="constant", **link)
    assert sized.solution.rate(gains).tolist() == list(rare.SERVED)
    assert rare.chain_tail(40) < 2e-5
    assert sized.snr_db == pytest.approx(-1, abs=0.1)  # the least at which both good states carry their mode
