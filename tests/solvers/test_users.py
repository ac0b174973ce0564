"""Several users: against the one-user solver, a general optimiser on the primal problem, and closed forms."""

import itertools
import json
import math
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, optimize
from users_judge import capacity, decodable_rates, faults_of, joint_frames, random_problem

import effcap
from effcap import Discrete, User, capacity_region, solve_users

ACCESSES = ["tdma", "noma", "fixed"]
NEAR, FAR = Discrete([0.4, 2.2], probabilities=[0.3, 0.7]), Discrete([0.15, 0.6], probabilities=[0.5, 0.5])
PAIR = [User("16qam", "rayleigh", theta=0.3), User("qpsk", "nakagami:m=2,omega=0.3", theta=1, weight=2)]


@pytest.mark.parametrize("access", ACCESSES)
@pytest.mark.parametrize(("fading", "close"), [("rayleigh", 1e-4), ("lognormal:sigma_db=8", 1e-4), (NEAR, 1e-7)])
@pytest.mark.parametrize("theta", [0, 0.5, 200])
def test_one_user_gives_solve(access, fading, close, theta):
    found = solve_users([User("16qam", fading, theta=theta)], access=access, snr_db=6)
    alone = effcap.solve("16qam", fading, snr_db=6, theta=theta)
    assert found.weighted_sum == pytest.approx(alone.effective_capacity, rel=close)
    assert found.power([[0.4], [2.2]])[:, 0] == pytest.approx(alone.power([0.4, 2.2]), rel=1e-2)


def primal_optimum(users, access, snr_db):
    """SLSQP over each state's powers and shares. A Gaussian uplink's rates are free within its MAC region."""
    gains, chances, _ = joint_frames(users)
    stub = type("Given", (), {"users": users, "access": access, "direction": "downlink"})
    is_mac = access == "noma" and snr_db is None

    def parts(x):
        return x.reshape(2, *gains.shape)

    def negative_sum(x):
        powers, others = parts(x)
        shares = np.full(gains.shape, 0.5) if access == "fixed" else others
        rates = others if is_mac else decodable_rates(stub, gains, powers, shares)
        return -sum(one.weight * capacity(own, chances, one.theta) for one, own in zip(users, rates.T, strict=True))

    def slack(x):
        powers, others = parts(x)
        spent, sets = chances @ powers, np.array([[1, 0, 1], [0, 1, 1]])
        budgets = 10 ** (np.array([one.snr_db for one in users] if snr_db is None else [snr_db]) / 10)
        in_frames = np.log2(1 + powers * gains @ sets) - others @ sets if is_mac else 1 - others.sum(axis=1)
        return np.append(budgets - (spent if snr_db is None else spent.sum()), in_frames)

    start, bounds = np.full(2 * gains.size, 0.3), [(1e-10, None)] * (2 * gains.size)
    limits, settings = {"type": "ineq", "fun": slack}, {"ftol": 1e-13, "maxiter": 1000}
    return -optimize.minimize(
        negative_sum, start, method="SLSQP", bounds=bounds, constraints=limits, options=settings
    ).fun


@pytest.mark.parametrize("thetas", [(0.4, 1.5), (0, 0), (0, 3)])
@pytest.mark.parametrize(("access", "snr_db"), list(itertools.product(ACCESSES, [7, None])))
def test_a_general_optimiser_on_the_primal_problem_agrees(access, snr_db, thetas):
    signals = ["gaussian"] * 2 if (access, snr_db) == ("noma", None) else ["16qam", "gaussian"]
    users = [
        User(signal, law, theta=theta, weight=weight, snr_db=own if snr_db is None else None)
        for signal, law, theta, weight, own in zip(signals, (NEAR, FAR), thetas, (1, 1.7), (2, 6), strict=True)
    ]
    found = solve_users(users, access=access, snr_db=snr_db)
    assert found.weighted_sum == pytest.approx(primal_optimum(users, access, snr_db), rel=1e-6)


@pytest.mark.parametrize("access", ["tdma", "noma"])
@pytest.mark.parametrize("count", [2, 3])
def test_with_no_deadline_the_strongest_user_takes_the_frame_with_water_filling(access, count):
    """Knopp and Humblet (1995), and Li and Goldsmith (2001) for the downlink."""

    def mean(figure, cutoff):
        return integrate.quad(
            lambda z: figure(z) * count * (-math.expm1(-z)) ** (count - 1) * math.exp(-z), cutoff, 60
        )[0]

    cutoff = optimize.brentq(lambda low: mean(lambda z: 1 / low - 1 / z, low) - 6, 1e-3, 5)
    ergodic, snr_db = mean(lambda z: math.log2(z / cutoff), cutoff), 10 * math.log10(6)
    down = solve_users([User("gaussian", "rayleigh", theta=0)] * count, access=access, snr_db=snr_db)
    up = solve_users([User("gaussian", "rayleigh", theta=0, snr_db=10 * math.log10(6 / count))] * count, access=access)
    for found in (down, up):
        assert (found.standard_error is None) == (count == 2)
        assert found.weighted_sum == pytest.approx(ergodic, abs=1e-4 * ergodic + 4 * (found.standard_error or 0))
        assert found.effective_capacity == pytest.approx(ergodic / count, rel=1e-2)


def test_a_still_uplink_has_cover_and_wyners_pentagon_and_shares_its_orders():
    pair = [User("gaussian", "awgn", theta=0, snr_db=db) for db in (0, 10)]
    corners = capacity_region(pair, access="noma", points=2).effective_capacity
    assert corners == pytest.approx(np.log2([[2, 6], [12 / 11, 11]]), rel=1e-5)
    twins = solve_users([User("gaussian", "awgn", theta=1, snr_db=0)] * 2, access="noma")
    assert (twins.weighted_sum, *twins.average_power) == pytest.approx([math.log2(3), 1, 1], rel=1e-7)


@pytest.mark.parametrize("snr_db", [8, None])
def test_gaussian_regions_are_convex_and_nested(snr_db):
    own = {} if snr_db else {"snr_db": 5}
    pair = [User("gaussian", "rayleigh", theta=0.5, **own), User("gaussian", "rayleigh:omega=0.2", theta=1, **own)]
    regions = {one: capacity_region(pair, access=one, snr_db=snr_db, points=17) for one in ACCESSES}
    for inner, outer in [*zip(ACCESSES, ACCESSES, strict=True), ("fixed", "tdma"), ("tdma", "noma")]:
        sums = regions[inner].effective_capacity @ regions[outer].weights.T  # no point lies beyond a tangent
        assert np.all(sums <= np.sum(regions[outer].effective_capacity * regions[outer].weights, axis=1) * (1 + 3e-4))
    alone = effcap.solve("gaussian", "rayleigh", snr_db=snr_db or 5, theta=0.5).effective_capacity
    assert regions["tdma"].effective_capacity[0, 0] == pytest.approx(alone, rel=3e-4)


@pytest.mark.parametrize("access", ACCESSES)
def test_the_least_power_reverses_the_greatest_sum(access):
    best = solve_users(PAIR, access=access, snr_db=9)
    asked = [
        User(one.signal, one.fading, theta=one.theta, capacity=own)
        for one, own in zip(PAIR, best.effective_capacity, strict=True)
    ]
    assert solve_users(asked, access=access).snr_db == pytest.approx(9, abs=2e-3)


@pytest.mark.parametrize("seed", [*range(30), 50392])  # in the last, two users at θ = 0 share a state
def test_a_random_problem_is_confirmed_or_refused(seed):
    users, keywords = random_problem(seed)
    try:
        found = solve_users(users[:4], **keywords)
    except (effcap.InfeasibleError, effcap.InputError) as error:
        assert "at most" in str(error) or "non-convex" in str(error) or "rarer" in str(error)  # noqa: PT017
    else:
        assert faults_of(found, keywords) == []


def test_traces_of_equal_length_are_taken_frame_by_frame():
    first = effcap.Trace([2.0, 0.0] * 5)
    found = solve_users([User("gaussian", first, theta=0), User("gaussian", first.gains[::-1], theta=0)], snr_db=0)
    assert found.weighted_sum == pytest.approx(math.log2(3))


def test_capacities_out_of_reach_say_what_can_be_reached():
    asked = [User("qpsk", "rayleigh", theta=0.1, capacity=1.5), User("16qam", "rayleigh", theta=0.1, capacity=3)]
    with pytest.raises(effcap.InfeasibleError, match=r"at most 0\.999, 1\.99 "):
        solve_users(asked)
    assert (
        solve_users(
            [User(**vars(one) | {"capacity": most}) for one, most in zip(asked, (0.999, 1.99), strict=True)]
        ).snr_db
        > 10
    )


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: solve_users([User("qpsk", "awgn", theta=1, snr_db=0)] * 2, snr_db=3), "just one of these"),
        (lambda: solve_users(PAIR), "just one of these"),
        (lambda: solve_users(PAIR * 9, snr_db=3), "the most is 16"),
        (lambda: solve_users([User("256qam", "awgn", theta=0)] * 2, access="noma", snr_db=3), "256qam makes"),
        (lambda: User("nr-cqi1", "rayleigh", theta=1), "nr-cqi1 is not concave"),
        (lambda: User("qpsk", "rayleigh:bands=2", theta=1), "sub-channels"),
        (lambda: capacity_region(PAIR * 2, snr_db=3), "two users"),
        (lambda: solve_users(PAIR, snr_db=3).power([1, 2, 3]), "last axis"),
    ],
)
def test_what_cannot_be_solved_is_refused_by_name(call, words):
    with pytest.raises(effcap.InputError, match=words):
        call()


@pytest.mark.parametrize("access", ["tdma", "noma"])
def test_each_users_tail_decays_at_its_own_theta_also_from_a_file(access, tmp_path):
    effcap.save_policy(found := solve_users(PAIR, access=access, snr_db=9), tmp_path / "users.json")
    queues = effcap.simulate(effcap.load_policy(tmp_path / "users.json"), frames=1.5e6, seed=0)
    assert queues.decay_rate == pytest.approx([0.3, 1], rel=0.08)
    assert [one.average_power for one in queues] == pytest.approx(found.average_power, rel=0.01)


def test_the_command_takes_flags_or_a_file_and_a_sweep_asks_the_same(cli):
    Path("two.toml").write_text(
        'signal = ["16qam", "qpsk"]\nfading = ["rayleigh", "nakagami:m=2,omega=0.3"]\n'
        "theta = [0.3, 1]\nweight = [1, 2]\n"
    )
    Path("far.toml").write_text('signal = "qpsk"\nfading = "nakagami:m=2,omega=0.3"\ntheta = 1\nweight = 2\n')
    expected = solve_users(PAIR, access="noma", snr_db=9).weighted_sum
    assert cli("users two.toml --access noma --snr-db 9 --json --save p.json --plot p.png")["weighted_sum"] == expected
    assert json.loads(Path("p.json").read_text())["weighted_sum"] == cli("inspect p.json --json")["weighted_sum"]
    assert len(cli("simulate p.json --frames 1e5 --plot q.png --json")["users"]) == 2
    rows = cli(
        "sweep --signal 16qam --fading rayleigh --theta 0.3 --others far.toml --access tdma,noma --snr-db 9 --json"
    )
    assert rows["rows"][1]["weighted_sum"] == expected
    region = cli("users two.toml --snr-db 9 --region --points 5 --versus gaussian --plot r.png --json")
    assert len(region["rows"]) == 5 * 3 * 2


def test_a_limit_on_the_mean_interference_follows_ghasemi_and_sousa():
    """With both gains Rayleigh, z/g has the density 1/(1 + x)², and the capacity is log2(1 + the water level)."""
    level = optimize.brentq(lambda one: one - math.log1p(one) - 2, 0, 100)
    limit = {"cross_fading": "rayleigh", "interference_db": 10 * math.log10(2)}
    found = effcap.solve("gaussian", "rayleigh", snr_db=80, theta=0, **limit)
    assert (found.effective_capacity, found.mean_interference) == pytest.approx((math.log2(1 + level), 2), rel=1e-6)
    assert found.power(2.0, cross=0.5) == pytest.approx(level / 0.5 - 1 / 2.0, rel=1e-6)


def test_a_limit_on_the_peak_interference_follows_its_closed_form():
    found = effcap.solve("gaussian", "rayleigh", snr_db=[80], theta=0, cross_fading="rayleigh", peak_interference_db=6)[
        0
    ]
    assert found.effective_capacity == pytest.approx(10**0.6 * math.log2(10**0.6) / (10**0.6 - 1), rel=1e-6)


@pytest.mark.parametrize("signal", ["16qam", "nr-cqi1"])
def test_both_limits_hold_and_the_policy_gives_what_it_says(signal):
    limits = {"cross_fading": FAR, "interference_db": -1, "peak_interference_db": 2.5}
    found = effcap.solve(signal, NEAR, snr_db=5, theta=0.7, **limits)
    powers, chances = found.power(NEAR.gains[:, None], cross=FAR.gains), np.outer([0.3, 0.7], [0.5, 0.5])
    assert np.sum(chances * powers) == pytest.approx(found.average_power, rel=1e-8)
    assert found.average_power <= 10**0.5 * (1 + 1e-6)
    assert np.sum(chances * powers * FAR.gains) == pytest.approx(10**-0.1, rel=1e-6)
    assert np.max(powers * FAR.gains) <= 10**0.25 * (1 + 1e-9)
    assert effcap.simulate(found, frames=1e6, seed=0).decay_rate == pytest.approx(0.7, rel=0.08)


@pytest.mark.parametrize(
    ("function", "same"),
    [
        (lambda snr: math.log2(1 + snr), "gaussian"),
        (lambda snr: effcap.as_signal("16qam").mutual_information(snr), "16qam"),
        (lambda snr: 1.0 * (snr >= 1) + 2.0 * (snr >= 10), effcap.RateTable([0, 10], [1, 3])),
    ],
)
@pytest.mark.filterwarnings("ignore::effcap.EffcapWarning")
def test_a_function_is_the_signal_that_it_describes(function, same):
    found, known = (effcap.solve(one, "rayleigh", snr_db=[-10, 5, 15], theta=0.4) for one in (function, same))
    assert found.effective_capacity == pytest.approx(known.effective_capacity, rel=1e-7)


@pytest.mark.parametrize(
    "function",
    [
        lambda snr: np.minimum(np.log2(1 + snr), 2),
        lambda snr: np.maximum(np.log2(1 + snr) - 1, 0),
        lambda snr: np.log2((1 + snr) / (1 + snr / 5)),
        lambda snr: np.log2(1 + snr**2 / (1 + 2 * snr)) / 2,
        lambda snr: np.minimum(np.log2(1 + snr), 1 + np.log2(1 + snr) / 3),
    ],
)
def test_a_function_with_kinks_or_bends_is_solved_as_a_grid_search_solves_it(function):
    gains, rho = np.geomspace(1e-4, 25, 1500), np.append(0, np.geomspace(1e-3, 1e3, 4000))
    chances, losses = np.gradient(-np.exp(-gains)), np.exp(-0.5 * function(rho))
    chosen = np.argmin(losses + 0.04 * rho / gains[:, None], axis=1)
    found = effcap.solve(
        function,
        Discrete(gains, probabilities=chances / chances.sum()),
        theta=0.5,
        snr_db=10 * math.log10(chances @ (rho[chosen] / gains) / chances.sum()),
    )
    assert found.effective_capacity == pytest.approx(-2 * math.log(chances @ losses[chosen] / chances.sum()), rel=5e-4)


def test_a_signal_and_a_law_can_be_subclassed_through_public_methods():
    class Halved(effcap.Signal):
        def bits(self, rho):
            return np.log2(1 + rho) / 2

    class TwoBranches(effcap.Fading):
        def pdf(self, gains):
            return gains * np.exp(-gains)

    found = effcap.solve(Halved(), TwoBranches(), snr_db=0, theta=0, policy="constant")
    assert found.effective_capacity == pytest.approx(1 / math.log(2) / 2, rel=1e-8)
    assert solve_users([User(Halved(), TwoBranches(), theta=1)] * 2, snr_db=3).weighted_sum > 0
    assert effcap.simulate(
        effcap.solve(Halved(), TwoBranches(), snr_db=0, theta=1), frames=1e6, seed=0
    ).decay_rate == pytest.approx(1, rel=0.08)
    for call in (lambda: effcap.Signal().curve, lambda: effcap.Fading().mean, lambda: effcap.as_signal(np.cos).curve):
        with pytest.raises(effcap.InputError, match="must"):
            call()
