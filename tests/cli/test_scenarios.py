"""Scenarios as files."""

from pathlib import Path

import pytest

import effcap

NAMES = ["factory", "paper", "satellite", "sensor", "xr"]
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


@pytest.mark.parametrize("name", NAMES)
def test_a_shipped_scenario_is_whole_and_can_be_copied(cli, monkeypatch, name):
    def stop(link, rate):
        raise effcap.InfeasibleError(f"reached the sizing of {link.signal.name}")

    assert [row["name"] for row in cli("scenarios --json")["rows"]] == NAMES
    cli(f"scenarios {name}")
    monkeypatch.setattr("effcap.link.questions.least_power._power_for", stop)
    cli(f"design {name}.toml", 3)
    assert "reached the sizing" in cli.err
    Path(f"{name}.toml").write_text("mine")
    cli(f"scenarios {name}", 2)
    assert Path(f"{name}.toml").read_text() == "mine"


def test_the_papers_scenario_has_the_papers_units(cli):
    found = cli("design paper --json")
    assert (found["theta"], found["average_dbm"]) == pytest.approx((0.1, found["snr_db"]), abs=1e-3)
