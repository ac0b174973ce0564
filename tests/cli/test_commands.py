import math
import os
import subprocess
import sys

import oracles
import pytest
import xarray

import effcap
from effcap.support import units as quantities

SOLVE = "--signal 16qam --fading rayleigh --theta 0.1"
LINK = "--delay 10ms --violation 1e-5 --bandwidth 180kHz --frame 1ms --path-loss 110dB --noise-figure 7dB"
LINK += " --fading rayleigh"


def test_help_loads_no_heavy_library():
    code = (
        "import sys, effcap.cli; effcap.cli.main(['--help']); effcap.cli.main(['sweep', '--help']); print(*sys.modules)"
    )
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "solve" in loaded
    assert not {"numba", "matplotlib", "xarray", "pandas", "scipy"} & set(loaded)


@pytest.mark.parametrize(
    "command", ["solve", "compare", "efficiency", "design", "simulate", "inspect", "sweep", "paper"]
)
def test_every_command_has_help(cli, command):
    assert f"effcap {command}" in cli(f"{command} --help")


def test_solve_prints_units_or_strict_json(cli):
    assert "1 bit/s/Hz" in cli("solve --signal gaussian --fading awgn --snr-db 0 --theta 0.1")
    found = cli("solve --signal qpsk --fading rayleigh --snr-db -5 --theta inf --json")
    assert (found["snr_db"], found["theta"], found["ebn0_db"]) == (-5, "inf", "inf")
    assert found["warnings"][0] in cli.err


def test_solve_reverses_and_adds_the_wideband_limits(cli):
    found = cli("solve --signal gaussian --fading awgn --capacity 2 --theta 1 --wideband --json")
    assert (found["average_power"], found["wideband"]["slope"]) == pytest.approx((3, 2))


def test_a_column_of_snrs_brings_its_own_budget(cli, write):
    write("t;SNR;RSSI\n" + "1;10;-70\n2;-;-71\n3;20;-75\n" * 30)
    command = "solve --signal gaussian --fading synthetic.csv --theta 0 --policy constant --column"
    found = cli(f"{command} snr --bootstrap --json")
    assert found["effective_capacity"] == pytest.approx(math.log2(11 * 101) / 2)
    assert found["interval"]["low"] <= found["effective_capacity"] * (1 + 1e-12)
    assert "used 60 of 90 rows, read as dB and scaled to mean 1" in cli(f"{command} 1")
    cli(f"{command} RSSI", status=2)
    assert "--snr-db is needed" in cli.err


def test_real_radios_have_options(cli, write):
    write("snr_db,rate\n0,1\n3,1.1\n5,3\n", "modes.csv")
    assert "never used" in cli("solve --signal modes.csv --fading rayleigh --snr-db 3 --theta 0.1")
    assert "derived" in cli("solve --signal nr-cqi1 --fading rayleigh --snr-db 3 --theta 0.1")
    assert cli(f"solve {SOLVE} --snr-db 3 --bicm --json")["signal"] == "16qam:decoding=bicm"
    assert cli(f"solve {SOLVE} --snr-db 3 --blocklength 20 --error 1e-3 --json")["tb"] == 20
    assert "blocklength=20,error=0.0" in cli(f"solve {SOLVE} --snr-db 3 --tb 20 --error best --json")["signal"]
    assert "blocklength=180" in cli(f"design --rate 100kbps {LINK} --signal qpsk --error 1e-3 --json")["signal"]


def test_compare_and_efficiency(cli, tmp_path):
    policies = cli(f"compare {SOLVE} --snr-db 5 --plot a.png --json")["policies"]
    assert [row["extra_db"] for row in policies[::5]] == [0, "inf"]
    found = cli(
        "efficiency --signal qpsk --fading rayleigh --theta 0.1 --snr-db inf --circuit-power 1 --tradeoff "
        "--plot b.svg --json"
    )
    assert found["tradeoff"]["rows"][-1]["efficiency"] == pytest.approx(
        oracles.peak_efficiency_of_qpsk(0.1, 1)[0], abs=5e-6
    )
    assert {path.name for path in tmp_path.iterdir()} == {"a.png", "b.svg"}


def test_design_ranks_saves_and_simulates(cli):
    found = cli(f"design --rate 1Mbps {LINK} --save link.json --plot link.pdf --json")
    assert [row["signal"] for row in found["ranking"]] == ["256qam", "64qam", "qpsk", "16qam"]
    assert (found["average_dbm"], found["ranking"][3]["average_dbm"]) == (pytest.approx(16.5, abs=0.01), None)
    assert cli(f"design --average-power {found['average_dbm']}dBm {LINK} --json")["rate"] == pytest.approx(1e6)
    run = cli("simulate link.json --speed 10.79km/h --carrier 1GHz --frames 1e6 --plot tail.png --json")
    assert run["doppler"] == pytest.approx(10, abs=0.01)
    assert next(row["probability"] for row in run["tail"] if row["frames"] == 10) == pytest.approx(0.56, abs=0.04)


def test_simulate_solves_first_and_takes_a_chain_from_a_file(cli, write):
    write("0.2 0.9 0.1\n2 0.1 0.9\n", "chain.txt")
    run = cli("simulate --signal qpsk --fading chain.txt --snr-db 0 --theta 0.1 --frames 1e6 --delay 7.5frames --json")
    assert (run["process"], run["deadline"], run["decay_rate"]) == ("a Markov chain", 7.5, pytest.approx(0.1, rel=0.2))


def test_inspect_tells_what_a_file_is(cli, write):
    write("I,Q\n1,1\n-1,1\n-1,-1\n1,-1\n", "points.csv")
    found = cli("inspect points.csv --plot points.png --json")
    assert (found["kind"], found["entropy"], found["min_distance"]) == ("constellation", 2, pytest.approx(math.sqrt(2)))
    write("snr\n0\n10\n-\n20\n10\n", "log")
    found = cli("inspect log --plot log.png --json")
    assert (found["samples"], found["spread_db"]) == (4, pytest.approx(math.sqrt(50)))
    assert {effcap.as_fading(fit["name"]).name for fit in found["fits"]} == {fit["name"] for fit in found["fits"]}


def test_an_export_has_the_logs_own_scale_and_can_be_inspected(cli, write, tmp_path):
    write("snr\n10\n20\n")
    for name in ("table.csv", "table.json"):
        cli(f"solve --signal qpsk --fading synthetic.csv --theta 0 --save {name}")
    rows = (tmp_path / "table.csv").read_text().split()
    assert [float(row.split(",")[-1]) for row in rows[1:]] == pytest.approx([10, 20])
    assert cli("inspect table.json --plot table.png --json")["rows"] == 2
    assert "synthetic.csv" in cli("inspect table.json")


@pytest.mark.skipif(sys.platform == "win32", reason="needs /dev/fd")
@pytest.mark.parametrize(
    ("content", "command", "key", "value"),
    [
        ("snr\n0\n0\n", "solve --signal gaussian --theta 0 --fading", "mean_rate", 1),
        ("I,Q\n1.0,0\n-1.0,0\n", "solve --fading awgn --snr-db 30 --theta 0 --signal", "mean_rate", 1),
        ("snr\n0\n10\n5\n", "inspect", "samples", 3),
    ],
)
def test_a_pipe_is_read_only_once(cli, content, command, key, value):
    source, sink = os.pipe()
    os.write(sink, content.encode())
    os.close(sink)
    try:
        assert cli(f"{command} /dev/fd/{source} --json")[key] == pytest.approx(value)
    finally:
        os.close(source)


def test_users_text_cannot_drive_the_terminal(cli, write):
    write("snr \x1b[2J[red]\n1\n2\n")
    assert r"snr \x1b[2J[red]" in cli("inspect synthetic.csv --kind fading")


def test_a_study_file_with_options_on_top(cli, tmp_path):
    (tmp_path / "study").mkdir()
    (tmp_path / "study" / "log.csv").write_text("a,b\n1.0,4\n3.0,5\n")
    (tmp_path / "study" / "study.toml").write_text(
        'signal = "qpsk,16qam"\nsnr-db = "-10:30:0.5"\ntheta = [0, "1:100:3log"]\nout = "grid.nc"\n'
        'fading = ["nakagami:m=2,omega=0.5,awgn", {file = "log.csv", column = "a", unit = "power"}]\n'
    )
    cli("sweep study/study.toml --snr-db -1:1:1 --plot grid.png")
    grid = xarray.load_dataset("study/grid.nc")
    assert grid.fading.to_numpy().tolist() == ["nakagami:m=2,omega=0.5", "awgn", "log.csv"]
    assert (grid.snr_db.to_numpy().tolist(), grid.theta.to_numpy().tolist()) == ([-1, 0, 1], [0, 1, 10, 100])


def test_a_sweep_of_designs_takes_units(cli):
    rows = cli(f"sweep --signal 16qam --rate 500kbps:1Mbps:500kbps {LINK} --json")["rows"]
    assert [(row["rate"], row["status"]) for row in rows] == [(5e5, "ok"), (1e6, "infeasible")]
    assert "ceiling is 720 kbit/s" in cli(f"sweep --signal 16qam --rate 500kbps,1Mbps {LINK}")
    assert "effective_capacity (bit/s/Hz)" in cli(f"sweep {SOLVE} --snr-db 0")


def test_paper_writes_the_figures_asked_for(cli):
    assert cli("paper 3 --out figures").split() == [f"figures/figure-3.{kind}" for kind in ("png", "pdf", "csv", "dat")]


@pytest.mark.parametrize(
    ("text", "dimension", "value"),
    [
        ("1.5 Mbit/s", quantities.RATE, 1.5e6),
        ("500µs", quantities.TIME, 5e-4),
        ("200mW", quantities.DBM, 23.0103),
        ("−3dBm", quantities.DBM, -3),
        ("8kB", quantities.SIZE, 64e3),
        ("35%", quantities.FRACTION, 0.35),
        ("-0.2:0.2:0.1", quantities.NUMBER, [-0.2, -0.1, 0, 0.1, 0.2]),
        ("1e-3:10:5log,inf", quantities.NUMBER, [1e-3, 1e-2, 0.1, 1, 10, math.inf]),
        ("0dBm:20dBm:10dB", quantities.DBM, [0, 10, 20]),
    ],
)
def test_values_as_people_write_them(text, dimension, value):
    assert quantities.axis("option", text, dimension) == pytest.approx(value)


@pytest.mark.parametrize(
    ("command", "status", "words"),
    [
        (f"solve {SOLVE} --snr-db ten", 2, "ten"),
        (f"solve {SOLVE} --snr-db 0 --thta 1", 2, "--theta"),
        (f"solve {SOLVE} --snr-db 0 --column SNR", 2, "only be given for a file"),
        (f"solve {SOLVE} --snr-db 0 --save policy.xls", 2, ".json, .csv, .mat"),
        (f"solve {SOLVE} --snr-db 0 --plot absent/a.png", 2, "absent is not a folder"),
        (f"solve {SOLVE} --snr-db 0 --tb 9 --blocklength 20 --error 0.1", 2, "tb=20"),
        (f"solve {SOLVE} --capacity 4", 3, "ceiling is 4"),
        ("solve --signal qpsk --fading absent.csv --snr-db 0 --theta 1", 2, "cannot read absent.csv"),
        (f"efficiency {SOLVE} --snr-db 6 --circuit-power 1 --min-efficiency 9", 3, "the greatest"),
        (f"design --rate 1000000 {LINK}", 2, "has no unit"),
        (f"design --rate 1mbps {LINK}", 2, "does not fit"),
        (f"design --rate 1MHz {LINK}", 2, "does not fit"),
        (f"design --rate 1Mbps --speed 3m/s {LINK}", 2, "--carrier"),
        (f"design --rate 9Mbps {LINK}", 3, "256qam cannot"),
        ("design --rate 1Mbps --fading rayleigh", 2, "needs --violation and --bandwidth and --path-loss"),
        ("simulate --signal qpsk", 2, "give a policy file"),
        (f"sweep {SOLVE} --snr-db 0:10", 2, "first:last:step"),
        (f"sweep {SOLVE} --snr-db 0:1:1e-12", 2, "1,000,000,000,001 points"),
        ("paper 9 --out figures", 2, "unknown figure"),
    ],
)
def test_a_mistake_gets_a_message_and_its_status(cli, command, status, words):
    assert cli(command, status) == ""
    assert words in cli.err
    assert "Traceback" not in cli.err
