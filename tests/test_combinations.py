"""The manual's table of what combines with what. Every cell is run to its end."""

import functools
import re
from pathlib import Path

import numpy as np
import oracles
import pytest

import effcap

CHAIN = effcap.Markov([0.2, 1.5], [[0.8, 0.2], [0.1, 0.9]])
CURVES = effcap.ErrorCurves(rates=[0.5, 0.5, 2, 2], snr_db=[-4, 0, 4, 8], errors=[0.9, 1e-4, 0.9, 1e-4])
TRACE = effcap.Trace(oracles.clarke(np.random.default_rng(0), 20_000, 0.1), interval=1e-3)
LINK = {"rate": 1e5, "delay": 0.004, "violation": 0.1, "bandwidth": 1e5, "frame": 1e-3, "path_loss_db": 110}
LINKS = {
    "Independent frames": ("qpsk", "rayleigh", {}),
    "Doppler": ("qpsk", "rayleigh", {"doppler": 150}),
    "Markov chain": ("qpsk", CHAIN, {}),
    "Measured trace": ("qpsk", TRACE, {}),
    "Receive antennas, moving": ("qpsk", "rayleigh:receive=2", {"doppler": 150}),
    "Beamforming, moving": ("qpsk", "rayleigh:transmit=2,mode=beamforming", {"doppler": 150}),
    "Subcarriers or streams": ("qpsk", "rayleigh:bands=2", {}),
    "Mode table on a chain": ("nr-cqi1", CHAIN, {}),
    "Error curves": (CURVES, "rayleigh", {}),
}
PAGE = (Path(__file__).parents[1] / "docs" / "choosing.md").read_text(encoding="utf-8")
HEADS, _, *ROWS = (
    re.split(r" ?\| ?", line)[1:-1] for line in PAGE[PAGE.index("| Link |") :].split("\n\n")[0].splitlines()
)

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::effcap.EffcapWarning")]


def design(row, **more):
    signal, fading, keywords = LINKS[row]
    return effcap.design(signal, fading, **LINK | keywords | more)


@functools.cache
def designed(row):
    """At the usual target, a queue on sub-channels is so nearly full that it remembers too long for episodes."""
    return design(row, **{"violation": 1e-3, "delay": 0.001} if row == "Subcarriers or streams" else {})


TRIES = {
    "`solve`": lambda row: effcap.solve(*LINKS[row][:2], snr_db=5, theta=0.1),
    "Stale knowledge": lambda row: design(row, knowledge="stale:frames=1"),
    "Estimates": lambda row: design(row, knowledge="estimate:correlation=0.9"),
    "No knowledge, HARQ": lambda row: design(row, knowledge="none", harq=2),
    "Tilting": lambda row: effcap.simulate(designed(row), frames=2e4, seed=0, method="tilted"),
    "CSV": lambda row: effcap.save_policy(designed(row), "policy.csv"),
    "Firmware": lambda row: effcap.save_policy(designed(row), "policy.h", power_step_db=2),
}


@pytest.mark.parametrize("row", ROWS, ids=lambda row: row[0])
def test_a_row(row, tmp_path, monkeypatch):
    def outcome(attempt):
        try:
            result = attempt(name)
        except effcap.InputError:
            return "no"
        if (run := getattr(result, "confirmation", None)) is not None and not result.fading.is_measured:
            assert run.tail(run.deadline)[0].high <= LINK["violation"]
        return "yes"

    name, promised = row[0], {head: cell for head, cell in zip(HEADS[1:], row[1:], strict=True) if cell != "–"}
    monkeypatch.chdir(tmp_path)
    designed(name)
    assert {head: outcome(TRIES[head]) for head in promised} == promised
    with_everything = {
        "rate": None,
        "traffic": "periodic:size=12B,interval=2ms",
        "peak_limit_dbm": 20,
        "path_loss_db": None,
    }
    assert outcome(functools.partial(design, **with_everything, find="path_loss_db", average_dbm=0)) == "yes"
