"""Scenarios as files."""

from pathlib import Path

import pytest

import effcap

NAMES = ["factory", "handset", "paper", "satellite", "sensor", "xr"]
LINK = {"rate": 3e5, "delay": 0.01, "violation": 1e-3, "bandwidth": 180e3, "frame": 1e-3, "path_loss_db": 110}
TEXT = """
signal = "modes.csv"
fading = "rayleigh"
rate = "300kbps"
delay = "10ms"
violation = 1e-3
bandwidth = "180kHz"
frame = "1ms"
path_loss = "110dB"
"""


@pytest.fixture
def modes(cli):
    Path("own").mkdir()
    Path("own/link.toml").write_text(TEXT)
    Path("own/modes.csv").write_text("snr_db,rate\n0,1\n6,2\n12,3\n")
    return effcap.RateTable([0, 6, 12], [1, 2, 3])


def test_typed_options_replace_the_files(cli, modes):
    def power(**changes):
        return effcap.design(modes, "rayleigh", **LINK | changes).average_dbm

    assert cli("design own/link.toml --json")["average_dbm"] == pytest.approx(power())
    assert cli("design own/link.toml --delay 30ms --json")["average_dbm"] == pytest.approx(power(delay=0.03))
    assert cli("design own/link.toml --buffer 1kB --json")["average_dbm"] == pytest.approx(
        power(delay=None, buffer=8e3)
    )
    reach = cli(f"design own/link.toml --find path-loss --average-power {power() + 5}dBm --json")["path_loss_db"]
    assert reach == pytest.approx(115)
    assert cli(f"design own/link.toml --average-power {power()}dBm --json")["rate"] == pytest.approx(3e5)


@pytest.mark.usefixtures("modes")
@pytest.mark.parametrize(
    ("line", "words"),
    [('dopler = "9Hz"', "did you mean 'doppler'"), ("doppler = 9", "unit"), ('save = "modes.csv"', "is also an input")],
)
def test_a_bad_key_is_refused(cli, line, words):
    Path("own/link.toml").write_text(TEXT + line)
    cli("design own/link.toml", 2)
    assert words in cli.err


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_a_shipped_scenario_runs_to_its_end_and_keeps_its_promise(cli, monkeypatch, name):
    designs = []
    monkeypatch.setattr("effcap.cli.output.export", lambda settings, best: designs.append(best))
    cli(f"scenarios {name}")
    assert "Average power" in cli(f"design {name}.toml")
    (sized,) = designs
    if sized.confirmation is None:
        run = effcap.simulate(sized, frames=1e6, seed=7)
        assert run.tail(run.deadline)[0].low <= sized.violation
    else:
        assert sized.confirmation.tail(sized.confirmation.deadline)[0].high <= sized.violation
    assert name != "factory" or sized.average_dbm < -14.8


@pytest.mark.parametrize("name", NAMES)
def test_a_shipped_scenario_is_copied_but_never_over_a_file(cli, name):
    assert [row["name"] for row in cli("scenarios --json")["rows"]] == [*NAMES, "robots", "xr-cell"]
    cli(f"scenarios {name}")
    assert "violation" in Path(f"{name}.toml").read_text()
    Path(f"{name}.toml").write_text("mine")
    cli(f"scenarios {name}", 2)
    assert Path(f"{name}.toml").read_text() == "mine"


def test_the_papers_scenario_has_the_papers_units(cli):
    found = cli("design paper --json")
    assert (found["theta"], found["average_dbm"]) == pytest.approx((0.1, found["snr_db"]), abs=1e-3)
