import math

import numpy as np
import oracles
import pytest

import effcap
from effcap import EffcapWarning, InfeasibleError, InputError, Markov, Trace, design, max_rate, simulate

RADIO = {"bandwidth": 180e3, "frame": 1e-3, "path_loss_db": 110, "noise_figure_db": 7}
LINK = {"delay": 0.01, "violation": 1e-5, **RADIO}
LOOSE = LINK | {"violation": 1e-2}
UNIT_DBM = 10 * math.log10(1.380649e-23 * 290 * 180e3) + 30 + 117


def late_share(sized, gains):
    rates = sized.signal.mutual_information(gains * sized.solution.power(gains))
    return np.mean(oracles.lindley(rates * 180, sized.rate * 1e-3) > sized.rate * 0.01 + 1e-6)


def test_without_fading_it_is_shannons_link_budget():
    sized = design("gaussian", "awgn", rate=360e3, gap_db=2, circuit_power=0.1, amplifier_efficiency=0.5, **LINK)
    assert sized.average_dbm == sized.peak_dbm == pytest.approx(10 * math.log10(3) + 2 + UNIT_DBM)
    assert sized.theta == pytest.approx(math.log(1e5) / 3600)
    assert sized.bits_per_joule == pytest.approx(360e3 / (2 * 10 ** (sized.average_dbm / 10 - 3) + 0.1))


def test_the_bound_holds_in_the_queue():
    sized = design("64qam", "rayleigh", rate=1e6, **LINK)
    assert sized.average_dbm == pytest.approx(18.4, abs=0.1)
    assert 5e-6 < simulate(sized, frames=1e6, seed=0, method="tilted").violation(10) < 1e-5
    assert "independent frames" in repr(sized)


def test_a_buffer_is_a_delay_at_the_rate():
    by_buffer = design("16qam", "rayleigh", rate=3e5, buffer=3000, violation=1e-5, **RADIO)
    assert by_buffer.average_dbm == pytest.approx(design("16qam", "rayleigh", rate=3e5, **LINK).average_dbm)


@pytest.mark.parametrize(
    "extra", [{}, {"peak_limit_dbm": 7}, {"delay": None, "buffer": 500}, {"packet_error": 1e-3}, {"policy": "constant"}]
)
def test_max_rate_is_the_reverse(extra):
    sized = design("16qam", "rician:k=1", rate=3e5, **LINK | extra)
    assert sized.peak_dbm <= extra.get("peak_limit_dbm", math.inf) + 1e-9
    assert max_rate("16qam", "rician:k=1", average_dbm=sized.average_dbm, **LINK | extra).rate == pytest.approx(
        3e5, rel=1e-7
    )


def test_a_short_packet_gives_the_frame_its_length():
    own = design("qpsk:blocklength=180,error=0.001", "rayleigh", rate=1e5, **LINK | {"frame": None})
    assert (own.frame, own.average_dbm) == pytest.approx(
        (1e-3, design("qpsk", "rayleigh", rate=1e5, packet_error=1e-3, **LINK).average_dbm)
    )


def test_a_floor_in_bits_per_joule_bounds_the_power_on_both_sides():
    given = LINK | {"circuit_power": 0.05, "amplifier_efficiency": 0.35}
    sized = max_rate("16qam", "rayleigh", average_dbm=30, min_bits_per_joule=2e6, **given)
    assert (sized.bits_per_joule, sized.average_dbm) == pytest.approx((2e6, sized.power_range_dbm[1]))
    assert max_rate("16qam", "rayleigh", average_dbm=sized.power_range_dbm[0], **given).bits_per_joule == pytest.approx(
        2e6
    )
    with pytest.raises(InfeasibleError, match="the most within the budget"):
        max_rate("16qam", "rayleigh", average_dbm=30, min_bits_per_joule=2e7, **given)
    with pytest.raises(InfeasibleError, match="below the floor"):
        design("16qam", "rayleigh", rate=1e4, min_bits_per_joule=2e6, **given)


@pytest.mark.parametrize(
    ("signal", "fading", "extra", "words"),
    [
        ("16qam", "rayleigh", {}, "ceiling is 720 kbit/s, or 4 bit/s/Hz.*signal"),
        ("256qam", "rayleigh", {"peak_limit_dbm": 10}, "the cap"),
        (
            "256qam",
            "rayleigh",
            {"peak_limit_dbm": 18, "doppler": 10, "violation": 1e-2},
            "stays at about .*the cap",
        ),
    ],
)
def test_an_impossible_link_says_why(signal, fading, extra, words):
    with pytest.raises(InfeasibleError, match=words):
        design(signal, fading, rate=1e6, **LINK | extra)


@pytest.mark.slow
@pytest.mark.parametrize(("doppler", "most_db", "naive"), [(10, 15.8, 0.67), (100, 12.7, 0.18)])
def test_a_doppler_design_holds_in_a_separate_simulation(doppler, most_db, naive):
    sized = design("64qam", "rayleigh", rate=5e5, doppler=doppler, **LINK | {"violation": 1e-3})
    rng = np.random.default_rng(7)
    measured = np.mean([late_share(sized, oracles.clarke(rng, 1 << 20, doppler * 1e-3)) for _ in range(30)])
    assert 0.5e-3 < measured < 1.5e-3
    assert sized.snr_db < most_db
    assert (sized.independent.snr_db, sized.independent.measured_violation) == pytest.approx((10.78, naive), abs=0.01)


@pytest.mark.slow
def test_a_nearly_steady_channel_gets_no_needless_margin():
    sized = design("16qam", "rician:k=10", rate=3e5, doppler=400, **LOOSE)
    # The tail is a cliff here, so the margin shows in the load that it can bear: 0.3% more is 0.02 dB.
    met, overloaded = (simulate(sized, arrival=more * 3e5 / 180e3, frames=4e6, seed=5) for more in (1, 1.003))
    assert met.violation(10) <= 1e-2 < overloaded.violation(10)


@pytest.mark.slow
def test_max_rate_under_doppler_reverses_design():
    sized = design("16qam", "rayleigh", rate=3e5, doppler=50, **LOOSE)
    assert max_rate("16qam", "rayleigh", average_dbm=sized.average_dbm, doppler=50, **LOOSE).rate == pytest.approx(
        3e5, rel=0.03
    )


@pytest.mark.slow
def test_a_chain_design_meets_its_target_without_needless_margin():
    chain = Markov([0.05, 0.5, 2], [[0.95, 0.05, 0], [0.01, 0.96, 0.03], [0, 0.03, 0.97]])
    sized = design("16qam", chain, rate=3e5, **LOOSE)
    assert 0.7e-2 < simulate(sized, frames=8e6, seed=99).violation(10) < 1.1e-2
    assert sized.independent.measured_violation > 0.1


@pytest.mark.slow
def test_a_trace_design_holds_each_sample_for_its_interval():
    gains = oracles.clarke(np.random.default_rng(8), 1 << 16, 0.04)
    with pytest.warns(EffcapWarning, match="too short to confirm the target of 0.01.*interval runs from"):
        sized = design("16qam", Trace(gains, interval=2e-3), rate=3e5, **LOOSE)
    assert 0.8e-2 < late_share(sized, np.repeat(gains, 2)) == pytest.approx(sized.measured_violation)
    assert sized.measured_violation <= 1e-2


@pytest.mark.parametrize(
    ("fading", "extra", "words"),
    [
        ("rayleigh", {"buffer": 100}, "exactly one of delay"),
        ("rayleigh", {"violation": 1}, "violation is 1"),
        ("rayleigh", {"path_loss_db": -110}, "a loss is positive"),
        ("rayleigh", {"bandwidth": 180}, "at least 1"),
        ("rayleigh", {"frame": None}, "frame is needed"),
        ([1.0, 2.0], {}, "interval"),
        (
            Trace(np.random.default_rng(0).exponential(size=1000), interval=1e-3),
            {},
            "too short.*can show a violation of 0.01 or more",
        ),
    ],
)
def test_bad_input_is_named(fading, extra, words):
    with pytest.raises(InputError, match=words):
        effcap.design("16qam", fading, rate=1e5, **LINK | extra)
