import math

import numpy as np
import pytest
from scipy import integrate, linalg, stats

import effcap
from effcap import InputError, as_traffic
from effcap.traffic.base import Grain
from effcap.traffic.framing import Arrivals


def drawn(name, chunks=30):
    source = as_traffic(name).packets(np.random.default_rng(0), Grain(1e-3, 0.0))
    return map(np.concatenate, zip(*(next(source) for _ in range(chunks)), strict=True))


@pytest.mark.parametrize(
    "name",
    [
        "periodic:size=32B,interval=1ms,offset=250us",
        "poisson:size=1.5kB,interval=20ms",
        "onoff:rate=1Mbps,on=20ms,off=80ms",
        "xr:rate=30Mbps,fps=90",
    ],
)
def test_a_model_keeps_its_mean_rate_and_its_name_builds_it_again(name):
    traffic, (times, sizes) = as_traffic(name), drawn(name)
    assert sizes.sum() / times[-1] == pytest.approx(traffic.mean_rate, rel=0.02)
    assert (np.diff(times) >= 0).all()
    assert vars(as_traffic(traffic.name)) == vars(traffic)
    assert traffic.effective_bandwidth([0, 1e-15]) == pytest.approx([traffic.mean_rate] * 2)


def test_video_is_truncated_not_clipped_and_its_jitter_does_not_accumulate():
    times, sizes = drawn("xr:rate=6Mbps,fps=60")
    jitter = times - np.arange(1, len(times) + 1) / 60
    assert stats.kstest(jitter, stats.truncnorm(-2, 2, scale=2e-3).cdf).pvalue > 0.01
    assert stats.kstest(sizes / 1e5, stats.truncnorm(-0.5 / 0.105, 0.5 / 0.105, 1, 0.105).cdf).pvalue > 0.01


@pytest.mark.parametrize("theta", [1e-6, 1e-4, 1e-3])
def test_effective_bandwidths_follow_from_the_generating_functions(theta):
    tilted = np.array([[-1 / 0.08, 1 / 0.08], [1 / 0.02, theta * 1e6 - 1 / 0.02]])
    assert effcap.OnOff(1e6, 0.02, 0.08).effective_bandwidth(theta) == pytest.approx(
        linalg.eigvals(tilted).real.max() / theta
    )
    law = stats.truncnorm(-0.5 / 0.105, 0.5 / 0.105, 1e5, 0.105e5)
    mean = integrate.quad(lambda size: math.exp(theta * (size - 1e5)) * law.pdf(size), 5e4, 1.5e5)[0]
    assert effcap.Video(6e6).effective_bandwidth(theta) == pytest.approx(6e6 + 60 * math.log(mean) / theta)
    counts = np.arange(200)
    mean = stats.poisson.pmf(counts, 1) @ np.exp(theta * 400 * counts)
    assert effcap.Poisson(400, 0.2).effective_bandwidth(theta) == pytest.approx(math.log(mean) / theta / 0.2)


def test_times_within_a_nanosecond_are_equal():
    trace = effcap.PacketTrace([0.003 - 5e-10, 0.003 + 5e-10, 0.003 + 2e-9, 0.0035], [1] * 4)
    packets = Arrivals(trace, 1e-3, 2.5, np.random.default_rng(0)).next(4)
    assert (packets.ready.tolist(), packets.due.tolist()) == ([3, 3, 4, 4], [4, 4, 4, 5])


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("poisson:size=50,interval=1ms", "has no unit"),
        ("poisson:size=50B", "needs interval"),
        ("poison:size=50B", "did you mean 'poisson'"),
        ("periodic:size=0B,interval=1ms", "size is 0"),
        (3e5, "must be a name"),
    ],
)
def test_a_bad_name_is_explained(name, words):
    with pytest.raises(InputError, match=words):
        as_traffic(name)
