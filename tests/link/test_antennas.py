"""Designs with antennas and subcarriers, judged on channels that are built here, tap by tap."""

import math

import judge
import numpy as np
import oracles
import pytest

import effcap
from effcap import design

BAND = {"bandwidth": 180e3, "frame": 1e-3, "path_loss_db": 110}

pytestmark = pytest.mark.filterwarnings("ignore:the peak power is:effcap.EffcapWarning")


def promise(sized, gains, packets=None):
    """The violation over the target, and the power over the design's in dB."""
    run = sized.run(gains, traffic=packets and effcap.PacketTrace(*packets))
    frames, powers = (one.reshape(len(gains), -1, (sized.fading.shape or (1, 1))[1]) for one in (gains, run.power))
    if sized.signal.is_mutual_information:
        carried = sized.signal.mutual_information(frames * powers).sum(axis=2).mean(axis=1)
        assert (run.bits <= sized.bandwidth * sized.frame * carried * (1 + 1e-9)).all()
    if packets:
        late = oracles.packet_delays(*packets, run.bits, sized.frame) > sized.delay + 1e-9
    else:
        late = oracles.lindley(run.bits, sized.rate * sized.frame) > sized.rate * sized.delay + 1e-5
    return judge.share_of_target(late, sized.violation), 10 * math.log10(powers.sum(axis=2).mean()) - sized.snr_db


@pytest.mark.slow
def test_the_factory_link_keeps_its_promise(tmp_path):
    sized = design(
        "16qam",
        "tdl-c:delay_spread=300ns,receive=2",
        traffic="periodic:size=32B,interval=2ms",
        delay=1e-3,
        violation=1e-2,
        bandwidth=1.44e6,
        frame=0.125e-3,
        path_loss_db=110,
        doppler=300,
    )
    gains = oracles.tapped_gains(np.random.default_rng(0), 1 << 18, 0.0375, sized.fading.fading, 12, 2)
    times = np.arange(len(gains) // 16 - 1) * 2e-3
    assert promise(sized, gains, (times, np.full(len(times), 256.0))) == (
        pytest.approx(0.9, abs=0.6),
        pytest.approx(0, abs=0.3),
    )
    effcap.save_policy(sized, tmp_path / "policy.json")
    assert (
        effcap.load_policy(tmp_path / "policy.json").run(gains[:999]).power.tolist()
        == sized.run(gains[:999]).power.tolist()
    )


@pytest.mark.slow
@pytest.mark.parametrize("policy", ["optimal", "backlog"])
def test_two_antennas_at_20_hz_keep_their_promise(policy):
    sized = design(
        "64qam", "rayleigh:receive=2", rate=5e5, delay=0.01, violation=1e-2, doppler=20, policy=policy, **BAND
    )
    gains = sum(oracles.clarke(np.random.default_rng(seed), 1 << 21, 0.02) for seed in (0, 1))
    assert promise(sized, gains) == (pytest.approx(0.9, abs=0.6), pytest.approx(0, abs=0.3))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("signal", "keywords"),
    [
        ("16qam", {"policy": "optimal"}),
        ("16qam", {"policy": "backlog", "peak_limit_dbm": -3}),
        ("nr-mcs1", {"policy": "backlog"}),
        ("16qam", {"policy": "constant", "rate": None, "traffic": "poisson:size=200B,interval=4ms", "delay": 0.01}),
        ("16qam", {"policy": "optimal", "allocation": "equal", "doppler": 100}),
    ],
)
def test_two_streams_keep_their_promise(signal, keywords):
    sized = design(
        signal, "rayleigh:transmit=2,receive=2", **{"rate": 6e5, "delay": 0.004, "violation": 2e-2} | BAND | keywords
    )
    rng, count = np.random.default_rng(0), 1 << 17
    paths = (
        [oracles.clarke_amplitudes(rng, count, 0.1) for _ in range(4)]
        if sized.doppler
        else rng.normal(size=(4, 2 * count)).view(complex) / 2**0.5
    )
    gains = np.linalg.svd(np.transpose(paths).reshape(-1, 1, 2, 2), compute_uv=False) ** 2
    packets = oracles.poisson_packets(rng, count / 1000 - 1, 1600, 0.004) if sized.traffic else None
    assert promise(sized, gains, packets) == (pytest.approx(0.9, abs=0.6), pytest.approx(0, abs=0.3))


@pytest.mark.slow
@pytest.mark.parametrize(("fading", "rate"), [("rayleigh:bands=3", 3e5), ("rayleigh:transmit=2,receive=2", 3.6e5)])
def test_the_backlog_policy_does_not_lose_near_the_top_rate(fading, rate):
    link = {"rate": rate, "delay": 0.02, "violation": 0.03} | BAND
    sized = design("qpsk", fading, policy="backlog", **link)
    assert (sized.solution, sized.average_dbm < design("qpsk", fading, **link).average_dbm + 0.05) == (None, True)
