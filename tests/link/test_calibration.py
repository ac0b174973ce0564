"""The search on functions whose root is known, the evaluators against each other, and the confirmation's risk."""

import math

import numpy as np
import oracles
import pytest

import effcap
from effcap.engine.scenario import CALIBRATION
from effcap.engine.tails import BATCHES, RISK, Tail, bins_of, empty_histograms
from effcap.link.result import parts_of
from effcap.link.sizing.calibration import Precision, Slopes, Trial, calibrate
from effcap.queueing.evaluators import ImportanceSampling, MonteCarlo, RunLengths

RADIO = {"bandwidth": 180e3, "frame": 1e-3, "path_loss_db": 110}
pytestmark = pytest.mark.filterwarnings("ignore::effcap.EffcapWarning")


def searched(violation, cost_db, precision=Precision(0.1), start_db=0.0):  # noqa: B008
    tried = []

    def trial(margin_db):
        tried.append(margin_db)
        return Trial(margin_db, violation(margin_db), cost_db(margin_db))

    return calibrate(trial, 1e-3, start_db, Slopes(0.8, 0.8), precision), len(tried)


@pytest.mark.parametrize("start_db", [-30.0, 0.0, 17.0, 50.0])
def test_a_smooth_root_is_found_to_a_tenth_of_a_decibel(start_db):
    """With two antennas the outage falls as 1/SNR², so 1e-3 takes 15 dB."""
    found, trials = searched(lambda db: min(10 ** (-db / 5), 1), lambda db: db, start_db=start_db)
    assert (found.cost_db, trials <= 12) == (pytest.approx(15, abs=0.1), True)


def test_a_steep_cost_is_found_from_the_feasible_side():
    found, _ = searched(lambda db: min(10 ** (-db / 10), 1), lambda db: db, Precision(0.03, 0.05))
    assert 30 <= found.margin_db <= 30.03


def test_at_a_jump_the_feasible_side_is_taken():
    found, _ = searched(lambda db: 0.1 if db < 7.3 else 0.0, lambda db: db, Precision(0.03, 0.05))
    assert 7.3 <= found.margin_db < 7.34


def test_the_search_stops_once_the_cost_is_known():
    found, trials = searched(lambda db: 0.1 if db < 7.3 else 0.0, lambda db: db / 1000)
    assert (found.margin_db >= 7.3, trials <= 4) == (True, True)


def test_a_floor_above_the_aim_and_a_trial_that_cannot_be_judged_are_infeasible():
    assert searched(lambda db: 2e-3 + 10 ** (-db / 5), lambda db: db)[0].margin_db == math.inf
    assert searched(lambda db: math.nan if db < 20 else 1e-5, lambda db: db)[0].margin_db == pytest.approx(20, abs=0.1)


@pytest.mark.slow
def test_the_exact_law_plain_runs_and_importance_sampling_agree():
    exact = effcap.design(
        "qpsk",
        "rayleigh",
        traffic="periodic:size=40B,interval=10ms",
        delay=0.003,
        violation=2e-3,
        drop_late=True,
        **RADIO,
    )
    link, member, _ = parts_of(exact)
    plain = MonteCarlo(RunLengths(1 << 22, 1 << 16, 10, 0.1), 2e-3, 0, 1, {})
    for evaluator in (plain, ImportanceSampling(plain, 2e-3, 10)):
        found = evaluator.evaluate(link.scenario(member.policy, member.rate), CALIBRATION, 2e-3)
        assert found.violation.low < exact.predicted_violation < found.violation.high < 2 * found.violation.low
        assert found.power.low < 10 ** (exact.snr_db / 10) < found.power.high


@pytest.mark.parametrize("risk", [RISK, RISK / 4])
def test_an_upper_limit_is_passed_no_more_often_than_its_risk(risk):
    rng, missed, late = np.random.default_rng(0), 0, bins_of(np.array([2.0]))[0]
    for _ in range(800):
        histograms = empty_histograms()
        histograms[:, late] = 5 * rng.poisson(2, BATCHES)  # spells of five frames, at 1e-3
        histograms[:, 0] = 10_000 - histograms[:, late]
        missed += Tail(histograms, histograms.sum(axis=1), 1.0).estimate(np.array([1.0]), risk).high[0] < 1e-3
    assert missed <= 800 * risk + 2 * math.sqrt(800 * risk)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("signal", "fading", "link"),
    [
        ("qpsk", "rayleigh:bands=4", {"rate": 335e3, "delay": 0.01, "violation": 1e-2}),
        ("16qam", "rayleigh", {"rate": 3e5, "delay": 20.0, "violation": 1e-6, "doppler": 100}),
    ],
)
def test_the_backlog_policy_does_not_lose_to_the_papers(signal, fading, link):
    backlog, papers = (effcap.design(signal, fading, policy=one, **link, **RADIO) for one in ("backlog", "optimal"))
    assert (backlog.policy, backlog.average_dbm < papers.average_dbm + 0.1) == ("backlog", True)


def test_harq_on_a_chain_counts_on_no_soft_bits_that_may_be_missing():
    chain = effcap.Markov([0.05, 0.6, 2.0], [[0.6, 0.4, 0], [0.1, 0.7, 0.2], [0, 0.2, 0.8]])
    link = {"rate": 2e4, "delay": 0.005, "violation": 3e-3, "policy": "backlog", "knowledge": "stale:delay=3ms"}
    once, twice = (effcap.design("gaussian", chain, harq=harq, **link, **RADIO) for harq in (1, 2))
    assert twice.average_dbm < once.average_dbm + 0.2


@pytest.mark.slow
def test_the_backlog_policy_allows_for_an_estimate_whose_error_lasts():
    """Were its losses taken for independent, it would be late 4% of the time at any power."""
    link = {"traffic": "poisson:size=19bit,interval=2ms", "delay": 0.02, "violation": 1e-2, "doppler": 30}
    sized = effcap.design("16qam", "rayleigh", knowledge="estimate:correlation=0.9", **link, **RADIO)
    assert effcap.simulate(sized, frames=2e6, seed=99).violation(20) < 1.1e-2


@pytest.mark.slow
def test_the_backlog_policy_uses_all_of_a_tight_cap():
    """In a fade the cap carries about one step of its grid. Rounding that down would cost 2 dB of range."""
    link = {"traffic": "poisson:size=50B,interval=20ms", "delay": 0.01, "violation": 1e-2, "doppler": 30}
    link |= RADIO | {"path_loss_db": 127.8, "peak_limit_dbm": 14}
    seeing, blind = (effcap.design("qpsk", "rayleigh", policy=one, **link) for one in ("backlog", "optimal"))
    assert seeing.average_dbm < blind.average_dbm - 1
    assert seeing.peak_dbm <= 14
    assert effcap.simulate(seeing, frames=4e6, seed=99).violation(10) < 1.05e-2


@pytest.mark.slow
@pytest.mark.parametrize(
    "timing",
    [
        {"delay": 0.008, "doppler": 80, "knowledge": "report:delay=1ms,period=3ms"},
        {"delay": 0.04, "doppler": 10, "knowledge": "report:delay=2ms,period=5ms,error=1dB"}
        | {"tdd": "DDDSU", "direction": "downlink"},
    ],
    ids=["one size", "no size"],
)
def test_a_second_try_costs_no_more_than_none_on_a_coarse_model(timing, tmp_path):
    """Reports, and still more TDD, leave room for few kinds of waiting block."""
    link = {"traffic": "poisson:size=259bit,interval=6ms", "violation": 0.03, "round_trip": 0.002} | RADIO | timing
    once, often = (effcap.design("16qam", "rayleigh", harq=harq, **link) for harq in (1, 4))
    assert often.average_dbm < once.average_dbm + 0.2
    effcap.save_policy(often, tmp_path / "policy.json")
    run = effcap.simulate(effcap.load_policy(tmp_path / "policy.json"), frames=1e6, seed=99)
    assert run.average_dbm == pytest.approx(often.average_dbm, abs=0.2)
    assert run.violation(1e3 * link["delay"]) < 0.036


@pytest.mark.slow
def test_a_packet_that_is_due_keeps_its_margin_when_another_waits_behind_it(tmp_path):
    """With the newer packet's margin, 1.2% would be late at any power."""
    chain = effcap.Markov([0.05, 0.6, 2.0], [[0.6, 0.4, 0], [0.1, 0.7, 0.2], [0, 0.2, 0.8]])
    link = {"traffic": "poisson:size=17bit,interval=3.5ms", "delay": 0.003, "violation": 3e-3} | RADIO
    sized = effcap.design("16qam", chain, knowledge="report:delay=2ms,period=3ms,step=2dB", **link)
    effcap.save_policy(sized, tmp_path / "policy.json")
    effcap.save_controller(sized, tmp_path / "radio.h")
    for name in ("policy.json", "radio.h"):
        assert effcap.simulate(effcap.load_policy(tmp_path / name), frames=2e6, seed=99).violation(3) < 3.3e-3


@pytest.mark.slow
def test_a_table_for_firmware_is_judged_as_it_is_written(tmp_path):
    """Its rows are followed here to the letter: a frame keeps its row's mode, however few bits wait."""
    link = {
        "traffic": "periodic:size=20B,interval=10ms",
        "delay": 0.005,
        "violation": 1e-2,
        "doppler": 30,
        "drop_late": True,
    }
    sized = effcap.design("nr-cqi1", "rayleigh", knowledge="stale:delay=3ms", policy="optimal", **link, **RADIO)
    table, modes = effcap.save_policy(sized, tmp_path / "radio.h", power_step_db=1), effcap.as_signal("nr-cqi1")
    rng, rows = np.random.default_rng(5), table.table
    gains = np.concatenate([oracles.clarke(rng, 500_000, 0.03) for _ in range(4)]).reshape(-1, 10)
    bands = rows["from_backlog_bits"] if "from_backlog_bits" in rows.dtype.names else np.zeros(len(rows))
    waiting = np.full(len(gains), 160.0)
    for frame in range(3, 8):
        reached = (bands <= waiting[:, None]) & (rows.from_gain_db <= 10 * np.log10(gains[:, frame - 3, None]))
        row = rows[len(rows) - 1 - reached[:, ::-1].argmax(axis=1)]
        snrs = np.nan_to_num(10 ** ((row.power_dbm - table.unit_dbm) / 10)) * gains[:, frame]
        waiting = np.maximum(waiting - 180 * row.rate * (modes.bits(snrs) >= row.rate - 1e-9), 0)
    assert np.mean(waiting > 0) == pytest.approx(table.violation, rel=0.12)
    assert np.mean(waiting > 0) < 1e-2 + 2 * math.sqrt(1e-2 / len(gains))


def test_a_policy_for_estimates_is_saved_compactly(tmp_path):
    solution = effcap.solve("16qam", "rayleigh", snr_db=10, theta=0.1, knowledge="estimate:correlation=0.9")
    effcap.save_policy(solution, tmp_path / "policy.json")
    gains = np.geomspace(0.01, 9, 50)
    assert (tmp_path / "policy.json").stat().st_size < 100_000
    assert np.array_equal(effcap.load_policy(tmp_path / "policy.json").power(gains), solution.power(gains))
