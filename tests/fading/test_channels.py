import math

import numpy as np
import oracles
import pytest
from scipy import special, stats

import effcap
from effcap import Discrete, InputError, Markov, Trace, as_fading, fit_laws, solve
from effcap.channels.doppler import Doppler

SIGMA = 0.8 * math.log(10)
LAWS = [
    ("rayleigh:omega=2", stats.expon(scale=2)),
    ("nakagami:m=0.5", stats.gamma(0.5, scale=2)),
    ("nakagami:m=1e4", stats.gamma(1e4, scale=1e-4)),
    ("rician:k_db=10", stats.ncx2(2, 20, scale=1 / 22)),
    ("rician:k=1e6", stats.ncx2(2, 2e6, scale=1 / (2e6 + 2))),
    ("lognormal:sigma_db=8", stats.lognorm(SIGMA, scale=math.exp(-(SIGMA**2) / 2))),
    *((law, law) for law in (stats.weibull_min(1.7), stats.uniform(0.5, 2), stats.lomax(3), stats.triang(0.3))),
]


@pytest.mark.parametrize(("fading", "law"), LAWS)
def test_each_law_is_scipys(fading, law):
    exact = -math.log(oracles.expectation(lambda z: (1 + 10 * z) ** (-0.5 / oracles.LN2), law, [0.3])) / 0.5
    assert as_fading(fading).mean == pytest.approx(law.mean(), rel=1e-8)
    assert solve("gaussian", fading, snr_db=10, theta=0.5, policy="constant").effective_capacity == pytest.approx(
        exact, rel=1e-8
    )


@pytest.mark.parametrize(("fading", "law"), LAWS)
def test_silent_share_is_the_cdf_at_the_cutoff(fading, law):
    solution = solve("qpsk", fading, snr_db=-25, theta=0.3)
    assert solution.silent_probability == pytest.approx(law.cdf(solution.cutoff), rel=1e-8, abs=1e-300)


@pytest.mark.parametrize(("fading", "law"), LAWS)
def test_draws_follow_the_law(fading, law):
    assert stats.kstest(as_fading(fading).sample(np.random.default_rng(1), 20_000), law.cdf).pvalue > 1e-3


def test_newer_scipy_laws_work_too():
    new = solve("qpsk", stats.Uniform(a=0.5, b=2.5), snr_db=3, theta=1).effective_capacity
    assert new == pytest.approx(solve("qpsk", stats.uniform(0.5, 2), snr_db=3, theta=1).effective_capacity, rel=1e-9)


def test_a_trace_keeps_its_own_copy():
    gains = np.array([1.0, 2.0])
    trace = Trace(gains)
    gains[0] = 9
    assert trace.gains.tolist() == [1, 2]


@pytest.mark.parametrize("k", [0, 4])
def test_doppler_has_the_bessel_correlation(k):
    process, rng = Doppler(effcap.Rician(k), 0.02), np.random.default_rng(2)
    blocks = np.array([process.amplitudes(rng) for _ in range(60)])
    for lag in (0, 5, 19, 30, 100):
        measured = np.mean(blocks * np.roll(blocks, lag, axis=1).conj()).real
        assert measured == pytest.approx((k + special.j0(2 * math.pi * 0.02 * lag)) / (k + 1), abs=0.012)


def test_doppler_has_rices_crossing_rate_and_rayleighs_deep_fades():
    process, rng = Doppler(effcap.Rayleigh(), 0.005), np.random.default_rng(3)
    gains = np.concatenate([process.draw(number, rng).gains for number in range(60)])
    for level in (0.1, 1.0):
        crossings = np.mean((gains[:-1] < level) & (gains[1:] >= level))
        assert crossings == pytest.approx(math.sqrt(2 * math.pi * level) * 0.005 * math.exp(-level), rel=0.03)
    assert np.mean(gains < 1e-4) == pytest.approx(1e-4, rel=0.15)


def test_undersampled_doppler_folds_its_spectrum():
    process, rng = Doppler(effcap.Rayleigh(), 1.3), np.random.default_rng(4)
    block = np.concatenate([process.amplitudes(rng) for _ in range(4)])
    assert np.mean(block[1:] * block[:-1].conj()).real == pytest.approx(special.j0(2 * math.pi * 1.3), abs=0.01)


@pytest.mark.parametrize(
    ("law", "family", "key", "value"),
    [
        (LAWS[3][1], "rician", "k", 10),
        (stats.gamma(0.7), "nakagami", "m", 0.7),
        (LAWS[5][1], "lognormal", "sigma_db", 8),
    ],
)
def test_fits_recover_the_law(law, family, key, value):
    gains = law.rvs(50_000, random_state=5)
    best = fit_laws(gains)[0]
    assert best.name.startswith(family)
    assert getattr(as_fading(best.name), key) == pytest.approx(value, rel=0.04)
    assert best.distance < 0.006


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: as_fading("nakagami:m=0.4"), "m is 0.4.*from 0.5"),
        (lambda: as_fading("raleigh"), "did you mean 'rayleigh'"),
        (lambda: as_fading("rician:k=1,k_db=1"), "exactly one"),
        (lambda: as_fading("nakagami:m=2,omeg=1"), "did you mean 'omega'"),
        (lambda: as_fading(stats.rayleigh()), r"amplitude.*Rayleigh\(\)"),
        (lambda: as_fading(stats.norm()), "support"),
        (lambda: as_fading(stats.poisson(2)), "Discrete"),
        (lambda: Trace([]), "empty"),
        (lambda: Trace([0, 0]), "all zero"),
        (lambda: Trace([1, -2]), r"gains\[1\] is -2"),
        (lambda: Trace([1, math.nan]), r"gains\[1\] is nan"),
        (lambda: Trace([1j]), "complex"),
        (lambda: Trace(np.ones((2, 2))), "1-D"),
        (lambda: Discrete([1, 2], probabilities=[0.5, 0.6]), "sum of probabilities is 1.1"),
        (lambda: Markov([1, 2], [[1, 0], [0.5, 0.5]]), "reducible.*state 0 to state 1"),
        (lambda: Markov([1, 2], [[0.9, 0.3], [0.1, 0.7]]), r"sum of transitions\[0\] is 1.2.*transpose"),
        (lambda: Markov([1, 2], [[1]]), r"need \(2, 2\)"),
    ],
)
def test_bad_input_is_named(make, words):
    with pytest.raises(InputError, match=words):
        make()
