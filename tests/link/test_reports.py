"""Reports, TDD, a least power, a battery and the outer loop, each judged apart from the package."""

import judge
import numpy as np
import oracles
import pytest
import rig
from report_links import BITS, LINKS, SIGNAL, THRESHOLDS_DB, UNIT_DBM

import effcap
from effcap.channels.choice import channel_of
from effcap.channels.knowledge import as_knowledge

LINK = {"rate": 1e5, "delay": 0.01, "violation": 0.05, "bandwidth": 180e3, "frame": 1e-3, "path_loss_db": 110}


def reports_of(fading, name, doppler=None, blocks=1):
    channel, rng = channel_of(effcap.as_fading(fading), doppler, 1e-3, as_knowledge(name)), np.random.default_rng(0)
    drawn = [channel.frames(number, rng) for number in range(blocks)]
    return (10 * np.log10(np.concatenate([frames[part] for frames in drawn])) for part in (0, 1))


def test_a_report_is_the_mean_level_of_a_measured_frame_and_is_held_from_its_delay_on():
    gains, seen = reports_of("rayleigh:bands=3", "report:delay=1.2ms,period=4.5ms", doppler=30)
    frames = np.arange(2, 1000)
    assert seen[frames, 1, 0] == pytest.approx(gains.mean(axis=(1, 2))[(frames - 2) // 5 * 5])


def test_reports_of_a_chain_run_on_from_block_to_block():
    chain = effcap.Markov([0.1, 0.5, 2], [[0.5, 0.3, 0.2], [0.2, 0.5, 0.3], [0.3, 0.2, 0.5]])
    gains, seen = reports_of(chain, "report:delay=4ms,period=3ms", blocks=3)
    frames = np.arange(4, len(gains))
    np.testing.assert_allclose(seen[frames], gains[(frames - 4) // 3 * 3])


def test_a_reports_error_is_gaussian_and_is_then_rounded():
    gains, seen = reports_of("rayleigh", "report:error=1.5dB,step=2dB")
    np.testing.assert_allclose(seen, 2 * np.round(seen / 2), atol=1e-6)
    assert (np.mean(seen - gains), np.var(seen - gains)) == pytest.approx((0, 1.5**2 + 2**2 / 12), abs=0.05)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"knowledge": "report:period=0ms"}, "must be above 0, as in period=5ms"),
        ({"knowledge": "report:delay=2ms"}, "needs a channel with memory"),
        ({"knowledge": "report:error=1"}, "has no unit"),
        ({"tdd": "DDDSU"}, "needs --direction"),
        ({"tdd": "DDXU", "direction": "uplink"}, "letters D, S and U"),
        ({"tdd": "DDDS", "direction": "uplink"}, "needs a U"),
        ({"tdd": "DDDSU", "direction": "uplink", "delay": 0.002, "rate": 1e4}, "a delay of 4ms or more"),
        (
            {
                "tdd": "DDDSU",
                "direction": "uplink",
                "delay": 0.003,
                "rate": None,
                "traffic": "periodic:size=9B,interval=5ms",
            },
            "100% of the traffic meets no uplink frame of DDDSU within its deadline; a delay of 5ms",
        ),
        ({"min_power_dbm": 10, "peak_limit_dbm": 5}, "above the cap of 5 dBm"),
        ({"policy": "outer-loop:target=2"}, "from 1e-6 to 0.9"),
        ({"policy": "backlog:target=0.1"}, "policy"),
    ],
)
def test_a_radio_that_cannot_be_is_refused_with_what_would_work(changes, words):
    with pytest.raises(effcap.EffcapError, match=words):
        effcap.design("qpsk", "rayleigh", **LINK | changes)


def test_a_battery_lasts_its_energy_over_the_power_drawn(cli):
    found = cli(
        "design --signal qpsk --fading awgn --rate 100kbps --delay 10ms --violation 1e-3 --bandwidth 180kHz "
        "--frame 1ms --path-loss 110dB --circuit-power 10mW --battery 7.2Wh --json"
    )
    assert found["battery_life"] == pytest.approx(7.2 * 3600 / (0.01 + 10 ** (found["average_dbm"] / 10 - 3)))


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes", [{"policy": "backlog"}, {"policy": "optimal"}, {"policy": "constant"}, {"knowledge": "none"}], ids=str
)
def test_a_steady_rate_in_half_the_frames_needs_twice_the_bits_in_each(changes):
    """1 bit/s/Hz is 2 in every other frame, whose SNR is then 3."""
    link = LINK | {"rate": 180e3, "delay": 0.02, "policy": "optimal", "tdd": "DU", "direction": "uplink"} | changes
    assert effcap.design("gaussian", "awgn", **link).snr_db == pytest.approx(10 * np.log10(3 / 2), abs=0.2)


@pytest.mark.slow
@pytest.mark.parametrize("policy", ["backlog", "optimal"])
def test_on_a_steady_channel_tdd_spreads_a_packet_over_the_symbols_that_it_has(policy):
    """Of DDDSU, three frames and 10/14 go down. An even spread needs 2^rate − 1 in each, and is nearly the best."""
    link = LINK | {"rate": None, "traffic": "periodic:size=100B,interval=5ms", "delay": 0.005, "policy": policy}
    sized = effcap.design("gaussian", "awgn", **link, tdd="DDDSU", direction="downlink")
    run = sized.run(np.ones(50))
    assert not run.power[4::5].any()
    assert (run.bits <= np.resize([1, 1, 1, 10 / 14, 0], 50) * 180 * np.log2(1 + run.power) * (1 + 1e-8)).all()
    assert run.bits.reshape(-1, 5).sum(axis=1) == pytest.approx(800)
    assert sized.snr_db == pytest.approx(10 * np.log10(0.8 * (2 ** (800 / 180 / (3 + 10 / 14)) - 1)), abs=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("policy", ["backlog", "optimal"])
def test_no_frame_is_sent_below_the_least_power_and_a_saved_policy_runs_alike(policy, tmp_path):
    sized = effcap.design("16qam", "rayleigh", **LINK, policy=policy, min_power_dbm=-8, peak_limit_dbm=10)
    gains = np.random.default_rng(0).exponential(size=200_000)
    run, unit_dbm = sized.run(gains), sized.average_dbm - sized.snr_db
    assert 10 * np.log10(run.power[run.power > 0].min()) + unit_dbm == pytest.approx(-8)
    assert 10 * np.log10(run.power.mean()) == pytest.approx(sized.snr_db, abs=0.05)
    judge.share_of_target(oracles.lindley(run.bits, 100) > 1000 + 1e-6, 0.05)
    effcap.save_policy(sized, tmp_path / "policy.json")
    again = effcap.load_policy(tmp_path / "policy.json").run(gains)
    assert again.power[again.power > 0].min() == pytest.approx(run.power[run.power > 0].min())
    assert again.power.mean() == pytest.approx(run.power.mean(), rel=0.02)


@pytest.mark.slow
def test_a_design_keeps_its_promise_on_reports_that_are_drawn_here_and_so_does_its_file(tmp_path):
    link, rng = LINKS["TDD"], np.random.default_rng(1)
    sized, gains = link.design(), link.gains(rng, 500_000)
    seen = 10 ** (rig.reported(gains, rng, 1, 2) / 10)
    seen[np.arange(len(seen)) % 5 > 0] = 1e3  # these frames are not measured
    run = sized.run(gains, seen=seen)
    assert not run.power.reshape(-1)[np.arange(len(gains)) % 5 < 3].any()
    lost = judge.losses_by_codeword(run, gains, SIGNAL.bits, 180)
    times = np.arange(0, len(gains), 10) / 1000
    delays = judge.deliver(run, lost, 1e-3, packets=(times, np.full(len(times), 400)), drops_after=0.01)
    judge.share_of_target(delays > 0.01 + 1e-9, link.violation)
    assert 10 * np.log10(run.power.mean()) == pytest.approx(sized.snr_db, abs=0.2)
    assert sized.snr_db < link.table_db
    effcap.save_policy(sized, tmp_path / "policy.json")
    np.testing.assert_array_equal(effcap.load_policy(tmp_path / "policy.json").run(gains, seen=seen).power, run.power)


@pytest.mark.slow
def test_a_stale_design_says_that_it_rests_on_exact_gains():
    with pytest.warns(effcap.EffcapWarning, match="exact gains.*report:delay=2ms"):
        sized = LINKS["exact"].design(knowledge="stale:delay=2ms", violation=0.05)
    gains = LINKS["exact"].gains(np.random.default_rng(0), 1 << 14)
    rounded = 10 ** (np.round(5 * np.log10(gains)) / 5)
    assert sized.run(gains, seen=rounded).lost.mean() > 3 * sized.run(gains).lost.mean()


@pytest.mark.slow
def test_the_outer_loop_is_the_textbook_one_and_is_sized_as_others_found():
    link, rng = LINKS["sparse"], np.random.default_rng(2)
    sized = link.design(policy="outer-loop:target=0.1", peak_limit_dbm=None)
    gains = link.gains(rng, 1 << 13)
    levels_db, power_db, offset_db, waiting = rig.reported(gains, rng, 1, 2), sized.peak_dbm - UNIT_DBM, 0.0, 0
    run = sized.run(gains, seen=10 ** (levels_db / 10))
    for frame, gain in enumerate(gains):
        waiting = 800 if frame % 10 == 0 else waiting * (frame % 10 < 8)
        estimate_db = power_db + (levels_db[(frame - 2) // 5 * 5] if frame > 1 else 0) - offset_db
        mode = min(max(np.searchsorted(THRESHOLDS_DB, estimate_db) - 1, 0), np.searchsorted(BITS, waiting))
        assert run.bits[frame] == pytest.approx(min(BITS[mode], waiting))
        if waiting:
            is_lost = power_db + 10 * np.log10(gain) < THRESHOLDS_DB[mode]
            offset_db = np.clip(offset_db + (1 if is_lost else -1 / 9), -20, 20)
            waiting -= min(BITS[mode], waiting) * (not is_lost)
    assert (sized.snr_db, sized.target_bler) == (pytest.approx(link.outer_loop_db, abs=0.6), 0.1)
    assert sized.loss_probability == pytest.approx(0.1, abs=0.005)
    best_db = sized.snr_db + sized.saving_db("outer-loop")
    assert best_db == pytest.approx(link.best_outer_loop_db, abs=0.6)
