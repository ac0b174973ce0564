import math

import numpy as np
import oracles
import pytest
from scipy import stats

import effcap
from effcap import Bicm, Constellation, Discrete, EffcapWarning, InputError, RateTable, ShortPacket, solve

GAINS, SHARES = [0.05, 0.3, 1.0, 2.7], [0.1, 0.3, 0.4, 0.2]
TABLE = RateTable([8.5, -2.2, 2.6, 4.0, 9.0, 10.4], [2.69, 0.82, 1.11, 2.07, 2.0, 3.1])
SIGNALS = {
    "table": TABLE,
    "natural labels": Bicm(Constellation(np.arange(-7, 8, 2), labels=[0, 7, 1, 6, 2, 5, 3, 4])),
    "packets": ShortPacket("qpsk", blocklength=20, error=1e-3),
    "gaussian packets": ShortPacket("gaussian", blocklength=20, error=1e-5),
}


@pytest.mark.parametrize("peak_db", [None, 6.5])
@pytest.mark.parametrize("exponent", [0, 0.4, 3])
@pytest.mark.parametrize("snr_db", [-12, -3, 4])
@pytest.mark.parametrize("name", SIGNALS)
def test_the_policy_is_the_best_of_all_mixtures(name, snr_db, exponent, peak_db):
    signal = SIGNALS[name]
    tb, lost = getattr(signal, "blocklength", 1), getattr(signal, "error", 0)
    solution = solve(
        signal, Discrete(GAINS, probabilities=SHARES), snr_db=snr_db, theta=exponent / tb, tb=tb, peak_db=peak_db
    )
    snrs = 10 ** (TABLE.snr_db / 10) if signal is TABLE else np.geomspace(0.01, 200, 6000)
    best = oracles.best_mixture(
        signal.bits, GAINS, SHARES, 10 ** (snr_db / 10), exponent, snrs, 10 ** ((peak_db or math.inf) / 10)
    )
    assert solution.effective_capacity == pytest.approx(
        oracles.effective([lost, 1 - lost], [0, best], exponent), rel=3e-6
    )
    states = solution.states
    delivered = oracles.effective([lost, *(1 - lost) * states.share], [0, *states.rate], exponent)
    assert (delivered, states.share @ states.power) == pytest.approx(
        (solution.effective_capacity, solution.average_power), rel=1e-10
    )


def test_one_gain_shares_its_frames_between_two_levels():
    solution = solve(RateTable([10], [2]), "awgn", snr_db=0, theta=0)
    assert solution.states.share == pytest.approx([0.9, 0.1])
    assert solution.states.power == pytest.approx([0, 10])
    assert (solution.power(1), solution.rate(1), solution.peak_power) == pytest.approx((1, 0.2, 10))


def test_one_mode_on_rayleigh_is_truncated_inversion():
    solution = solve(RateTable([0], [1.5]), "rayleigh", snr_db=0, theta=2)
    cutoff = 0.2647370104515432  # where the exponential integral E1 is 1
    assert solution.cutoff == pytest.approx(cutoff, rel=1e-9)
    assert solution.effective_capacity == pytest.approx(
        oracles.effective([-math.expm1(-cutoff), math.exp(-cutoff)], [0, 1.5], 2)
    )


def test_constant_power_on_a_table_has_the_exponential_shares():
    solution = solve(TABLE, "rayleigh", snr_db=5, theta=0.3, policy="constant")
    starts = 10 ** ((np.array([-2.2, 2.6, 4.0, 8.5, 10.4]) - 5) / 10)
    shares = -np.diff(np.exp(-np.append(0, starts)), append=0)
    used = solution.modes[solution.modes.share > 0]
    assert (used.from_gain, used.share) == (pytest.approx(starts), pytest.approx(shares[1:]))
    assert solution.effective_capacity == pytest.approx(oracles.effective(shares, [0, *used.rate], 0.3), rel=1e-9)


def test_a_mode_off_the_envelope_returns_under_a_cap():
    free, capped = (solve(TABLE, "rayleigh", snr_db=3, theta=0, peak_db=peak_db) for peak_db in (None, 5))
    assert (free.modes.share[1], free.modes.share[4], capped.modes.share[4]) == (0, 0, 0)
    assert capped.modes.share[1] > 0.01
    assert repr(free).count("never used") == 2
    assert free.modes.share.sum() + free.silent_probability == pytest.approx(1)


def test_a_budget_beyond_the_top_rate_is_left_unspent():
    with pytest.warns(EffcapWarning, match="left unspent"):
        solution = solve(RateTable([3], [2]), "nakagami:m=2", snr_db=20, theta=1)
    assert (solution.effective_capacity, solution.average_power) == pytest.approx((2, 2 * 10**0.3))


def test_infinite_theta_holds_the_best_mode_that_it_can_afford():
    with pytest.warns(EffcapWarning, match="left unspent"):
        solution = solve(TABLE, "nakagami:m=2", snr_db=10, theta=math.inf)
    assert (solution.effective_capacity, solution.average_power) == pytest.approx((2.07, 2 * 10**0.4))


@pytest.mark.parametrize("policy", ["optimal", "constant", "gaussian"])
def test_short_packets_on_a_density_match_plain_quadrature(policy):
    solution = solve(SIGNALS["packets"], "rayleigh", snr_db=2, theta=0.05, tb=20, policy=policy, peak_db=4)
    loss = oracles.expectation(lambda z: math.exp(-solution.rate(z)), stats.expon(), [solution.cutoff or 1])
    assert solution.effective_capacity == pytest.approx(-math.log(1e-3 + 0.999 * loss), rel=1e-8)


def test_a_frame_must_be_one_codeword():
    with pytest.raises(InputError, match="pass tb=20"):
        solve(SIGNALS["packets"], "rayleigh", snr_db=0, theta=0.1)


def test_the_best_error_beats_a_scan():
    best = effcap.best_error("qpsk", "rayleigh", blocklength=100, snr_db=5, theta=0.01)
    scan = [
        solve(
            ShortPacket("qpsk", blocklength=100, error=error), "rayleigh", snr_db=5, theta=0.01, tb=100
        ).effective_capacity
        for error in np.geomspace(1e-5, 0.4, 40)
    ]
    assert max(scan) <= best.effective_capacity < 1.001 * max(scan)


def test_a_gap_shifts_the_budget():
    gapped = solve("16qam:gap_db=2", "rayleigh", snr_db=12, theta=0.3, policy="gaussian").effective_capacity
    assert gapped == pytest.approx(
        solve("16qam", "rayleigh", snr_db=10, theta=0.3, policy="gaussian").effective_capacity, rel=1e-9
    )
