"""Slow levels over the fading: the edge, the mean over all levels, the coverage, and advice that runs."""

import math
import re
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, stats

import effcap

LINK = {"rate": 100e3, "delay": 0.02, "violation": 1e-3, "bandwidth": 180e3, "frame": 1e-3}
FLAGS = "--signal qpsk --rate 100kbps --delay 20ms --violation 1e-2 --bandwidth 180kHz --frame 1ms --path-loss 110dB"
pytestmark = pytest.mark.filterwarnings("ignore::effcap.EffcapWarning")


def sized(**keywords):
    return effcap.design("qpsk", "rayleigh", **(LINK | {"path_loss_db": 110} | keywords))


def write_log(levels, column="SNR", seconds=1):
    rows = [f"{1_700_000_000 + seconds * row},{one}" for row, one in enumerate(levels)]
    Path("log.csv").write_text("\n".join([f"timestamp,{column}", *rows, ""]))


@pytest.mark.parametrize("coverage", [0.5, 0.95, 0.999])
def test_lognormal_shadowing_follows_its_closed_form(coverage):
    levels = stats.norm(-(8**2) * math.log(10) / 20, 8)  # in dB, with a mean gain of 1
    edge_db = levels.ppf(1 - coverage)
    above = integrate.quad(lambda db: 10 ** ((edge_db - db) / 10) * levels.pdf(db), edge_db, 80)[0]
    made, plain = sized(shadowing="lognormal:sigma_db=8", coverage=coverage), sized()
    assert made.edge_dbm == pytest.approx(plain.average_dbm - edge_db, abs=0.002)
    assert made.average_dbm == pytest.approx(made.edge_dbm + 10 * math.log10(1 - coverage + above), abs=0.01)
    assert made.path_loss_db == 110


def test_a_logs_edge_is_one_of_its_rows_and_empty_ones_are_counted(cli):
    write_log([0, 10, 10, 10, "-", "-"] * 20)
    for coverage, edge in ((0.75, 10), (0.76, 1)):
        made = sized(shadowing=effcap.read_trace("log.csv"), coverage=coverage)
        assert made.edge_dbm == pytest.approx(sized().average_dbm - 10 * math.log10(edge / 7.75), abs=0.002)
    assert any("40 of the 120 rows" in text for text in made.warnings)


def test_a_logs_own_level_gives_the_path_loss(cli):
    write_log([-100.5, -99.5] * 30, "RSSI")
    made = sized(shadowing=effcap.read_trace("log.csv"), path_loss_db=None, measured_at_dbm=14)
    assert made.path_loss_db == pytest.approx(114 - 10 * math.log10(math.cosh(0.05 * math.log(10))))
    with pytest.raises(effcap.InputError, match="neither given nor sought"):
        sized(shadowing=effcap.read_trace("log.csv"), measured_at_dbm=14)


def test_the_range_and_the_coverage_under_a_cap_reverse_each_other():
    capped = {"shadowing": "lognormal:sigma_db=6", "peak_limit_dbm": 10}
    most_db = sized(**capped, coverage=0.9, path_loss_db=None, find="path_loss_db").path_loss_db
    assert sized(**capped, coverage=0.8, path_loss_db=most_db).reachable_coverage == pytest.approx(0.9, abs=0.005)
    with pytest.raises(effcap.InfeasibleError, match=r"coverage can be at most about 0\.(9|89)"):
        sized(**capped, coverage=0.99, path_loss_db=most_db)


def test_fading_that_is_too_slow_to_draw_is_shadowing():
    made, still = sized(doppler=1e-3), effcap.design("qpsk", "awgn", **LINK, path_loss_db=110)
    assert made.edge_dbm == pytest.approx(still.average_dbm - 10 * math.log10(-math.log(0.95)), abs=0.002)


def test_idle_frames_between_sparse_packets_only_divide_the_power():
    keywords = {
        "delay": 5.0,
        "violation": 1e-3,
        "bandwidth": 125e3,
        "frame": 1.0,
        "path_loss_db": 130,
        "peak_limit_dbm": 14,
    }
    often, seldom = (
        effcap.design("lora", "rayleigh", traffic=effcap.Periodic(160, seconds), **keywords) for seconds in (20, 2000)
    )
    assert seldom.average_dbm == pytest.approx(often.average_dbm - 20, abs=0.1)


def test_a_sweep_has_shadowing_and_coverage_as_axes():
    laws = ["lognormal:sigma_db=4", "lognormal:sigma_db=8"]
    axes = {"shadowing": laws, "coverage": [0.9, 0.99], "path_loss_db": 110}
    grid = effcap.sweep("qpsk", "rayleigh", kind="design", **LINK, **axes)
    one = sized(shadowing=laws[1], coverage=0.9)
    assert grid.edge_dbm.sel(shadowing=laws[1], coverage=0.9).item() == pytest.approx(one.edge_dbm)


@pytest.mark.slow
@pytest.mark.parametrize(("seconds", "remedy"), [(1, "--shadowing"), (0.001, "--fit")])
def test_a_refusal_ends_with_a_command_that_runs(seconds, remedy, cli, capsys):
    noise = np.random.default_rng(0).normal(size=(2, 1000))
    gains = sum(np.convolve(part, np.hanning(15), "valid") ** 2 for part in noise)
    write_log((10 * np.log10(gains)).round(2), seconds=seconds)
    assert effcap.cli.main(["design", "--fading", "log.csv", *FLAGS.split()]) == 2
    advice = re.search(r"effcap (design .*)", capsys.readouterr().err)[1]
    assert remedy in advice
    assert cli(f"{advice} --json")["measured_violation"] <= 1e-2


def test_everything_that_is_missing_is_named_at_once(cli, capsys):
    assert effcap.cli.main(["design", "--fading", "rayleigh", "--rate", "1kbps"]) == 2
    said = capsys.readouterr().err
    assert all(flag in said for flag in ("--violation", "--bandwidth", "--path-loss", "--delay", "--frame"))
