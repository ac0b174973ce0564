import math

import mpmath
import numpy as np
import oracles
import pytest

from effcap import Constellation, InputError, as_signal

IRREGULAR = np.array([0.1, 1 + 0.3j, -0.8 + 1j, -1j, 0.9 - 1.2j, -1.4 - 0.2j])
SHAPING = [0.3, 0.1, 0.15, 0.2, 0.05, 0.2]


@pytest.mark.parametrize("rho", [0.01, 1, 8, 40])
@pytest.mark.parametrize("name", ["bpsk", "ook", "8pam", "8psk", "16qam", "32qam", "16apsk", "irregular"])
def test_curves_match_a_plain_grid(name, rho):
    signal = Constellation(IRREGULAR, probabilities=SHAPING) if name == "irregular" else as_signal(name)
    bits, _, mmse = oracles.information(signal.points, rho, signal.probabilities)
    assert signal.mutual_information(rho) == pytest.approx(bits, rel=1e-8)
    assert signal.mmse(rho) == pytest.approx(mmse, rel=1e-7, abs=1e-14)


@pytest.mark.parametrize("rho", [1e-6, 10, 100, 1e4, 1e8])
def test_bpsk_log_mmse_keeps_its_digits_in_deep_saturation(rho):
    # MMSE = e^−ρ·E[sech(2√ρ·n)] with n of variance 1/2.
    scale = 1 / max(1, 2 * mpmath.sqrt(rho))
    mean = mpmath.quad(
        lambda t: mpmath.exp(-((t * scale) ** 2)) * mpmath.sech(2 * mpmath.sqrt(rho) * t * scale), [0, 2, 8, 80]
    )
    exact = float(mpmath.log(2 * scale * mean / mpmath.sqrt(mpmath.pi)) - rho)
    assert as_signal("bpsk").log_mmse(rho) == pytest.approx(exact, rel=1e-10, abs=1e-12)


def test_the_papers_misprinted_4pam_value():
    assert as_signal("4pam").mmse(1) == pytest.approx(0.30843, abs=5e-6)


def test_limits_and_shapes():
    ook = as_signal("ook")
    assert (ook.mutual_information(0), ook.mmse(0)) == (0, pytest.approx(0.5))
    assert (ook.mutual_information(math.inf), ook.mmse(math.inf)) == (pytest.approx(1), 0)
    assert ook.mutual_information(np.ones((2, 3))).shape == (2, 3)


@pytest.mark.parametrize("points", [as_signal("16qam").points, IRREGULAR])
def test_rotating_and_scaling_change_nothing(points):
    rho = np.geomspace(1e-3, 1e4, 30)
    turned = Constellation(points * 1e9 * np.exp(0.7j))
    assert turned.log_mmse(rho) == pytest.approx(Constellation(points).log_mmse(rho), rel=1e-7, abs=1e-7)


def test_duplicate_and_unsent_points_merge():
    messy = Constellation([1, 1, -1, 50j], probabilities=[0.25, 0.25, 0.5, 0])
    assert messy.entropy == 1
    assert messy.mutual_information(1) == pytest.approx(0.7214515907903881, rel=1e-10)


def test_nearly_coincident_points_separate_only_at_a_huge_snr():
    close = Constellation([-1, 1, 1 + 1e-6], probabilities=[0.5, 0.25, 0.25])
    assert close.mutual_information([1e3, 1e16]) == pytest.approx([1, 1.5], abs=1e-8)


@pytest.mark.parametrize(
    ("name", "size", "papr"), [("QAM 16", 16, 1.8), ("32-qam", 32, 1.7), ("128QAM", 128, 170 / 82), ("4psk", 4, 1)]
)
def test_names_give_the_textbook_shapes(name, size, papr):
    points = as_signal(name).points
    assert (len(points), max(abs(points)) ** 2) == (size, pytest.approx(papr))


def test_apsk_rings_follow_the_code_rate():
    radii = np.unique(abs(as_signal("32apsk:code_rate=5/6").points).round(9))
    assert radii / radii[0] == pytest.approx([1, 2.64, 4.64])


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: as_signal("16qum"), "did you mean '16qam'"),
        (lambda: as_signal("16apsk:code_rate=1/4"), "code_rate.*'1/4'.*2/3"),
        (lambda: as_signal("16apsk:coderat=3/4"), "did you mean 'code_rate'"),
        (lambda: as_signal("8qam"), "no standard shape"),
        (lambda: as_signal([1, -1]), "Constellation"),
        (lambda: Constellation([1, 1]), "two distinct"),
        (lambda: Constellation([1, math.nan]), r"points\[1\]"),
        (lambda: Constellation([1, -1], probabilities=[0.5, 0.4]), "sum of probabilities is 0.9"),
        (lambda: Constellation([1, -1], labels=[1, 1]), "own label"),
        (lambda: as_signal("qpsk").mmse(-1), "rho is -1"),
    ],
)
def test_bad_input_is_named(make, words):
    with pytest.raises(InputError, match=words):
        make()
