"""Any unknown, and where the decibels go."""

import math

import pytest
from scipy import integrate, optimize, special

import effcap

LINK = {"rate": 4e5, "delay": 0.006, "violation": 1e-3, "bandwidth": 180e3, "frame": 1e-3, "path_loss_db": 110}
UNKNOWNS = ("rate", "path_loss_db", "delay", "violation", "bandwidth")
NOISE_DBM = 10 * math.log10(1.380649e-23 * 290 * 180e3) + 30
TYPED = "--delay 10ms --violation 1e-3 --bandwidth 180kHz --frame 1ms --fading rayleigh"


def without(name, link=LINK):
    return {key: value for key, value in link.items() if key != name}


@pytest.mark.slow
@pytest.mark.parametrize("unknown", UNKNOWNS)
@pytest.mark.parametrize("policy", ["optimal", "backlog"])
def test_a_design_finds_each_of_its_inputs_again(policy, unknown):
    power = effcap.design("64qam", "rayleigh", policy=policy, **LINK).average_dbm
    found = effcap.design("64qam", "rayleigh", policy=policy, average_dbm=power, find=unknown, **without(unknown))
    # The backlog policy's power hardly depends on the violation, so that is found only roughly.
    tolerance = 0.25 if (policy, unknown) == ("backlog", "violation") else 0.01
    assert getattr(found, unknown) == pytest.approx(LINK[unknown], rel=tolerance)
    assert power - 0.01 < found.average_dbm <= power + 1e-9
    assert found.found == unknown


@pytest.mark.slow
def test_the_reach_of_a_simulated_link_takes_one_design(monkeypatch):
    packets = without("rate") | {"traffic": "poisson:size=50B,interval=5ms", "violation": 0.02}
    near = effcap.design("16qam", "rayleigh", **packets)
    calls, size = [], effcap.link.questions.find.power_for
    monkeypatch.setattr("effcap.link.questions.find.power_for", lambda *given: calls.append(1) or size(*given))
    far = effcap.design(
        "16qam", "rayleigh", average_dbm=near.average_dbm + 7, find="path_loss_db", **without("path_loss_db", packets)
    )
    assert (far.path_loss_db, len(calls)) == (pytest.approx(117, abs=1e-6), 1)


def test_a_cap_alone_gives_what_full_power_reaches():
    """With Gaussian codes at a constant power, the effective capacity is one integral."""
    theta = math.log(1e3) / (4e5 * 0.006)

    def spare(snr_db):
        mean = integrate.quad(
            lambda z: (1 + 10 ** (snr_db / 10) * z) ** (-theta * 180 / math.log(2)) / math.e**z, 0, 60
        )
        return -math.log(mean[0]) / theta - 400

    reach = 23 - NOISE_DBM - optimize.brentq(spare, 0, 40)
    found = effcap.design("gaussian", "rayleigh", peak_limit_dbm=23, find="path_loss_db", **without("path_loss_db"))
    assert reach - 0.02 < found.path_loss_db <= reach + 1e-6
    assert found.peak_dbm <= 23 + 1e-9


def test_a_budget_and_a_cap_both_hold():
    asked = {"average_dbm": 10, "find": "path_loss_db"} | without("path_loss_db")
    free, capped = (effcap.design("64qam", "rayleigh", peak_limit_dbm=cap, **asked) for cap in (None, 10.5))
    assert capped.peak_dbm <= 10.5 + 1e-9 < free.peak_dbm
    assert capped.average_dbm <= 10
    assert free.path_loss_db - 1 < capped.path_loss_db < free.path_loss_db


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        (LINK | {"find": "delay", "average_dbm": 0}, "delay is what is sought"),
        (without("delay") | {"find": "delay"}, "needs a budget"),
        (LINK | {"find": "frame"}, "unknown find 'frame'"),
        (without("rate") | {"traffic": "poisson:size=9B,interval=9ms", "average_dbm": 0}, "traffic has its own rate"),
        (without("bandwidth"), "needs bandwidth"),
    ],
)
def test_a_question_that_is_not_whole_is_refused(keywords, words):
    with pytest.raises(effcap.InputError, match=words):
        effcap.design("16qam", "rayleigh", **keywords)


def test_a_budget_below_shannons_limit_has_no_delay():
    with pytest.raises(effcap.InfeasibleError, match="no delay will do"):
        effcap.design("64qam", "awgn", average_dbm=-8, find="delay", **without("delay"))


def test_the_command_ranks_signals_by_their_reach(cli):
    found = cli(f"design --rate 300kbps {TYPED} --peak-limit 23dBm --find path-loss --signal qpsk,64qam --json")
    assert [entry["signal"] for entry in found["ranking"]] == ["64qam", "qpsk"]
    assert found["path_loss_db"] == found["ranking"][0]["found"] > found["ranking"][1]["found"]


def test_the_steps_add_up_and_start_from_closed_forms():
    sized = effcap.design("64qam", "rayleigh", peak_limit_dbm=0, **LINK)
    budget, rate = effcap.explain(sized), 4e5 / 180e3
    steps = {step.name: step for step in budget.steps}
    assert budget.shannon_dbm == pytest.approx(NOISE_DBM + 110 + 10 * math.log10(2**rate - 1), abs=1e-9)
    # Water-filling on Rayleigh fading (Goldsmith and Varaiya, 1997).
    cutoff = optimize.brentq(lambda z: special.exp1(z) / math.log(2) - rate, 1e-6, 9, xtol=1e-14)
    power = math.exp(-cutoff) / cutoff - special.exp1(cutoff)
    assert steps["Fading"].total_dbm == pytest.approx(NOISE_DBM + 110 + 10 * math.log10(power), abs=1e-6)
    assert budget.shannon_dbm + sum(step.db for step in budget.steps) == pytest.approx(sized.average_dbm, abs=1e-9)
    assert [steps[name].db for name in ("Bursts", "Channel's memory", "Imperfect knowledge")] == [0, 0, 0]
    assert min(steps[name].db for name in ("Constellation and code", "Deadline", "Cap", "Policy")) > 0
    others = [("rayleigh:receive=2", LINK), ("rayleigh", LINK | {"delay": 0.012})]
    saved = [
        sized.average_dbm - effcap.design("64qam", law, peak_limit_dbm=0, **own).average_dbm for law, own in others
    ]
    assert [saving.db for saving in budget.savings] == pytest.approx(saved)


def test_the_command_explains_and_draws_the_waterfall(cli, tmp_path):
    found = cli(f"design --rate 300kbps --path-loss 110dB {TYPED} --signal 16qam --explain --plot-data w.csv --json")
    totals = [float(line.split(",")[0]) for line in (tmp_path / "w.csv").read_text().splitlines()[1:]]
    steps = [step["total_dbm"] for step in found["explanation"]["steps"]]
    assert totals == pytest.approx([found["explanation"]["shannon_dbm"], *steps, found["average_dbm"]])
