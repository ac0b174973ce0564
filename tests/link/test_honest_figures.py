"""Bounds that are bounds, advice that works, and figures that count what the user pays."""

import math
import re

import numpy as np
import pytest
from scipy.special import j0

import effcap
from effcap.channels.doppler import Doppler
from effcap.link.questions import ranking
from effcap.queueing.importance_sampling.fades import Fades
from effcap.support.display import percent, rounded_down, rounded_up

pytestmark = pytest.mark.filterwarnings("ignore::effcap.EffcapWarning")
RADIO = {"bandwidth": 180e3, "frame": 1e-3, "path_loss_db": 110}


def expected_covariance(k, lags):
    """Of the gain, at unit mean: the scatter's own, and its beat with a line of sight at 0.7 of the shift."""
    turn = 2 * math.pi * 0.05 * lags
    return (j0(turn) ** 2 + 2 * k * j0(turn) * np.cos(0.7 * turn)) / (1 + k) ** 2


def test_a_line_of_sight_moves_at_seven_tenths_of_the_doppler_shift():
    law, lags = effcap.Multipath([0], [0], bandwidth=1e6, subcarriers=1, direct_db=10), np.arange(12)
    channel, rng = Doppler(law, 0.05), np.random.default_rng(1)
    swings = np.concatenate([channel.draw(number, rng).gains.ravel() for number in range(4)]) - 1
    assert [swings @ np.roll(swings, lag) / len(swings) for lag in lags] == pytest.approx(
        expected_covariance(10, lags), abs=0.006
    )
    fades = Fades(channel, 12, 12, 4, np.empty(0))
    swings = channel.gains_from(fades.scatter(fades.plain(40_000, rng))).reshape(-1, 12) - 1
    assert swings[:, 0] @ swings / len(swings) == pytest.approx(expected_covariance(10, lags), abs=0.006)


@pytest.mark.parametrize(("delay", "violation"), [(0.004, 0.9), (0.02, 0.3), (0.004, 0.01)])
def test_no_other_policy_is_below_the_lower_bound(delay, violation):
    asked = {"rate": 2e3, "delay": delay, "violation": violation} | RADIO
    backlog, papers = (effcap.design("gaussian", "rayleigh", policy=one, **asked) for one in ("backlog", "optimal"))
    assert backlog.lower_bound_dbm <= min(backlog.average_dbm, papers.average_dbm)
    assert backlog.average_dbm <= papers.average_dbm + 0.02


def test_advice_is_rounded_to_the_safe_side():
    assert (rounded_up(0.5501), rounded_up(0.55), rounded_down(1.99999, 4), rounded_down(2.0)) == (
        "0.56", "0.55", "1.999", "2",
    )  # fmt: skip
    assert [percent(share) for share in (1, 0.9998, 0.995, 1.234e-4)] == ["100%", "over 99.9%", "99.5%", "0.0123%"]


@pytest.mark.parametrize("samples", [181, 299, 777])
def test_the_least_violation_that_a_trace_can_show_is_accepted(samples):
    trace = effcap.Trace(np.repeat(np.random.default_rng(samples).exponential(size=samples), 3), interval=1e-3)
    asked = {"rate": 1e4, "delay": 0.01} | RADIO
    with pytest.raises(effcap.InputError, match="can show a violation of") as refusal:
        effcap.design("qpsk", trace, violation=1e-4, **asked)
    least = float(re.search(r"violation of (\S+) or more", str(refusal.value))[1])
    assert effcap.design("qpsk", trace, violation=least, **asked).measured_violation is not None


def test_a_table_costs_what_it_draws(tmp_path):
    supply = {"circuit_power": 0.01, "sleep_power": 1e-5, "traffic": "periodic:size=20B,interval=20ms"}
    sized = effcap.design("nr-cqi1", "rayleigh", delay=0.01, violation=0.01, policy="backlog", **supply, **RADIO)
    table = effcap.save_policy(sized, tmp_path / "t.h", power_step_db=1, margin_db=1)
    played = table.run(np.random.default_rng(0).exponential(size=400_000))
    watts = 10 ** (table.average_dbm / 10 - 3) + np.where(played.power > 0, 0.01, 1e-5).mean()
    assert table.cost_db == pytest.approx(10 * math.log10(watts / sized.drawn_power), abs=0.1)


def test_a_queue_that_ends_far_behind_is_not_stable():
    traffic = "periodic:size=100B,interval=10ms"
    sized = effcap.design("qpsk", "awgn", traffic=traffic, delay=0.02, violation=0.01, policy="constant", **RADIO)
    dead_at_the_end = effcap.Trace(np.repeat([1.0, 1e-9, 1.0], [90_000, 9000, 1000]), interval=1e-3)
    assert not effcap.simulate(sized, frames=1e5, seed=1, fading=dead_at_the_end).stable
    assert effcap.simulate(sized, frames=1e5, seed=1).stable


@pytest.mark.parametrize("fading", ["rayleigh", "nakagami:m=2"])
def test_a_huge_budget_is_spent_and_its_peak_is_above_it(fading):
    solution = effcap.solve("qpsk", fading, snr_db=400, theta=1)
    assert (solution.average_power, solution.peak_power) == (pytest.approx(1e40), math.inf)


def test_a_search_that_fails_is_not_an_infeasible_link():
    def size(signal, fading):
        raise effcap.ConvergenceError("lost")

    with pytest.raises(effcap.ConvergenceError):
        ranking.rank(size, [effcap.as_signal("qpsk")], "rayleigh")
