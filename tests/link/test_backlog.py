"""The backlog policy, and packets under every policy, judged through `Design.run` by a separate channel and queue."""

import json
import math
import warnings

import judge
import numpy as np
import oracles
import pytest
from scipy import optimize, sparse, special

import effcap
from effcap import InfeasibleError, InputError, design

BAND = {"bandwidth": 180e3, "frame": 1e-3, "path_loss_db": 110}
CHAIN = effcap.Markov([0.12, 0.67, 2.4], [[0.8, 0.2, 0], [0.05, 0.85, 0.1], [0, 0.2, 0.8]])
STEADY = {"rate": 1.8e5, "delay": 0.003, "violation": 1e-2, "policy": "backlog", **BAND}

pytestmark = pytest.mark.filterwarnings("ignore:the peak power is:effcap.EffcapWarning")


def judged(sized, packets=None, frames=1 << 21, seed=0):
    """The violation over the target, and the power over the design's in dB."""
    rng = np.random.default_rng(seed)
    gains = oracles.clarke(rng, frames, sized.doppler * sized.frame) if sized.doppler else rng.exponential(size=frames)
    times, sizes = packets(rng, (frames - 200) * sized.frame) if packets else (None, None)
    run = sized.run(gains, traffic=effcap.PacketTrace(times, sizes) if packets else None)
    assert (run.bits <= sized.bandwidth * sized.frame * sized.signal.bits(run.power * gains) * (1 + 1e-12)).all()
    assert run.power.max() <= 10 ** ((sized.peak_dbm - sized.average_dbm + sized.snr_db) / 10) * (1 + 1e-6)
    assert (run.power[run.block < 0] == 0).all()
    if packets and sized.traffic.is_fluid:  # each frame's late bits, over the mean that fall due in one
        due = np.bincount(((times + sized.delay) / sized.frame).astype(int) - 1, sizes, frames)
        late = np.clip(np.cumsum(due) - np.cumsum(run.bits), 0, due) / due.mean()
    elif packets:
        late = oracles.packet_delays(times, sizes, run.bits * ~run.lost, sized.frame) > sized.delay + 1e-9
    else:
        late = oracles.lindley(run.bits * ~run.lost, sized.rate * sized.frame) > sized.rate * sized.delay + 1e-5
    return judge.share_of_target(late, sized.violation), 10 * math.log10(run.power.mean()) - sized.snr_db


def least_power_by_linear_program(gains, moves, steps, frames, violation):
    """For 1 bit/s/Hz of a Gaussian input on a chain: over how often each backlog, state and number of bits occur."""
    size = steps * (frames + 8)
    queue, state, sent = (axis.ravel() for axis in np.indices((size, len(gains), 5 * steps)))
    kept = (sent <= queue + steps) & (queue + steps - sent < size)
    queue, state, sent = queue[kept], state[kept], sent[kept]
    left, columns = queue + steps - sent, np.arange(kept.sum())
    shape = size * len(gains), len(columns)
    balance = sparse.coo_array((np.ones(len(columns)), (queue * len(gains) + state, columns)), shape)
    for to in range(len(gains)):
        balance = balance - sparse.coo_array((moves[state, to], (left * len(gains) + to, columns)), shape)
    balance = sparse.vstack([balance, np.ones((1, len(columns)))])
    power, late = (2 ** (sent / steps) - 1) / gains[state], left > steps * frames
    return optimize.linprog(power, [late], [violation], balance, np.eye(1, shape[0] + 1, shape[0])[0]).fun


@pytest.mark.parametrize("fading", [CHAIN, effcap.Discrete([0.02, 0.5, 2], probabilities=[0.1, 0.5, 0.4])])
def test_no_policy_spends_less(fading):
    moves = getattr(fading, "transitions", np.tile(fading.finite_states().shares, (3, 1)))
    least = 10 * math.log10(least_power_by_linear_program(fading.gains, moves, 6, 3, 1e-2))
    sized = design("gaussian", fading, **STEADY)
    assert least - 0.03 < sized.snr_db < least + 0.03
    assert (sized.method, sized.predicted_violation) == ("exact law", pytest.approx(0.9e-2, abs=0.1e-2))
    assert effcap.simulate(sized, frames=4e6, seed=0).violation(3) == pytest.approx(sized.predicted_violation, rel=0.15)
    assert sized.average_dbm - 0.03 < sized.lower_bound_dbm <= sized.average_dbm


def test_a_packet_with_one_frame_is_sent_by_truncated_inversion():
    sized = design(
        "gaussian",
        "rayleigh",
        traffic="periodic:size=45B,interval=10ms",
        delay=1e-3,
        violation=1e-2,
        drop_late=True,
        **BAND,
    )
    assert sized.snr_db == pytest.approx(10 * math.log10(3 * special.exp1(-math.log(0.99)) / 10), abs=0.02)
    assert sized.peak_dbm - sized.average_dbm + sized.snr_db == pytest.approx(10 * math.log10(300), abs=0.3)
    assert (sized.awake_share, sized.peak_share) == pytest.approx((0.099, 0.001), rel=0.1)


@pytest.mark.parametrize(
    ("signal", "extra"),
    [
        ("16qam", {}),
        ("16qam", {"peak_limit_dbm": -5}),
        ("nr-cqi1", {}),
        ("qpsk", {"packet_error": 0.02}),
        ("16qam:decoding=bicm", {"delay": 0.0015}),
        ("16qam", {"delay": 0.06}),
    ],
)
def test_the_exact_law_is_what_a_queue_does(signal, extra):
    sized = design(signal, "rayleigh", **STEADY | extra)
    violation, power_db = judged(sized)
    assert (sized.method, violation, power_db) == ("exact law", pytest.approx(1, abs=0.25), pytest.approx(0, abs=0.03))
    assert sized.saving_db("optimal") > 0


def test_a_deadline_of_thousands_of_frames_costs_no_more_than_water_filling():
    sized = design("16qam", "rayleigh", **STEADY | {"delay": 3})
    assert sized.snr_db == pytest.approx(effcap.required_snr("16qam", "rayleigh", capacity=1, theta=0).snr_db, abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(("doppler", "most_db"), [(100, 10.7), (10, 13.7)])
def test_the_backlog_policy_under_doppler(doppler, most_db):
    sized = design("64qam", "rayleigh", **STEADY | {"rate": 5e5, "delay": 0.01, "violation": 1e-3, "doppler": doppler})
    violation, power_db = judged(sized, frames=1 << 23)
    assert (sized.method, sized.snr_db < most_db, violation > 0.3, abs(power_db) < 0.3) == (
        "simulation",
        *[True] * 3,
    )


LINKS = {
    "video": (
        "256qam",
        {"traffic": "xr:rate=30Mbps,fps=60", "delay": 0.01, "bandwidth": 20e6, "frame": 5e-4, "doppler": 30},
        lambda rng, seconds: oracles.video_packets(rng, seconds, 30e6, 60),
    ),
    "sensor": (
        "qpsk",
        {
            "traffic": "poisson:size=50B,interval=200ms",
            "delay": 0.01,
            "path_loss_db": 130,
            "circuit_power": 0.06,
            "sleep_power": 1e-5,
        },
        lambda rng, seconds: oracles.poisson_packets(rng, seconds, 400, 0.2),
    ),
    "busy": (
        "64qam",
        {"traffic": "poisson:size=100B,interval=3ms", "delay": 0.02, "doppler": 40},
        lambda rng, seconds: oracles.poisson_packets(rng, seconds, 800, 0.003),
    ),
    "on and off": (
        "64qam",
        {"traffic": "onoff:rate=600kbps,on=20ms,off=80ms", "delay": 0.015},
        lambda rng, seconds: oracles.onoff_packets(rng, seconds, 6e5, 0.02, 0.08),
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", LINKS)
def test_packets_keep_their_promise_under_each_policy_and_the_backlog_policy_wins(name):
    signal, keywords, packets = LINKS[name]
    costs = []
    for policy in ("backlog", "optimal", "constant"):
        sized = design(signal, "rayleigh", policy=policy, violation=1e-2, **BAND | keywords)
        violation, power_db = judged(sized, packets)
        assert (violation > 0.3, abs(power_db) < 0.3) == (True, True), (policy, violation, power_db)
        costs.append(sized.drawn_power or sized.average_dbm)
        gains = oracles.clarke(np.random.default_rng(5), 4000, 0.03)
        trace = effcap.PacketTrace(*packets(np.random.default_rng(6), 4000 * sized.frame))
        first, second = (sized.run(np.append(gains[:2000], gains[2000:] * scale), traffic=trace) for scale in (1, 0.2))
        assert first.power[:2000].tolist() == second.power[:2000].tolist()
    assert costs == sorted(costs)


def test_sleep_makes_the_policy_send_in_fewer_frames():
    link = STEADY | {"rate": 2e4, "delay": 0.02, "circuit_power": 1e-3}
    awake, sleeping = (design("16qam", "rayleigh", **link, sleep_power=watts) for watts in (1e-3, 0))
    assert sleeping.drawn_power == pytest.approx(10 ** (sleeping.average_dbm / 10 - 3) + 1e-3 * sleeping.awake_share)
    assert sleeping.drawn_power < 0.7 * (10 ** (awake.average_dbm / 10 - 3) + 1e-3 * awake.awake_share)


@pytest.mark.slow
def test_no_frame_wakes_for_a_crumb_of_a_packet():
    traffic = "poisson:size=150B,interval=15ms"
    sized = design("16qam", "rayleigh", traffic=traffic, delay=0.015, violation=1e-2, **BAND)
    bits = sized.run(np.random.default_rng(0).exponential(size=5000)).bits
    assert bits[bits > 0].min() > 0.01


@pytest.mark.slow
def test_the_free_cap_is_free_and_a_much_lower_one_is_not():
    sized = design("16qam", "rayleigh", **STEADY | {"violation": 1e-4})
    free, dear = (
        design("16qam", "rayleigh", peak_limit_dbm=sized.free_cap_dbm - less, **STEADY | {"violation": 1e-4})
        for less in (0, 2.5)
    )
    assert free.average_dbm - 0.11 < sized.average_dbm < dear.average_dbm - 0.1


def test_a_trace_is_a_channel_for_the_backlog_policy():
    gains = oracles.clarke(np.random.default_rng(8), 1 << 18, 0.04)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*too short to confirm")
        sized = design("16qam", effcap.Trace(gains, interval=1e-3), **STEADY | {"delay": 0.01})
    assert 0.5e-2 < np.mean(oracles.lindley(sized.run(gains).bits, 180.0) > 1800 + 1e-5) <= 1e-2


def test_max_rate_reverses_a_backlog_design():
    link = {key: value for key, value in STEADY.items() if key != "rate"}
    budget = design("16qam", "rayleigh", **STEADY).average_dbm
    assert effcap.max_rate("16qam", "rayleigh", average_dbm=budget, **link).rate == pytest.approx(1.8e5, rel=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keywords", "error", "words"),
    [
        (
            {"traffic": "periodic:size=500B,interval=50ms"},
            InfeasibleError,
            "too large for their deadline.*1,800 bits in 5",
        ),
        ({"traffic": "poisson:size=100B,interval=2ms"}, InfeasibleError, "cannot carry a mean rate of 400 kbit"),
        ({"traffic": "poisson:size=9B,interval=9ms", "delay": 1e-3}, InfeasibleError, "no whole frame"),
        ({"rate": 2e5, "policy": "backlog", "peak_limit_dbm": -8.5}, InfeasibleError, "the cap"),
        ({"traffic": "poisson:size=40B,interval=4ms", "peak_limit_dbm": -9}, InfeasibleError, "the cap"),
        ({"traffic": "poisson:size=100B,interval=9ms"}, InfeasibleError, "bursts"),
        ({"traffic": "xr:rate=1kbps", "rate": 1e3}, InputError, "exactly one of rate"),
        ({"rate": 1e3, "drop_late": True}, InputError, "needs traffic"),
        ({"rate": 1e3, "sleep_power": 1e-3}, InputError, "--circuit-power"),
    ],
)
def test_an_impossible_target_says_what_limits_it(keywords, error, words):
    with pytest.raises(error, match=words):
        design("qpsk", "rayleigh", **{"delay": 0.005, "violation": 1e-2} | BAND | keywords)


@pytest.mark.slow
@pytest.mark.parametrize(
    "keywords", [{"rate": 1.8e5, "doppler": 100}, {"traffic": "poisson:size=40B,interval=4ms", "drop_late": True}]
)
def test_a_saved_backlog_policy_is_the_same_policy(keywords, tmp_path):
    sized = design("16qam", "rayleigh", **STEADY | {"rate": None, "delay": 0.006} | keywords)
    effcap.save_policy(sized, tmp_path / "policy.json")
    loaded, gains = effcap.load_policy(tmp_path / "policy.json"), np.random.default_rng(0).exponential(size=5000)
    assert loaded.run(gains).power.tolist() == sized.run(gains).power.tolist()
    assert effcap.simulate(loaded, frames=2e6, seed=9).violation(6) == pytest.approx(sized.measured_violation, rel=0.3)
    document = json.loads((tmp_path / "policy.json").read_text())
    document["choices"]["values"][3] = 999
    (tmp_path / "policy.json").write_text(json.dumps(document))
    with pytest.raises(InputError, match="an index of its bits"):
        effcap.load_policy(tmp_path / "policy.json")


@pytest.mark.slow
def test_the_flat_table_alone_meets_the_target(tmp_path):
    sized = design("gaussian", "rayleigh", **STEADY)
    effcap.save_policy(sized, tmp_path / "policy.csv")
    rows, queue, late, spent = np.genfromtxt(tmp_path / "policy.csv", delimiter=",", names=True), 0.0, 0, 0.0
    by_backlog = {round(level, 6): rows[rows["backlog_bits"] == level] for level in np.unique(rows["backlog_bits"])}
    for gain in np.random.default_rng(0).exponential(size=200_000):
        own = by_backlog[min(round(queue + 180, 6), max(by_backlog))]
        row = own[own["from_gain"].searchsorted(gain) - 1]
        queue, spent = queue + 180 - row["bits"], spent + row["snr"] / gain
        late += queue > 540 + 1e-6
    assert (late / 2e5, spent / 2e5) == (
        pytest.approx(1e-2, rel=0.2),
        pytest.approx(10 ** (sized.snr_db / 10), rel=0.03),
    )


@pytest.mark.slow
def test_a_baselines_table_is_judged_with_its_packets(tmp_path):
    sized = design(
        "16qam",
        "rayleigh",
        **STEADY | {"rate": None, "traffic": "poisson:size=40B,interval=4ms", "policy": "optimal", "delay": 0.008},
    )
    effcap.save_policy(sized, tmp_path / "policy.json")
    loaded = effcap.load_policy(tmp_path / "policy.json")
    assert loaded.average_dbm == pytest.approx(sized.average_dbm, abs=0.1)
    assert 0.5e-2 < effcap.simulate(loaded, frames=4e6, seed=3).violation(8) < 1e-2


@pytest.mark.slow
def test_traffic_and_the_backlog_policy_are_axes_of_a_sweep(cli):
    rows = cli(
        "sweep --signal gaussian --fading awgn --traffic periodic:size=45B,interval=4ms,periodic:size=90B,interval=4ms "
        "--policy backlog --delay 2ms,4ms --violation 1e-3 --bandwidth 180kHz --frame 1ms --path-loss 110dB --json"
    )["rows"]
    evenly = [frames / 4 * (2 ** (bits / 180 / frames) - 1) for frames in (2, 4) for bits in (360, 720)]
    assert [row["snr_db"] for row in rows] == pytest.approx(10 * np.log10(evenly), abs=0.01)


def test_a_steady_design_mentions_the_backlog_policy_only_where_it_would_save_much():
    link = STEADY | {"policy": None, "violation": 1e-5}
    assert [
        "--policy backlog" in repr(design("16qam", "rayleigh", **link | {"delay": delay})) for delay in (0.005, 1)
    ] == [True, False]


@pytest.mark.parametrize("delay", [0.012, 0.016])
def test_the_grid_of_backlog_wastes_none_of_a_mode(delay):
    link = {"violation": 1e-6, "bandwidth": 1e5, "frame": 1e-3, "path_loss_db": 110}
    modes = effcap.RateTable([-3, 0.5, 6], [0.4, 0.9, 1.6])
    sized = effcap.design(modes, "awgn", traffic="periodic:size=260bit,interval=6ms", delay=delay, **link)
    # The second mode's 90 bits cost least, and the deadline leaves time to fill every frame of it.
    assert sized.snr_db == pytest.approx(0.5 + 10 * math.log10(260 / 90 / 6), abs=0.02)
