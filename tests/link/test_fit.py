"""Models fitted to records that come from sums of sinusoids, which share nothing with the product's generator."""

import numpy as np
import pytest

import effcap
from effcap.analysis.fit_channel import fit_channel

LINK = {"rate": 100e3, "delay": 0.02, "violation": 1e-2, "bandwidth": 180e3, "frame": 1e-3, "path_loss_db": 110}
pytestmark = pytest.mark.filterwarnings("ignore::effcap.EffcapWarning")


def scatter(rng, samples, doppler=50):
    angles = np.pi * (np.arange(100) + rng.uniform(size=100)) / 100  # one in each sector, so the spectrum is Clarke's
    shifts, phases = doppler * np.cos(angles), rng.uniform(0, 2 * np.pi, 100)
    return np.exp(1j * (2e-3 * np.pi * np.outer(np.arange(samples), shifts) + phases)).sum(axis=1) / 10


def rician(seed, k, samples):
    return np.abs(np.sqrt(k) + scatter(np.random.default_rng(seed), samples)) ** 2 / (k + 1)


@pytest.mark.parametrize("k", [0, 5])
def test_a_long_trace_gives_its_law_and_its_doppler_shift(k):
    fit = fit_channel(effcap.Trace(rician(0, k, 20_000), interval=1e-3))
    assert fit.fits
    assert fit.trend is None
    assert fit.doppler == pytest.approx(50, rel=0.12)
    assert fit.fading.moment(2) / fit.fading.mean**2 - 1 == pytest.approx((1 + 2 * k) / (1 + k) ** 2, rel=0.12)


def test_a_slow_trend_is_taken_out():
    trend_db = 6 * np.sin(np.arange(40_000) * 2 * np.pi / 13_333)
    fit = fit_channel(effcap.Trace(rician(1, 5, 40_000) * 10 ** (trend_db / 10), interval=1e-3))
    assert fit.trend_db == pytest.approx(6 / np.sqrt(2), abs=0.4)
    assert fit.doppler == pytest.approx(50, rel=0.12)


@pytest.mark.parametrize("blocked", [slice(None, None, 2), slice(None, None, 100)])
def test_a_record_with_blockages_fits_no_model(blocked):
    gains = rician(2, 20, 8000).reshape(-1, 20)
    gains[blocked] *= 1e-3
    fit = fit_channel(effcap.Trace(gains.ravel(), interval=1e-3))
    assert not fit.fits
    assert "no model fits" in fit.warnings[0]


def test_matrices_give_the_antennas_correlation_and_the_bands_diversity(tmp_path):
    rng = np.random.default_rng(3)
    taps = np.array([[scatter(rng, 6000) for _ in range(3)] for _ in range(2)])
    taps[1] = 0.7 * taps[0] + np.sqrt(0.51) * taps[1]
    csi = np.einsum("rts,tc->scr", taps, np.exp(-2j * np.pi * np.outer([0, 1, 2], np.arange(12) / 12)))
    np.savez(tmp_path / "csi.npz", csi=csi)
    fit = fit_channel(effcap.read_csi(tmp_path / "csi.npz", interval=1e-3))
    assert fit.fading.correlation == pytest.approx(0.7, abs=0.08)
    assert fit.drawn(50_000).mean(axis=1).var() == pytest.approx(1 / 3, rel=0.2)  # three equal taps


@pytest.mark.slow
def test_the_range_from_a_hundred_fades_holds_the_true_models_power():
    true = effcap.design("16qam", "rician:k=2", doppler=50, **LINK).average_dbm
    made = effcap.design("16qam", effcap.Trace(rician(4, 2, 1000), interval=1e-3), fit=True, **LINK)
    low, high = made.fit_range_dbm
    assert low < true < high < low + 6
    assert made.average_dbm == pytest.approx(true, abs=2)


def test_a_law_or_an_untimed_record_is_refused():
    with pytest.raises(effcap.InputError, match="a model already"):
        effcap.design("qpsk", "rayleigh", fit=True, **LINK)
    with pytest.raises(effcap.InputError, match="time between the samples"):
        effcap.design("qpsk", effcap.Trace(rician(0, 0, 500)), fit=True, **LINK)
