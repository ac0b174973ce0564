"""Imperfect knowledge, error curves and HARQ in `solve`, against closed forms and plain calculations."""

import math

import numpy as np
import oracles
import pytest
from scipy import optimize, special, stats

import effcap
from effcap import ErrorCurves, InputError, Markov, RateTable, required_snr, simulate, solve
from effcap.channels.choice import channel_of
from effcap.phy.allocators import allocator_for
from effcap.phy.csi_model import CsiRequest, csi_model_of, rate_map_for
from effcap.phy.receiver import Receiver
from effcap.solvers.adaptation.optimiser import Goal, Optimiser
from effcap.solvers.adaptation.scoring import SaturatedRun
from effcap.solvers.adaptation.search import HarqTuning, tuned_for_harq

CURVES = ErrorCurves(
    rates=[0.7] * 3 + [1.7] * 3 + [3.4] * 3,
    snr_db=[-2, 0, 2, 3.5, 5.5, 7.5, 9.8, 11.8, 13.8],
    errors=[0.9, 0.064, 0.00018, 0.9, 0.099, 0.00066, 0.9, 0.037, 0.00049],
)
CHAIN = Markov([0.1, 0.8, 2.5], [[0.8, 0.2, 0], [0.1, 0.7, 0.2], [0, 0.3, 0.7]])


def test_blind_on_rayleigh_has_lamberts_rate():
    """R·exp(−(e^R − 1)/SNR) is greatest at R = W(SNR)."""
    nats, best = special.lambertw(10).real, solve("gaussian", "rayleigh", snr_db=10, theta=0, knowledge="none")
    kept = math.exp(-math.expm1(nats) / 10)
    assert best.effective_capacity == pytest.approx(nats * kept / math.log(2), rel=1e-6)
    assert best.loss_probability == pytest.approx(1 - kept, rel=2e-3)
    assert best.power([0.01, 5]) == pytest.approx(10)
    assert best.rate([0.01, 5]) == pytest.approx(nats / math.log(2), rel=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("correlation", "snr_db", "theta", "branches"), [(0.9, -20, 0, 1), (0.999, 10, 0.1, 1), (0.8, 5, 3, 2)]
)
def test_an_estimate_agrees_with_the_dual_of_the_problem(correlation, snr_db, theta, branches):
    knowledge = f"estimate:correlation={correlation}"
    best = solve("gaussian", f"rayleigh:receive={branches}", snr_db=snr_db, theta=theta, knowledge=knowledge)
    wanted = oracles.best_with_estimates(correlation, 10 ** (snr_db / 10), theta, branches)
    assert best.effective_capacity == pytest.approx(wanted, rel=1e-4)


def pairs_of(fading, rng, count, correlation):
    """True gains and estimates, from the definition."""
    shape = (count, 2 if "bands" in fading or "receive" in fading else 1)
    seen, noise = ((rng.normal(size=shape) + 1j * rng.normal(size=shape)) / 2**0.5 for _ in range(2))
    both = np.array([correlation * seen + (1 - correlation**2) ** 0.5 * noise, seen])
    gains = abs(both * 0.5 + 0.75**0.5) ** 2 if "rician" in fading else abs(both) ** 2
    if "nakagami" in fading:
        gains = np.interp(gains, grid := np.geomspace(1e-9, 30, 3000), stats.gamma(2, scale=0.5).isf(np.exp(-grid)))
    return gains if "bands" in fading else gains.sum(axis=2)


@pytest.mark.slow
@pytest.mark.parametrize("fading", ["rician:k=3", "nakagami:m=2", "rician:k=3,receive=2", "rayleigh:bands=2"])
def test_a_policy_for_estimates_earns_its_figures_on_frames_drawn_here(fading):
    best = solve("16qam", fading, snr_db=6, theta=0.3, knowledge="estimate:correlation=0.9")
    truth, seen = pairs_of(fading, np.random.default_rng(1), 400_000, 0.9)
    powers, rates = best.power(seen), best.rate(seen)
    carried = best.signal.mutual_information(truth * powers).reshape(len(truth), -1).mean(axis=1)
    capacity = oracles.effective(np.full(len(rates), 1 / len(rates)), rates * (carried >= rates), 0.3)
    assert (powers.mean(), capacity) == pytest.approx((10**0.6, best.effective_capacity), rel=5e-3)
    assert np.mean(carried[rates > 0] < rates[rates > 0]) == pytest.approx(best.loss_probability, rel=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("signal", ["16qam", "nr-cqi1", CURVES])
def test_knowledge_runs_from_blind_to_perfect(signal):
    names = ["none", *(f"estimate:correlation={r}" for r in (0, 0.01, 0.7, 0.99999999, 1)), "perfect"]
    found = [solve(signal, "rayleigh", snr_db=8, theta=0.2, knowledge=name).effective_capacity for name in names]
    assert found[1:3] == pytest.approx([found[0]] * 2, rel=3e-4)
    assert found[4:6] == pytest.approx([found[6]] * 2, rel=1e-3)
    assert (found[1], found[5]) == (found[0], found[6])
    assert found[2] < found[3] < found[4] < found[5]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:part of the budget:effcap.EffcapWarning")
@pytest.mark.parametrize("fading", ["rayleigh", effcap.Discrete([0, 0.3, 2]), "rayleigh:transmit=2,receive=2"])
@pytest.mark.parametrize("keywords", [{}, {"policy": "constant"}, {"peak_db": 9}])
def test_steep_curves_are_a_rate_table(fading, keywords):
    rates, walls = [0.7, 1.7, 3.4], np.array([0.0, 5.5, 11.8])
    steep = ErrorCurves(rates=np.repeat(rates, 2), snr_db=np.add.outer(walls, [-1e-5, 0]).ravel(), errors=[1, 1e-9] * 3)
    wanted, found = (solve(one, fading, snr_db=7, theta=0.3, **keywords) for one in (RateTable(walls, rates), steep))
    tolerance = 1e-5 if wanted.standard_error is None else 5e-3  # on sub-channels one gain stands for the frame
    assert found.effective_capacity == pytest.approx(wanted.effective_capacity, rel=tolerance)


def test_the_best_mode_at_constant_power_is_found_by_quadrature():
    def utility(gain):
        return max(
            (1 - np.exp(np.interp(10 * np.log10(10 * gain), snrs, np.log(errors), left=0))) * -np.expm1(-0.5 * rate)
            for rate, snrs, errors in zip(
                CURVES.rates[::3], CURVES.snr_db.reshape(3, 3), CURVES.errors.reshape(3, 3), strict=True
            )
        )

    mean = oracles.expectation(utility, stats.expon(), 10 ** (CURVES.snr_db / 10 - 1))
    found = solve(CURVES, "rayleigh", snr_db=10, theta=0.5, policy="constant")
    assert found.effective_capacity == pytest.approx(-math.log1p(-mean) / 0.5, rel=1e-5)


def test_curves_follow_their_rules():
    curves = ErrorCurves(rates=[1] * 4 + [2] * 2, snr_db=[0, 1, 2, 3, 5, 6], errors=[0.5, 0.01, 0.02, 0, 1e-4, 0])
    assert curves.error(1, [-0.1, 0.5, 1, 2, 3, 30]) == pytest.approx([1, 0.1, 0.02, 0.02, 1e-4, 1e-4])
    assert curves.error(1.2, 5.5) == pytest.approx(1e-4)
    best = solve(curves, "awgn", snr_db=5.5, theta=0, policy="constant")
    assert (best.effective_capacity, best.unseen_share) == pytest.approx((2 * (1 - 1e-4), 1))
    assert solve(curves, "awgn", snr_db=1.5, theta=0, policy="constant").unseen_share == 0


@pytest.mark.slow
@pytest.mark.parametrize("theta", [0, 0.4])
def test_blind_harq_is_a_renewal_process(theta):
    def capacity(rate):
        left = np.append(1, stats.gamma([1, 2, 3]).cdf((2**rate - 1) / 10**0.5))
        if not theta:
            return rate * (1 - left[3]) / left[:3].sum()
        frames, bits, chances = (
            np.array([1, 2, 3, 3]),
            rate * np.array([1, 1, 1, 0]),
            np.append(-np.diff(left), left[3]),
        )
        return optimize.brentq(lambda c: chances @ np.exp(theta * (c * frames - bits)) - 1, 0, rate, xtol=1e-13)

    wanted = optimize.minimize_scalar(lambda rate: -capacity(rate), bounds=(0.5, 6), method="bounded")
    best = solve("gaussian", "rayleigh", snr_db=5, theta=theta, knowledge="none", harq=3, policy="constant")
    assert best.effective_capacity == pytest.approx(-wanted.fun, rel=1e-6)
    left = stats.gamma([1, 2, 3]).cdf((2**wanted.x - 1) / 10**0.5)
    figures = best.first_try_loss, best.mean_tries, best.residual_loss
    assert figures == pytest.approx((left[0], 1 + left[:2].sum(), left[2]), rel=1e-3)
    run = simulate(best, frames=2e5, seed=0, arrival=0.5)
    assert (run.first_try_loss, run.mean_tries, run.residual_loss) == pytest.approx(figures, rel=0.05)
    assert run.mean_rate == pytest.approx(best.mean_rate, rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(("signal", "knowledge"), [("16qam", "none"), (CURVES, "estimate:correlation=0.8")])
def test_more_tries_never_lose(signal, knowledge):
    found = [solve(signal, "rayleigh", snr_db=6, theta=0.2, knowledge=knowledge, harq=tries) for tries in (1, 2, 4)]
    assert found[0].effective_capacity < found[1].effective_capacity < found[2].effective_capacity
    assert [one.average_power for one in found] == pytest.approx([10**0.6] * 3, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("knowledge", ["none", "stale:frames=1", "stale:frames=3"])
def test_a_chain_gives_the_odds_and_the_memory(knowledge):
    """At its capacity, a queue's tail decays at theta."""
    best = solve("qpsk", CHAIN, snr_db=5, theta=0.15, knowledge=knowledge)
    run = simulate(best, frames=4e6, seed=1)
    assert (run.decay_rate, run.loss_probability) == pytest.approx((0.15, best.loss_probability), rel=0.06, abs=1e-5)
    assert run.average_power == pytest.approx(10**0.5, rel=0.01)


def test_a_trace_gives_its_own_error_rates():
    """Its gains alternate, so one that is two frames old is as good as new."""
    trace = effcap.Trace(np.tile([0.2, 1.8], 5000), interval=1e-3)
    stale, perfect = (
        solve("qpsk", trace, snr_db=3, theta=0, knowledge=name) for name in ("stale:delay=2ms", "perfect")
    )
    assert stale.effective_capacity == pytest.approx(perfect.effective_capacity, rel=3e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    "keywords",
    [
        {"knowledge": "none"},
        {"knowledge": "estimate:correlation=0.9", "policy": "constant"},
        {"knowledge": "none", "harq": 2},
    ],
)
def test_required_snr_reverses_solve(keywords):
    best = solve("16qam", "rayleigh", snr_db=7, theta=0.3, peak_db=10, **keywords)
    back = required_snr("16qam", "rayleigh", capacity=best.effective_capacity, theta=0.3, peak_db=10, **keywords)
    assert back.snr_db == pytest.approx(7, abs=0.002)
    with pytest.raises(effcap.InfeasibleError, match="the ceiling is"):
        required_snr("16qam", "rayleigh", capacity=3.9, theta=0.3, peak_db=10, **keywords)


def test_arrays_broadcast_and_index():
    grid = solve("qpsk", "rayleigh", snr_db=[[0], [10]], theta=[0.1, 1], knowledge="none")
    one = solve("qpsk", "rayleigh", snr_db=10, theta=0.1, knowledge="none")
    assert grid.loss_probability.shape == (2, 2)
    assert (grid[1, 0].effective_capacity, grid.rate(1.0)[1, 0]) == pytest.approx(
        (one.effective_capacity, one.rate(1.0)), rel=1e-3
    )
    scored = effcap.evaluate(one, "qpsk", "rayleigh", theta=0.1)
    assert scored.effective_capacity == pytest.approx(one.effective_capacity, abs=4 * scored.standard_error)


@pytest.mark.parametrize(
    ("fading", "keywords", "words"),
    [
        ("rayleigh", {"harq": 2}, "loses none"),
        ("rayleigh", {"knowledge": "stale:frames=1"}, "needs a channel with memory"),
        ("rayleigh", {"knowledge": "stale"}, "needs one age"),
        ("rayleigh", {"knowledge": "estimate"}, "needs its correlation"),
        ("rayleigh", {"knowledge": "estimate:correlation=1.2"}, "correlation is 1.2"),
        ("rayleigh", {"knowledge": "nil"}, "unknown knowledge"),
        ("rayleigh", {"knowledge": "none", "policy": "inversion"}, "chosen together"),
        ("rayleigh", {"knowledge": "none", "theta": math.inf}, "worst frame"),
        ("rayleigh", {"knowledge": "none", "harq": 2.5}, "whole number"),
        ("rayleigh:transmit=2,mode=beamforming", {"knowledge": "none"}, "steers its transmit antennas"),
        (CHAIN, {"knowledge": "estimate:correlation=0.9"}, "has only gains"),
        (CHAIN, {"knowledge": "stale:delay=2ms"}, "stale:frames=2"),
        (CHAIN, {"knowledge": "stale:frames=9"}, "histories"),
        (CHAIN, {"knowledge": "none", "harq": 2}, "use design"),
    ],
)
def test_what_cannot_be_done_is_refused_by_name(fading, keywords, words):
    with pytest.raises(InputError, match=words):
        solve("qpsk", fading, **{"snr_db": 5, "theta": 0.1} | keywords)


def test_what_needs_one_rate_for_each_snr_refuses_curves():
    with pytest.raises(InputError, match="the mode is a choice"):
        effcap.evaluate(lambda gain: 1.0, CURVES, "rayleigh", theta=0.1)
    with pytest.raises(InputError, match="the mode is a choice"):
        effcap.solve_efficient(CURVES, "rayleigh", snr_db=9, theta=0.1, circuit_power=1)


@pytest.mark.slow
def test_plans_far_beyond_the_cap_still_carry_what_the_cap_allows():
    """Constant power at the cap is the most. Rates on a grid of 1 dB lose at most a fifth of it."""
    signal, channel = effcap.as_signal("16qam:blocklength=100,error=1e-2"), channel_of(effcap.Bands("rayleigh", 3))
    allocator = allocator_for(signal, 100, channel.fading, False)
    csi = csi_model_of(channel, allocator, CsiRequest())
    optimiser = Optimiser(csi, signal, allocator, rate_map_for(csi, allocator, channel.fading), 2e4)
    policy = optimiser.policy(tuned_for_harq(optimiser, Goal(0.1, 0.5, True, 100.0), HarqTuning(), 100.0))
    most = 100 * solve(signal, channel.fading, snr_db=-3.01, theta=0, tb=100, policy="constant").mean_rate
    assert 0.8 * most < SaturatedRun(channel, Receiver(signal, 2), 1, 0).score(policy, 0).mean_rate < most
