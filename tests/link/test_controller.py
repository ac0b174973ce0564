"""A controller's header, compiled, and driven by a channel and a queue that share nothing with the package."""

import dataclasses
import functools
import re
import shutil
import subprocess
from pathlib import Path

import judge
import numpy as np
import oracles
import pytest
import rig
from report_links import LINKS, MODES, PATH_LOSS_DB, SIGNAL, UNIT_DBM

import effcap
from effcap.files.policies.controllers import as_header

ROOT = Path(__file__).parents[2]
STORED = ROOT / "tests" / "files" / "stored" / "controller-v1.h"
RADIO = {"bandwidth": 180e3, "frame": 1e-3, "path_loss_db": PATH_LOSS_DB, "peak_limit_dbm": UNIT_DBM + 30}
# Each has a part of the controller that the six links leave out.
OTHERS = {
    "steady, HARQ, special slots": {
        "fading": "rayleigh",
        "rate": 6e4,
        "delay": 0.012,
        "doppler": 80,
        "knowledge": "report:delay=1ms,period=2ms,error=1dB",
        "harq": 3,
        "round_trip": 0.002,
        "tdd": "DSU",
        "direction": "downlink",
    },
    "overlapping packets, known gain": {
        "fading": "rayleigh",
        "traffic": "poisson:size=40B,interval=4ms",
        "delay": 0.008,
    },
    "bands, HARQ, dropping": {
        "fading": "rayleigh:bands=2",
        "traffic": "poisson:size=30B,interval=5ms",
        "delay": 0.008,
        "knowledge": "report:error=2dB",
        "harq": 2,
        "round_trip": 0.003,
        "drop_late": True,
    },
}

pytestmark = [
    pytest.mark.skipif(rig.COMPILER is None, reason="there is no C compiler on PATH"),
    pytest.mark.filterwarnings("ignore::effcap.EffcapWarning"),
]


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    @functools.cache
    def build(name):
        header = tmp_path_factory.mktemp("controller") / "radio.h"
        sized = LINKS[name].design() if name in LINKS else effcap.design(SIGNAL, **RADIO | OTHERS[name], violation=0.03)
        return effcap.save_controller(sized, header), header, rig.compiled(header), sized

    return build


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """For the noisy link, in 4 kB."""
    return rig.compiled(Path(shutil.copy(STORED, tmp_path_factory.mktemp("stored") / "radio.h")))


def assert_same_decisions(played, run):
    np.testing.assert_array_equal(played.bits, run.bits)
    np.testing.assert_array_equal(played.block, run.block)
    np.testing.assert_allclose(played.power.reshape(len(run.power), -1).mean(axis=1), run.power, rtol=1e-5)


def assert_clean(header, controller, library):
    (main := header.with_name("main.c")).write_text('#include "radio.h"\nint main(void) { return radio_selftest(); }\n')
    for language in (["-std=c99", "-ffast-math"], ["-x", "c++", "-std=c++11"])[: 1 + bool(shutil.which("c++"))]:
        subprocess.run([rig.COMPILER, *language, *rig.STRICT, main, "-o", main.with_suffix("")], check=True)  # no -lm
        subprocess.run([main.with_suffix("")], check=True)
    assert not re.search(r"\b(double|malloc|math\.h)\b", header.read_text())
    assert library.size_in_bytes() == controller.size_bytes <= 32768


@pytest.mark.slow
@pytest.mark.parametrize("name", ["noisy", "slow", "TDD"])
def test_the_compiled_header_meets_its_target_with_less_power_than_a_table_from_drawn_paths(built, name):
    (controller, header, library, _), link, rng = built(name), LINKS[name], np.random.default_rng(3)
    gains = link.gains(rng, 1 << 22)
    levels_db = rig.reported(gains, rng, *link.reports[2:])
    run = link.drive(library, gains, rng, levels_db=levels_db)
    assert run.late.mean() <= link.violation
    assert run.snr_db == pytest.approx(controller.snr_db, abs=0.2)
    assert run.snr_db < link.table_db
    powers_db = 10 * np.log10(run.power[run.bits > 0])
    assert abs(powers_db - powers_db.round()).max() < 1e-5
    assert 5 * link.is_tdd - 200 * (not link.is_tdd) <= powers_db.round().min() <= powers_db.round().max() <= 33
    assert_same_decisions(effcap.load_policy(header).run(gains, seen=10 ** (levels_db / 10)), run)
    assert_clean(header, controller, library)


@pytest.mark.slow
@pytest.mark.parametrize("name", OTHERS)
def test_other_links_keep_their_promise_and_run_makes_the_same_decisions(built, name):
    (controller, header, library, _), link, rng, count = built(name), OTHERS[name], np.random.default_rng(4), 1 << 19
    shape, times, packets = (count, 2) if "bands" in link["fading"] else count, None, None
    gains = oracles.clarke(rng, count, link["doppler"] / 1000) if "doppler" in link else rng.exponential(size=shape)
    error_db = {"steady": 1, "overla": 0, "bands,": 2}[name[:6]]
    levels_db = rig.reported(gains, rng, error_db)
    if "traffic" in link:
        traffic = effcap.as_traffic(link["traffic"])
        times, sizes = oracles.poisson_packets(rng, count / 1000 - 1, traffic.size, traffic.interval)
        ready = np.ceil(times * 1000).astype(int)
        packets = ready, sizes, np.floor(times * 1000 + 8).astype(int) - ready
    timing = {"delay": 1, "period": 2, "shares": (1, 10 / 14, 0), "steady_bits": 60} if "tdd" in link else {}
    trip, drops = round(1000 * link.get("round_trip", 0.001)), link.get("drop_late", False)
    run = rig.drive(
        library,
        gains,
        levels_db,
        MODES,
        UNIT_DBM,
        packets,
        attempts=link.get("harq", 1),
        round_trip=trip,
        drop_late=drops,
        **timing,
    )
    assert judge.share_of_target(run.late if packets else run.backlog > 720, 0.03) > 0.3
    assert run.snr_db == pytest.approx(controller.snr_db, abs=0.2)
    own = {"seen": 10 ** (levels_db / 10)} if error_db else {}
    assert_same_decisions(controller.run(gains, traffic=packets and effcap.PacketTrace(times, sizes), **own), run)
    assert_clean(header, controller, library)


@pytest.mark.slow
def test_it_keeps_its_target_when_the_truth_differs(built):
    (controller, _, library, sized), link, rng = built("noisy"), LINKS["noisy"], np.random.default_rng(5)
    gains = link.gains(rng, 1 << 20)
    # Those three need the design's power, moved by as much.
    cases = [(gains, 3, sized.snr_db + 3), *((gains * 10 ** (-db / 10), 0, sized.snr_db + db) for db in (5, -5))]
    for other in (link._replace(doppler=45), link._replace(doppler=20)):
        cases.append((other.gains(rng, 1 << 20), 0, other.design().snr_db))
    cases += [(np.full(1 << 20, gain), 0, np.inf) for gain in (0.05, 1.0)]
    runs = [link.drive(library, truth, rng, worse_db=worse_db) for truth, worse_db, _ in cases]
    assert max(run.late.mean() for run in runs) < 1.3 * link.violation
    assert max(run.snr_db - made_db for run, (*_, made_db) in zip(runs, cases, strict=True)) < 1.5
    said = [one.average_dbm - UNIT_DBM for one in controller.mismatches[:5]]
    assert said == pytest.approx([run.snr_db for run in runs[:5]], abs=0.3)


@pytest.mark.slow
def test_the_least_size_that_is_advised_works_and_without_adapting_a_worse_receiver_is_late(tmp_path):
    link, header, rng = LINKS["fast"], tmp_path / "radio.h", np.random.default_rng(6)
    sized = link.design()
    with pytest.raises(effcap.InputError, match="the smallest controller") as refusal:
        effcap.save_controller(sized, header, max_bytes=100)
    assert not header.exists()
    least = int(re.search(r"takes ([\d,]+) bytes", str(refusal.value))[1].replace(",", ""))
    small = effcap.save_controller(sized, header, max_bytes=least, adapt=False, power_step_db=2)
    library, gains = rig.compiled(header), link.gains(rng, 1 << 20)
    assert library.size_in_bytes() == small.size_bytes <= least
    run = link.drive(library, gains, rng)
    judge.share_of_target(run.late, link.violation)
    assert set(np.round(10 * np.log10(run.power[run.bits > 0]) + UNIT_DBM, 4) % 2) == {0}
    assert link.drive(library, gains, rng, worse_db=3).late.mean() > 1.5 * link.violation


@pytest.mark.slow
def test_the_guides_program_builds_and_meets_its_deadline_and_simulate_runs_the_header(cli):
    shutil.copy(ROOT / "examples" / "main.c", "main.c")
    guide = (ROOT / "docs" / "guides" / "controller.md").read_text(encoding="utf-8")
    report = cli(re.search(r"\$ effcap (design handset .*)", guide)[1])
    assert "Power that it draws" in report
    assert "A channel that stands still" in report
    subprocess.run([rig.COMPILER, "-std=c99", *rig.STRICT, "main.c", "-o", "demo", "-lm"], check=True)
    printed = subprocess.run(["./demo"], check=True, capture_output=True, text=True).stdout
    late, power_dbm = map(float, re.fullmatch(r"late (\S+), mean power (\S+) dBm\n", printed).groups())
    simulated = cli("simulate radio.h --frames 4e6 --json")
    assert late <= 1e-2
    assert power_dbm == pytest.approx(simulated["average_dbm"], abs=0.4)
    assert (
        simulated["drawn_power"]
        > simulated["radiated_power"]
        == pytest.approx(10 ** (simulated["average_dbm"] / 10 - 3))
    )
    levels = 10 * np.log10(oracles.clarke(np.random.default_rng(0), 40_000, 0.008))
    np.savetxt("log.csv", levels, header="snr_db", comments="")
    assert re.search(r"Average power +\S+ dBm", cli("simulate radio.h --fading log.csv --interval 0.5ms --frames 4e4"))


def test_bad_reports_and_bad_feedback_leave_it_working_and_within_its_limits(stored):
    link, rng = LINKS["noisy"], np.random.default_rng(7)
    gains = link.gains(rng, 1 << 19)
    levels_db = rig.reported(gains, rng, 1, 1)
    usual = link.drive(stored, gains, rng, levels_db=levels_db)
    twice = link.drive(stored, gains, rng, levels_db=levels_db, fault=np.full(len(gains), rig.HEARD_TWICE))
    np.testing.assert_array_equal(twice.power, usual.power)
    is_bad = rng.random(len(gains)) < 0.002
    levels_db[is_bad] = rng.choice([np.nan, np.inf, -np.inf, 1e30, -1e30, 500, -500], np.count_nonzero(is_bad))
    faults = {"fault": rng.choice(3, len(gains), p=[0.97, 0.01, 0.02]), "has_report": rng.random(len(gains)) > 0.02}
    for run in (link.drive(stored, gains, rng, levels_db=levels_db, **faults), usual):
        assert run.late.mean() < 2 * link.violation
        assert run.snr_db < usual.snr_db + 2
        assert run.power.max() <= 10**3.3 * (1 + 1e-6)
    deaf = link.drive(stored, gains, rng, has_report=0, fault=np.full(len(gains), rig.UNHEARD))
    assert deaf.bits[-100:].any()
    assert deaf.power.max() <= 10**3.3 * (1 + 1e-6)


def test_more_packets_than_it_holds_do_no_harm(stored):
    gains, ready = np.full(3000, 100.0), np.append(np.repeat(np.arange(300), 3), np.arange(2000, 2900, 10))
    lives = np.where(ready < 300, 100 + np.arange(len(ready)), 8)
    run = rig.drive(
        stored, gains, np.full(3000, 20.0), MODES, UNIT_DBM, (ready, np.full(len(ready), 400), lives), drop_late=1
    )
    assert not run.late[-90:].any()


def test_a_stored_header_opens_and_decides_as_its_c_does_however_it_is_laid_out(stored, tmp_path):
    link, rng, text = LINKS["noisy"], np.random.default_rng(8), STORED.read_text()
    gains = link.gains(rng, 1 << 12)
    levels_db = rig.reported(gains, rng, 1, 1)
    (tmp_path / "other.h").write_bytes(
        ("// mine\n" + text.replace("    ", "\t").replace("\n", "\r\n")).encode("utf-8-sig")
    )
    loaded = effcap.load_policy(tmp_path / "other.h")
    assert_same_decisions(
        loaded.run(gains, seen=10 ** (levels_db / 10)), link.drive(stored, gains, rng, levels_db=levels_db)
    )
    assert (stored.self_test(), loaded.size_bytes, loaded.peak_dbm) == (0, stored.size_in_bytes(), UNIT_DBM + 33)
    with pytest.raises(effcap.InputError, match="needs traffic"):
        effcap.simulate(loaded, frames=100, seed=0, arrival=0.1)


def test_an_edited_table_fails_its_self_test_and_is_not_simulated(tmp_path):
    header = tmp_path / "radio.h"
    header.write_text(re.sub(r"(radio_table\[\d+\] = \{\s*)\d+", r"\g<1>17", STORED.read_text()))
    assert rig.compiled(header).self_test() != 0
    with pytest.raises(effcap.InputError, match="have been edited"):
        effcap.load_policy(header)


def test_a_users_text_stays_inside_the_comments(tmp_path):
    loaded, hostile = effcap.load_policy(STORED), "x */ #error /* ??/\n\\ $link é"
    (header := tmp_path / "radio.h").write_text(as_header(dataclasses.replace(loaded, assumptions=(hostile,)), "radio"))
    assert_clean(header, loaded, rig.compiled(header))
    assert effcap.load_policy(header).assumptions == (hostile,)


@pytest.mark.parametrize(
    ("path", "keywords", "words"),
    [
        ("radio.c", {}, r"must end in \.h"),
        ("radio.h", {"power_step_db": 1 / 3}, "multiple of 0.001 dB"),
        ("radio.h", {"adapt": "no"}, "True or False"),
        ("radio.h", {"max_bytes": 0}, "max_bytes"),
    ],
)
def test_bad_arguments_are_refused(tmp_path, path, keywords, words):
    sized = effcap.design("qpsk", "awgn", **RADIO, rate=1e5, delay=0.01, violation=0.01)
    with pytest.raises(effcap.InputError, match=words):
        effcap.save_controller(sized, tmp_path / path, **keywords)
