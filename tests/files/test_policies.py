import csv
import json
import math
import shutil
from pathlib import Path

import numpy as np
import oracles
import pytest
from scipy import stats
from scipy.io import loadmat

import effcap
from effcap import (
    Constellation,
    Discrete,
    EffcapWarning,
    InputError,
    Markov,
    evaluate,
    load_policy,
    save_policy,
    simulate,
    solve,
)

STORED = Path(__file__).parent / "stored"
CHAIN = Markov([0.3, 0.3, 2.5], [[0.9, 0.05, 0.05], [0.02, 0.5, 0.48], [0, 0.1, 0.9]])
OWN = Constellation([1, 2j, -1, -1j], probabilities=[0.3, 0.1, 0.3, 0.3], labels=[0, 1, 3, 2], name="=own()")


@pytest.mark.parametrize(
    ("signal", "fading", "given"),
    [
        ("16qam", "rayleigh", {"theta": 0.1}),
        ("gaussian", "nakagami:m=2,omega=1e-9", {"theta": 100, "snr_db": 100}),
        ("64qam:gap_db=2", "rician:k=5", {"theta": 0, "peak_db": 11}),
        ("qpsk", "lognormal:sigma_db=8", {"theta": 1, "policy": "inversion"}),
        ("qpsk", stats.uniform(0.5, 2), {"theta": 1, "policy": "constant"}),
        (effcap.Bicm(OWN), stats.weibull_min(2), {"theta": 1}),
        ("qpsk:blocklength=100,error=0.001", "rayleigh", {"theta": 0.001, "tb": 100, "snr_db": 0}),
        ("nr-cqi1", "rayleigh", {"theta": 0.3}),
        ("nr-cqi1", Discrete([0.1, 0.5, 2]), {"theta": 0.3}),
        ("nr-cqi1", np.random.default_rng(0).exponential(size=3000), {"theta": 0.3}),
        ("qpsk", CHAIN, {"theta": 0.3, "snr_db": 0}),
    ],
    ids=lambda value: str(value)[:24],
)
def test_a_table_is_as_good_as_it_says_and_loads_whole(signal, fading, given, tmp_path):
    solution = solve(signal, fading, **{"snr_db": 10} | given)
    table = save_policy(solution, tmp_path / "policy.json")
    loaded = load_policy(tmp_path / "policy.json")
    assert (table.effective_capacity, table.average_power) == pytest.approx(
        (solution.effective_capacity, solution.average_power), rel=1e-4
    )
    assert (loaded.signal.name, loaded.fading.name, loaded.theta, loaded.peak_db) == (
        solution.signal.name,
        solution.fading.name,
        solution.theta,
        solution.peak_db,
    )
    assert loaded.table.tolist() == pytest.approx(np.array(table.table.tolist()), rel=1e-9)
    again = evaluate(loaded, signal, fading, theta=solution.theta, tb=solution.tb)
    assert (again.effective_capacity, loaded.effective_capacity) == pytest.approx(
        (table.effective_capacity,) * 2, rel=1e-8
    )
    assert table.peak_power <= solution.peak_power * (1 + 1e-9)


def test_the_csv_achieves_what_is_reported_under_plain_interpolation(tmp_path):
    table = save_policy(solve("gaussian", "rayleigh", snr_db=5, theta=1), tmp_path / "policy.csv", points=12)
    rows = list(csv.DictReader((tmp_path / "policy.csv").read_text().splitlines()))
    gains, powers = (np.array([float(row[name]) for row in rows]) for name in ("gain", "power"))
    loss = oracles.expectation(
        lambda z: (1 + z * np.interp(z, gains, powers)) ** (-1 / oracles.LN2), stats.expon(), gains
    )
    spent = oracles.expectation(lambda z: np.interp(z, gains, powers), stats.expon(), gains)
    assert (len(rows), table.effective_capacity, table.average_power) == (
        12,
        pytest.approx(-math.log(loss)),
        pytest.approx(spent),
    )
    assert 1e-4 < table.error < 0.05


def test_a_design_keeps_its_traffic_and_its_watts(tmp_path):
    sized = effcap.design(
        "qpsk", "rayleigh", rate=1e5, delay=0.01, violation=1e-3, bandwidth=180e3, frame=1e-3, path_loss_db=110
    )
    save_policy(sized, tmp_path / "link.json")
    run = simulate(load_policy(tmp_path / "link.json"), frames=1e5, seed=0)
    assert (run.arrival, run.frame, run.deadline) == (pytest.approx(1e5 / 180e3), 1e-3, 10)
    save_policy(sized, tmp_path / "link.mat")
    assert 10 * math.log10(loadmat(tmp_path / "link.mat")["power_w"].max()) + 30 == pytest.approx(
        sized.peak_dbm, abs=0.01
    )


@pytest.mark.slow
def test_a_channel_too_large_to_copy_is_asked_for_again(tmp_path):
    gains = np.random.default_rng(0).exponential(size=1_000_001)
    with pytest.warns(effcap.EffcapWarning, match="cannot hold it"):
        table = save_policy(solve("qpsk", gains, snr_db=0, theta=0.1), tmp_path / "policy.json")
    loaded = load_policy(tmp_path / "policy.json")
    assert loaded.effective_capacity == table.effective_capacity
    with pytest.raises(InputError, match="give it again as fading"):
        simulate(loaded, frames=10, seed=0)
    assert simulate(loaded, frames=1e5, seed=0, fading=gains).stable


def test_what_no_table_can_follow_is_warned_of(tmp_path):
    with pytest.warns(EffcapWarning, match="no table"):
        save_policy(solve("qpsk", "nakagami:m=2", snr_db=0, theta=math.inf), tmp_path / "policy.json")


@pytest.mark.parametrize("path", sorted(STORED.glob("*.json")), ids=lambda path: path.name)
def test_stored_files_of_each_version_still_open(path):
    document, loaded = json.loads(path.read_text()), load_policy(path)
    assert loaded.table.gain.tolist() == document["gains"]
    assert {name: getattr(loaded, name) for name in document["achieved"]} == pytest.approx(
        {name: float(value) for name, value in document["achieved"].items()}, rel=1e-7
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "released"),
    [
        ("stale.json", {"average_power": 9.9602, "mean_rate": 2.1343, "mean_delay": 1.0159e-3}),
        ("periodic.json", {"average_power": 0.14131, "mean_rate": 0.17682, "mean_delay": 4.1556e-3}),
        ("rows.csv", {"average_power": 0.27517, "mean_rate": 0.17778, "mean_delay": 3.3456e-3}),
    ],
)
def test_version_2_files_behave_as_in_the_release_that_wrote_them(cli, name, released):
    run = cli(f"simulate {shutil.copytree(STORED / 'version2', Path('old')) / name} --frames 3e5 --json")
    assert {key: run[key] for key in released} == pytest.approx(released, rel=0.05)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"format": "other"}, "not a saved policy"),
        ({"format_version": 99}, "upgrade effcap"),
        ({"powers": [[1]]}, "powers of shape"),
        ({"gains": [2, 1], "powers": [[1, 1]]}, "increasing order"),
        ({"gains": [1, 2], "powers": [[1, -1]]}, r"powers\[0, 1\] is -1"),
        ({"solved": {}}, "damaged"),
    ],
)
def test_a_faulty_file_is_named(change, words, write):
    document = json.loads((STORED / "policy-v1-design.json").read_text())
    with pytest.raises(InputError, match=words):
        load_policy(write(json.dumps(document | change)))


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    (tmp_path / "policy.json").write_text("old")
    monkeypatch.setattr(json, "dumps", lambda *_, **__: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        save_policy(solve("qpsk", "awgn", snr_db=0, theta=1), tmp_path / "policy.json")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
