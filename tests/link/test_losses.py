"""Designs that can be wrong, judged by a receiver and a queue that are written here."""

import functools
import json
import math

import judge
import numpy as np
import oracles
import pytest

import effcap
from effcap import InputError, design, simulate

LINK = {"delay": 0.01, "violation": 1e-2, "bandwidth": 180e3, "frame": 1e-3, "path_loss_db": 110}
RATES = np.repeat([0.5, 1, 1.5, 2.2, 3, 4], 4)
ROWS = RATES, 10 * np.log10(2**RATES - 1) + np.tile([0.5, 1.5, 2.5, 3.5], 6), np.tile([0.95, 0.2, 2e-3, 0], 6)
CURVES = effcap.ErrorCurves(rates=ROWS[0], snr_db=ROWS[1], errors=ROWS[2])
STEADY, POISSON = {"rate": 2.5e5}, {"traffic": "poisson:size=80B,interval=5ms", "delay": 0.02}
MOVING = {"doppler": 30, "knowledge": "stale:delay=3ms"}

pytestmark = pytest.mark.filterwarnings("ignore:the peak power is:effcap.EffcapWarning")


@functools.cache
def gains_at_30_hz():
    return oracles.clarke(np.random.default_rng(3), 1 << 19, 0.03)


def judged(sized, gains, packets=None, seen=None):
    """The violation over the target, and the power over the design's in dB."""
    run = sized.run(gains, traffic=packets and effcap.PacketTrace(*packets), seen=seen)
    symbols = sized.bandwidth * sized.frame
    if sized.signal is CURVES:
        (sent, chances), lost = judge.chances_by_curves(run, gains, ROWS, symbols), run.lost
        assert (
            lost.sum() == lost[sent].sum() == pytest.approx(chances.sum(), abs=4 * (chances @ (1 - chances)) ** 0.5 + 1)
        )
    else:
        lost = judge.losses_by_capacity(run, gains, sized.signal.mutual_information, symbols)
        assert (lost != run.lost).sum() <= 1
    assert lost[run.bits > 0].mean() == pytest.approx(sized.loss_probability, rel=0.15)
    protocol = sized.frame, sized.harq, round(sized.round_trip / sized.frame)
    if packets:
        late = judge.deliver(run, lost, *protocol, packets=packets)[:-9] > sized.delay + 1e-9
    else:
        late = (
            judge.deliver(run, lost, *protocol, bits_per_frame=sized.rate * sized.frame)
            > sized.rate * sized.delay + 1e-4
        )
    return judge.share_of_target(late, sized.violation), 10 * math.log10(run.power.mean()) - sized.snr_db


KEPT = pytest.approx(0.85, abs=0.55), pytest.approx(0, abs=0.3)


@functools.cache
def modem():
    keywords = {"harq": 4, "round_trip": 2e-3, "policy": "backlog", "peak_limit_dbm": 15}
    return design(CURVES, "rayleigh", **LINK | STEADY | MOVING | keywords)


@pytest.mark.slow
def test_curves_with_harq_keep_their_promise_and_their_cap():
    assert judged(modem(), gains_at_30_hz()) == KEPT
    assert modem().run(gains_at_30_hz()).power.max() <= 10 ** ((15 - modem().average_dbm + modem().snr_db) / 10) * (
        1 + 1e-9
    )
    text = repr(modem())
    for words in ("Lost at the first try", "Mean tries", "3 frames old", "reported 2 frames later", "up to 4 tries"):
        assert words in text
    assert "perfect" not in text


@pytest.mark.slow
@pytest.mark.parametrize(
    "keywords",
    [
        STEADY | {"policy": "backlog"},
        STEADY | {"policy": "optimal", "harq": 2},
        POISSON | {"harq": 3, "round_trip": 3e-3},
        POISSON | {"policy": "constant", "round_trip": 2e-3},
    ],
)
def test_stale_knowledge_keeps_its_promise(keywords):
    sized, gains = design("16qam", "rayleigh", **LINK | MOVING | keywords), gains_at_30_hz()
    packets = oracles.poisson_packets(np.random.default_rng(0), len(gains) / 1e3, 640, 5e-3) if sized.traffic else None
    assert judged(sized, gains, packets) == KEPT


@pytest.mark.slow
def test_the_factory_link_keeps_its_promise_with_harq():
    link = {"traffic": "periodic:size=32B,interval=2ms", "delay": 1e-3, "bandwidth": 1.44e6, "frame": 0.125e-3}
    wrong = {"doppler": 300, "knowledge": "stale:delay=0.5ms", "harq": 3, "round_trip": 0.25e-3}
    sized = design("16qam", "tdl-c:delay_spread=300ns,receive=2", **LINK | link | wrong)
    gains = oracles.tapped_gains(np.random.default_rng(0), 1 << 18, 0.0375, sized.fading.fading, 12, 2)
    times = np.arange(len(gains) // 16 - 1) * 2e-3
    assert judged(sized, gains, (times, np.full(len(times), 256.0))) == KEPT


@pytest.mark.slow
@pytest.mark.parametrize(("policy", "method", "least"), [("backlog", "exact law", 0.8), ("optimal", "bound", 0.1)])
def test_estimates_on_independent_frames_need_no_simulation(policy, method, least):
    sized = design("16qam", "rayleigh", knowledge="estimate:correlation=0.9", policy=policy, **LINK | STEADY)
    seen, noise = np.random.default_rng(0).normal(0, 0.5**0.5, (2, 400_000, 2)) @ [1, 1j]
    late, power_db = judged(sized, abs(0.9 * seen + 0.19**0.5 * noise) ** 2, seen=abs(seen) ** 2)
    assert (sized.method, least < late < 1.15, power_db) == (method, True, pytest.approx(0, abs=0.05))
    with pytest.raises(InputError, match="give their power gains as seen"):
        sized.run([1.0, 2.0])


@pytest.mark.slow
def test_no_decision_uses_what_is_not_yet_known():
    """Gains are seen three frames late, and losses two. So a change first shows two frames on."""
    gains = gains_at_30_hz()[:3000]
    before, first_changes = modem().run(gains), []
    for start in range(500, 2500, 50):
        after = modem().run(np.append(gains[:start], gains[start:] * 1e-3))
        first_changes.append(np.argmax((after.power != before.power) | (after.bits != before.bits)) - start)
        unheard = modem().run(np.append(gains[:start], gains[start:] * 30))
        if (unheard.lost[: start + 1] == before.lost[: start + 1]).all():
            assert (unheard.power[: start + 3] == before.power[: start + 3]).all()
    assert min(first_changes) == 2


@pytest.mark.slow
def test_better_knowledge_and_more_tries_never_cost_more():
    def power(knowledge, harq=1):
        return design(
            "16qam", "rayleigh", knowledge=knowledge, harq=harq, doppler=60, policy="backlog", **LINK | STEADY
        ).snr_db

    ladder = [
        power("perfect"),
        power("stale:delay=1ms"),
        power("stale:delay=4ms", 3),
        power("stale:delay=4ms"),
        power("none"),
    ]
    assert min(np.diff(ladder)) > -0.1
    assert ladder[-1] > ladder[0] + 3


@pytest.mark.slow
def test_a_perfect_design_says_how_it_would_fare_one_frame_late():
    """It aims exactly at the old gain, and a gain is as likely to fall as to rise."""
    with pytest.warns(
        effcap.EffcapWarning,
        match="one frame old, it would lose (49|50)[.0-9]*% of its frames, and its queue would grow",
    ):
        sized = design("nr-cqi1", "rayleigh", doppler=30, **LINK | STEADY)
    with pytest.warns(effcap.EffcapWarning, match="unstable"):
        run = simulate(sized, frames=2e5, seed=0, knowledge="stale:delay=1ms")
    assert (run.loss_probability, run.stable) == (pytest.approx(0.5, abs=0.03), False)


@pytest.mark.slow
def test_a_design_runs_under_other_knowledge():
    lost = [
        simulate(modem(), frames=3e5, seed=0, knowledge=name).loss_probability
        for name in ("perfect", None, "stale:delay=5ms")
    ]
    assert lost[0] < lost[1] < lost[2] / 2


@pytest.mark.slow
def test_water_filling_on_old_gains_is_judged_on_the_true_ones():
    """At a low SNR it picks the better of two bands, and with estimates that say nothing half of them are too weak."""
    best = effcap.solve("gaussian", "rayleigh:bands=2", snr_db=-5, theta=0)
    seen, truth = np.random.default_rng(0).exponential(size=(2, 200_000, 2))
    rates = best.rate(seen)
    wanted = np.mean((np.log2(1 + best.power(seen) * truth).mean(axis=1) < rates)[rates > 0])
    run = simulate(best, frames=2e5, seed=0, knowledge="estimate:correlation=1e-6", arrival=0.01)
    assert run.loss_probability == pytest.approx(wanted, rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("traffic", ["poisson:size=80B,interval=5ms", "onoff:rate=300kbps,on=20ms,off=60ms"])
def test_dropping_counts_what_the_judge_finds_late(traffic):
    """With no fading and one mode, a packet of one frame that has two tries in time is late if both are lost."""
    coin = effcap.ErrorCurves(rates=[4, 4], snr_db=[0, 1], errors=[0.3, 0.3])
    best = effcap.solve(coin, "awgn", snr_db=3, theta=0, policy="constant", harq=3)
    lone = simulate(
        best, frames=3e5, seed=0, frame=1e-3, traffic="periodic:size=4bit,interval=5ms", delay=2e-3, drop_late=True
    )
    assert (lone.dropped, lone.awake_share) == pytest.approx((0.09, 1.3 / 5), rel=0.04)
    sized = design(
        "16qam",
        "rayleigh",
        knowledge="none",
        harq=2,
        round_trip=2e-3,
        drop_late=True,
        traffic=traffic,
        policy="constant",
        **LINK | {"delay": 0.03},
    )
    assert sized.confirmation.dropped == sized.measured_violation == pytest.approx(0.75e-2, abs=0.25e-2)


@pytest.mark.slow
def test_a_chain_and_a_trace_give_their_own_outage_law():
    chain = effcap.Markov([0.1, 1, 2], [[0.7, 0.3, 0], [0.05, 0.85, 0.1], [0, 0.2, 0.8]])
    rng, states = np.random.default_rng(0), [1]
    for draw in rng.random(300_000):
        states.append(int(np.searchsorted(np.cumsum(chain.transitions[states[-1]]), draw)))
    gains = chain.gains[states]
    for fading in (chain, effcap.Trace(gains[::-1], interval=1e-3)):
        sized = design("16qam", fading, knowledge="stale:delay=2ms", policy="backlog", **LINK | STEADY)
        assert judged(sized, gains) == KEPT


@pytest.mark.slow
def test_a_saved_policy_with_margins_is_the_same_policy(tmp_path):
    path, gains = tmp_path / "policy.json", gains_at_30_hz()[:20_000]
    effcap.save_policy(modem(), path)
    loaded = effcap.load_policy(path)
    assert loaded.run(gains).power.tolist() == modem().run(gains).power.tolist()
    assert (loaded.knowledge, loaded.harq, loaded.mean_tries) == ("stale:delay=3ms", 4, modem().mean_tries)
    best = effcap.solve("16qam", "rayleigh:bands=2", snr_db=5, theta=0.1, knowledge="estimate:correlation=0.9")
    effcap.save_policy(best, path)
    runs = (simulate(one, frames=2e4, seed=0).to_dict() for one in (best, effcap.load_policy(path)))
    assert next(runs) == next(runs)
    document = json.loads(path.read_text())
    document["choices"]["values"] = effcap.files.policies.packed.packed(np.array([1e6]), "<f8")
    path.write_text(json.dumps(document))
    with pytest.raises(InputError, match="an index of its bits"):
        effcap.load_policy(path)


def test_sweeps_take_knowledge_and_tries(cli):
    rows = cli(
        "sweep --signal gaussian --fading rayleigh --snr-db 10 --theta 0 --knowledge perfect,none "
        "--harq 1,2 --policy constant --json"
    )["rows"]
    found = {(row["knowledge"], row["harq"]): row for row in rows}
    assert found["none", 1]["effective_capacity"] == pytest.approx(
        1.5693750, rel=1e-6
    )  # W(10)·e^((1 − e^W(10))/10) / ln 2
    assert (found["perfect", 2]["status"], found["none", 2]["loss_probability"] > 0) == ("refused", True)


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"harq": 2}, "loses none"),
        ({"round_trip": 2e-3}, "loses none"),
        ({"knowledge": "stale:delay=1ms"}, "needs a channel with memory"),
        ({"knowledge": "none", "policy": "waterfilling"}, "optimal or constant or backlog"),
        ({"knowledge": "none", "round_trip": 2}, "2,000 frames; at most 1,000"),
    ],
)
def test_what_makes_no_sense_is_refused(keywords, words):
    with pytest.raises(InputError, match=words):
        design("qpsk", "rayleigh", **LINK | STEADY | keywords)
