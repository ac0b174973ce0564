import math

import mpmath
import numpy as np
import oracles
import pytest

import effcap
from effcap import Discrete, InputError, Markov, as_signal, evaluate, solve

GAINS = np.array([0.0, 0.3, 0.3, 2.5])
MOVES = np.array([[0.6, 0.4, 0, 0], [0.2, 0.7, 0.05, 0.05], [0, 0.02, 0.5, 0.48], [0, 0, 0.1, 0.9]])
CHAIN = Markov(GAINS, MOVES)


def spectral(rates, theta):
    return -math.log(max(abs(np.linalg.eigvals(MOVES * np.exp(-theta * rates))))) / theta


@pytest.mark.parametrize("theta", [1e-12, 1e-3, 1, 500, 1e5])
def test_capacity_is_the_two_state_closed_form(theta):
    with mpmath.workdps(60):
        low, high = (mpmath.exp(-theta * mpmath.log(1 + z, 2)) for z in (mpmath.mpf(0.25), 2))
        trace, determinant = 0.875 * low + 0.75 * high, (0.875 * 0.75 - 0.125 * 0.25) * low * high
        exact = float(-mpmath.log(trace / 2 + mpmath.sqrt(trace**2 / 4 - determinant)) / theta)
    chain = Markov([0.25, 2], [[0.875, 0.125], [0.25, 0.75]])
    assert solve("gaussian", chain, snr_db=0, theta=theta, policy="constant").effective_capacity == pytest.approx(
        exact, rel=1e-10
    )


def test_a_chain_that_must_alternate_averages_its_rates_at_any_theta():
    capacity = solve(
        "gaussian", Markov([1, 7], [[0, 1], [1, 0]]), snr_db=0, theta=[0, 5, 1e6, math.inf], policy="constant"
    )
    assert capacity.effective_capacity == pytest.approx([2] * 4)


@pytest.mark.parametrize("peak", [None, 3.0])
@pytest.mark.parametrize("theta", [0.01, 0.7])
@pytest.mark.parametrize("name", ["gaussian", "16qam"])
def test_a_general_optimiser_does_no_better(name, theta, peak):
    information = as_signal(name).mutual_information
    primal = oracles.primal_optimum(
        lambda powers: spectral(information(powers * GAINS), theta), CHAIN.stationary, 2, peak
    )
    solution = solve(name, CHAIN, snr_db=10 * math.log10(2), theta=theta, peak_db=peak and 10 * math.log10(peak))
    assert solution.effective_capacity == pytest.approx(primal, rel=1e-7)
    assert solution.effective_capacity == pytest.approx(spectral(solution.states.rate, theta), rel=1e-10)


def test_a_chain_without_memory_is_the_discrete_law():
    shares, given = [0.2, 0.3, 0.5], {"snr_db": [[-20], [3], [30]], "theta": [0, 0.2, 1e4, math.inf]}
    chain = solve("qpsk", Markov([0.1, 1, 3], [shares] * 3), **given).effective_capacity
    assert chain == pytest.approx(
        solve("qpsk", Discrete([0.1, 1, 3], probabilities=shares), **given).effective_capacity, rel=1e-8
    )


def test_states_with_equal_gains_get_their_own_powers():
    solution = solve("gaussian", CHAIN, snr_db=5, theta=[0.1, 0.7])[1]
    states = solution.states
    assert states.power[1] > 1.5 * states.power[2]
    assert solution.power(0.3) == pytest.approx(np.average(states.power[1:3], weights=states.share[1:3]))
    assert evaluate(solution, "gaussian", CHAIN, theta=0.7).effective_capacity == pytest.approx(
        solution.effective_capacity
    )


def test_the_optimum_of_a_large_chain_meets_the_perron_condition():
    rng = np.random.default_rng(0)
    moves = rng.uniform(size=(60, 60)) ** 8 + 30 * np.eye(60)
    chain = Markov(rng.exponential(size=60), moves / moves.sum(axis=1, keepdims=True))
    states = solve("16qam", chain, snr_db=5, theta=0.2).states
    matrix = chain.transitions * np.exp(-0.2 * states.rate)
    right, left = (abs(vectors[:, roots.real.argmax()]) for roots, vectors in map(np.linalg.eig, (matrix, matrix.T)))
    returns = (left * right / states.share * states.gain * as_signal("16qam").mmse(states.gain * states.power))[
        states.power > 0
    ]
    assert len(returns) > 40
    assert returns == pytest.approx(returns.mean(), rel=1e-4)


def test_only_the_optimal_policy_is_refused_for_stepped_rates():
    with pytest.raises(InputError, match="Markov chain needs a mutual information"):
        solve("nr-cqi1", CHAIN, snr_db=5, theta=0.1)
    solution = solve(effcap.RateTable([0], [2]), CHAIN, snr_db=0, theta=0.1, policy="constant")
    assert solution.effective_capacity == pytest.approx(spectral(np.array([0, 0, 0, 2]), 0.1))
