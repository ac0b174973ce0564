"""Every option of every command takes effect, or is refused or warned of by name. New options are found here too."""

import importlib
import os
import re
import shlex
import stat
import threading
from pathlib import Path

import numpy as np
import pytest

from effcap.cli import app, main
from effcap.support import threads

POINT = "--signal 8psk --snr-db 5 --theta 0.1"
LINK = "--rate 200kbps --delay 10ms --violation 1e-2 --bandwidth 180kHz --frame 1ms --path-loss 142dB"
BASES = {
    "solve": [f"{POINT} --fading rayleigh", "--signal points.csv --snr-db 5 --theta 0.1 --fading log.csv --column snr"],
    "compare": [f"{POINT} --fading rayleigh"],
    "efficiency": [f"{POINT} --fading rayleigh --circuit-power 1"],
    "design": [f"{LINK} --signal 64qam --fading rayleigh"],
    "users": [
        "--signal 8psk --fading rayleigh,awgn --theta 0.1 --snr-db 5",
        "--fading rayleigh --theta 0.1,2 --snr-db 5 --region --points 3",
    ],
    "cell": [
        "--signal qpsk --fading rayleigh --traffic poisson:size=100B,interval=5ms --delay 10ms --violation 0.1 "
        "--bandwidth 500kHz --frame 1ms --geometry 6,12 --drops 2 --frames 2000"
    ],
    "scenarios": ["", "sensor"],
    "simulate": [f"{POINT} --fading rayleigh --frames 2e4", "policy.json --frames 2e4"],
    "inspect": ["log.csv --column snr", "points.csv", "policy.json", "chain.csv"],
    "sweep": ["--signal 8psk --fading rayleigh --snr-db 0,5 --theta 0.1", f"{LINK} --signal 8psk --fading rayleigh"],
    "paper": ["3 --out figures"],
}
# These are used, but the example asks for what would have happened anyway.
NO_CHANGE = {
    *((BASES["sweep"][1], "--kind"), ("points.csv", "--kind"), ("chain.csv", "--unit")),
    *((base, "--missing") for base in (BASES["solve"][1], BASES["inspect"][0], "points.csv")),
}
CASES = [
    pytest.param(name, base, option, id=f"{name} {base.partition(' ')[0]} {index} {option.flag}")
    for name in app._COMMANDS
    if name != "explore"  # it never returns; tests/explore runs it
    for index, base in enumerate(BASES[name])
    for option in getattr(importlib.import_module(f"effcap.cli.{name}"), name).options
    if "Dask" not in option.help  # tests/sweeps runs a cluster
]


@pytest.fixture
def files(cli):
    levels = np.random.default_rng(0).normal(3, 4, 400)
    Path("log.csv").write_text(
        "sender,snr\n" + "".join(f"{'pq'[row // 200]},{one:.2f}\n" for row, one in enumerate(levels))
    )
    Path("points.csv").write_text("re,im\n1,1\n-3,1\n1,-3\n-3,-3.5\n")
    Path("chain.csv").write_text("gain,bad,good\n0.2,0.9,0.1\n1.5,0.05,0.95\n")
    cli(f"solve {POINT} --fading rayleigh --save policy.json --points 20")


@pytest.mark.slow
@pytest.mark.parametrize(("name", "base", "option"), CASES)
@pytest.mark.usefixtures("files")
def test_an_option_takes_effect_or_is_named(name, base, option, capsys, monkeypatch):
    asked = []
    monkeypatch.setattr(threads, "whole", lambda what, value, low: asked.append(value) or value)
    monkeypatch.setattr(threads.os, "sched_getaffinity", lambda _: {0, 1}, raising=False)

    def outcome(line):
        asked.clear()
        status = main([name, *shlex.split(line)])
        written = {path: path.read_bytes() for path in Path().rglob("*") if path.is_file() and path.suffix != ".pdf"}
        out, err = capsys.readouterr()
        return status, (out, written, list(asked)), err

    status, before, _ = outcome(base)
    assert status == 0
    status, after, said = outcome(f"{re.sub(rf'{option.flag} [^ ]+', '', base)} {option.flag} {option.example}")
    is_named = re.search(rf"warning: .*({option.flag}|{option.name})", said)
    assert status in (2, 3) or is_named or (status == 0 and after != before) or (base, option.flag) in NO_CHANGE, said


@pytest.mark.usefixtures("files")
@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("simulate policy.json --frames 1e4 --bicm --interval 1ms", "--bicm has no effect on a saved policy"),
        ("simulate policy.json --frames 1e4 --fading log.csv --frame 1ms", "each was taken for one frame"),
        (f"design {LINK} --fading rayleigh --amplifier-efficiency 30%", "no effect without --circuit-power"),
        ("sweep --signal qpsk --fading awgn --snr-db 0 --theta 1 --x theta", "--x has no effect without --plot"),
        (f"solve {POINT} --fading awgn --error 0.1 --blocklength 100.7", "must be a whole number; 101 was used"),
    ],
)
def test_what_the_first_release_accepted_gets_a_warning(cli, line, words):
    cli(line)
    assert words in cli.err


@pytest.mark.usefixtures("files")
@pytest.mark.parametrize(
    "line",
    [
        f"solve {POINT} --fading log.csv --save log.csv",
        f"solve {POINT} --fading log.csv --save ./sub/../log.csv",
        f"solve {POINT} --fading log.csv --plot-data same.csv",
        f"design {LINK} --signal qpsk,points.csv --fading awgn --save points.csv",
        "sweep --signal qpsk --fading awgn,log.csv --snr-db 0 --theta 1 --out same.csv",
        "sweep study.toml",
        "inspect same.csv --plot-data log.csv",
    ],
)
def test_no_output_replaces_an_input(cli, line):
    os.link("log.csv", "same.csv")
    Path("sub").mkdir()
    Path("study.toml").write_text('signal = "qpsk"\nfading = "log.csv"\nsnr-db = 0\ntheta = 1\nout = "log.csv"')
    before = Path("log.csv").read_bytes(), Path("points.csv").read_bytes()
    cli(line, 2)
    assert "is also an input" in cli.err
    assert (Path("log.csv").read_bytes(), Path("points.csv").read_bytes()) == before


def test_two_outputs_may_not_share_a_name(cli):
    cli(f"solve {POINT} --fading awgn --save one.csv --plot-data one.csv", 2)
    assert "would both write" in cli.err


@pytest.mark.skipif(os.name == "nt", reason="Windows has neither these permissions nor these pipes")
def test_a_replaced_file_keeps_its_permissions_and_a_pipe_stays_a_pipe(cli):
    Path("own.csv").touch(0o640)
    os.mkfifo("pipe.csv")
    Path("loop.csv").symlink_to("loop.csv")
    received = []
    reader = threading.Thread(target=lambda: received.append(Path("pipe.csv").read_text()), daemon=True)
    reader.start()
    for name in ("own.csv", "pipe.csv"):
        cli(f"solve {POINT} --fading rayleigh --save {name}")
    reader.join(10)
    assert (stat.S_IMODE(Path("own.csv").stat().st_mode), Path("pipe.csv").is_fifo()) == (0o640, True)
    assert received == [Path("own.csv").read_text()]
    cli(f"solve {POINT} --fading rayleigh --save loop.csv", 2)
    assert "cannot write loop.csv" in cli.err


def test_a_policy_that_sends_nothing_can_be_saved(cli):
    assert (
        cli("solve --signal qpsk --fading rayleigh --snr-db 5 --theta inf --save p.json --json")["saved"]["peak_power"]
        == 0
    )


def test_a_program_without_standard_error_still_gets_its_result(cli, monkeypatch):
    monkeypatch.setattr("sys.stderr", None)
    monkeypatch.setattr("effcap.support.progress._PATIENCE", 0)
    assert cli(f"simulate {POINT} --fading rayleigh --frames 2e5 --style column --json")["stable"]


STUDY = 'signal = "qpsk"\nsnr-db = 0\ntheta = 1\n'


@pytest.mark.usefixtures("files")
def test_a_studys_keys_are_the_options(cli):
    def capacity(text, typed=""):
        Path("study.toml").write_text(STUDY + text)
        return cli(f"sweep study.toml --json {typed}")["rows"][0]["effective_capacity"]

    def solved(options):
        return cli(f"solve --signal qpsk --snr-db 0 --theta 1 --json {options}")["effective_capacity"]

    assert (
        capacity('fading = [{file = "log.csv", raw = "false"}]')
        == solved("--fading log.csv")
        != solved("--fading log.csv --raw")
    )
    own = 'fading = [{file = "log.csv", where = {sender = "q"}}]'
    assert capacity(own) == solved("--fading log.csv --where sender=q")
    assert capacity(own, "--where sender=p") == solved("--fading log.csv --where sender=p")
    assert capacity('fading = "awgn"\nbicm = true\nworkers = 1\nplot = "study.svg"') == solved("--fading awgn --bicm")
    assert Path("study.svg").exists()
    capacity('fading = "awgn"\nsnr_db = 3')
    assert "gives snr-db twice" in cli.err


@pytest.mark.parametrize(
    ("text", "typed", "words"),
    [
        ("policy = []", "", "policy is empty"),
        ('bicm = "perhaps"', "", "it must be true or false"),
        ("", "--plot p.png --y capacty", "unknown figure 'capacty'"),
    ],
)
def test_a_bad_study_is_refused_before_any_work(cli, monkeypatch, text, typed, words):
    monkeypatch.setattr("effcap.sweeps.study.Study.compute", None)
    Path("study.toml").write_text(f'{STUDY}fading = "awgn"\n{text}')
    cli(f"sweep study.toml {typed}", 2)
    assert words in cli.err


@pytest.mark.parametrize("name", app.EXAMPLES)
def test_help_leads_with_an_example_and_names_each_value(name, cli):
    shown = cli(f"{name} --help")
    assert shown.startswith(f"Example: effcap {name} ")
    assert not re.search(r"\bSTR\b", shown)


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(app.EXAMPLES.keys() - {"explore", "inspect"}))
def test_the_example_in_the_help_runs(name, cli):
    assert main([name, *app.EXAMPLES[name].split()]) == 0
