import numpy as np
import oracles
import pytest
from scipy import stats

from effcap import Bicm, Constellation, InputError, RateTable, ShortPacket, as_signal

SHAPED = Constellation([-3, -1, 1, 3], probabilities=[0.1, 0.4, 0.4, 0.1], labels=[0, 1, 3, 2])
NATURAL = Constellation(as_signal("8psk").points, labels=range(8))


@pytest.mark.parametrize("rho", [0.02, 0.7, 6, 30])
@pytest.mark.parametrize("signal", [as_signal("16qam"), as_signal("8psk"), SHAPED, NATURAL], ids=str)
def test_bitwise_rate_matches_its_definition(signal, rho):
    exact = oracles.bitwise_rate(signal.points, signal.labels, rho, signal.probabilities)
    assert Bicm(signal).mutual_information(rho) == pytest.approx(exact, abs=2e-8)


def test_dependent_bits_are_floored_at_zero():
    wasteful = Constellation([-1, 1], labels=["00", "11"])
    assert oracles.bitwise_rate(wasteful.points, wasteful.labels, 0.1) == 0
    assert Bicm(wasteful).mutual_information([0.1, 3]) == pytest.approx([0, 2 * oracles.information([-1, 1], 3)[0] - 1])


def test_published_bpsk_dispersion():
    assert ShortPacket("bpsk", blocklength=100, error=1e-3).dispersion(1) == pytest.approx(0.533271940479, rel=1e-10)


@pytest.mark.parametrize("rho", [0.01, 0.5, 5, 25])
@pytest.mark.parametrize("signal", [as_signal("16qam"), as_signal("8psk"), SHAPED], ids=str)
def test_short_packet_rate_is_the_normal_approximation(signal, rho):
    bits, variance, _ = oracles.information(signal.points, rho, signal.probabilities)
    packets = ShortPacket(signal, blocklength=200, error=1e-4)
    assert packets.dispersion(rho) == pytest.approx(variance, rel=1e-7)
    assert packets.bits(np.array(rho)) == pytest.approx(
        max(0, bits - np.sqrt(variance / 200) * stats.norm.isf(1e-4)), abs=1e-8
    )


def test_gaussian_packets_use_the_dispersion_of_optimal_codes():
    assert ShortPacket("gaussian", blocklength=9, error=0.1).dispersion(1) == pytest.approx(0.75 / oracles.LN2**2)


@pytest.mark.parametrize(
    ("name", "least", "most"), [("nr-cqi1", 0.1523, 5.5547), ("nr-cqi2", 0.1523, 7.4063), ("nr-cqi3", 0.0586, 4.5234)]
)
def test_nr_tables_have_the_standards_efficiencies(name, least, most):
    rates = as_signal(name).rates
    assert (len(rates), rates[0], rates[-1]) == (15, pytest.approx(least, abs=1e-4), pytest.approx(most, abs=1e-4))


def test_nr_thresholds_are_the_bitwise_curve_plus_the_gap():
    table, qam = as_signal("nr-cqi1:gap_db=1.5"), as_signal("16qam")
    assert oracles.bitwise_rate(qam.points, qam.labels, 10 ** ((table.snr_db[7] - 1.5) / 10)) == pytest.approx(
        4 * 490 / 1024
    )


@pytest.mark.parametrize("name", ["16qam:decoding=bicm", "qpsk:blocklength=100,error=0.001", "64qam:gap_db=2"])
def test_a_name_spells_itself(name):
    assert as_signal(name).name == name


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Bicm("32qam"), "no bit labels"),
        (lambda: Bicm("gaussian"), "no bit labels"),
        (lambda: ShortPacket("qpsk", blocklength=100, error=0.5), "error is 0.5"),
        (lambda: ShortPacket("qpsk", blocklength=100, error=0), "error is 0"),
        (lambda: ShortPacket("qpsk", blocklength=1.5, error=0.1), "blocklength is 1.5"),
        (lambda: ShortPacket("nr-cqi1", blocklength=9, error=0.1), "neither"),
        (lambda: as_signal("qpsk:error=0.1"), "both a blocklength"),
        (lambda: RateTable([0, 3], [1, -1]), r"rates\[1\] is -1"),
        (lambda: RateTable([0, 3], [1]), "one rate for each"),
        (lambda: Constellation([1, -1], labels=["0", "10"]), "all of one length"),
    ],
)
def test_bad_input_is_named(make, words):
    with pytest.raises(InputError, match=words):
        make()


def test_the_mcs_tables_and_dvb_s2_hold_their_standards_modes():
    first, second, dvb = (as_signal(name) for name in ("nr-mcs1", "nr-mcs2", "dvbs2"))
    assert [len(table.rates) for table in (first, second, dvb)] == [29, 28, 28]
    assert (first.rates[0], first.rates.max(), second.rates.max()) == pytest.approx((0.2344, 5.5547, 7.4063), abs=1e-4)
    assert dvb.bits(10 ** (np.array([-2.35, 1.0, 16.05]) / 10)) == pytest.approx([0.490243, 0.988858, 4.453027])
