import json

import numpy as np

import effcap
from effcap.signals import tabulation
from effcap.support import progress

POINTS = [0.2, 1 + 0.3j, -0.8 + 1j, -1j, 0.9 - 1.2j]


def rebuilt():
    tabulation._tabulate.cache_clear()
    return effcap.Constellation(POINTS).log_mmse([0.1, 10, 1e4]).tolist()


def test_a_table_is_kept_and_no_state_of_the_cache_changes_an_answer(tmp_path, monkeypatch):
    monkeypatch.setenv("EFFCAP_CACHE_DIR", str(tmp_path))
    first = rebuilt()
    (path,) = tmp_path.glob("tables/*")
    with monkeypatch.context() as patch:
        patch.setattr(tabulation, "log_mmse_by_pairs", None)
        assert rebuilt() == first
    whole = path.read_bytes()
    for damaged in (whole[:-9] + b"x" + whole[-8:], whole[:100], b""):
        path.write_bytes(damaged)
        assert rebuilt() == first
    monkeypatch.setenv("EFFCAP_CACHE_DIR", str(path))  # a file, so nothing can be written below it
    assert rebuilt() == first


def test_a_long_wait_shows_the_time_left(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_PATIENCE", 0)
    monkeypatch.delenv("EFFCAP_QUIET", raising=False)
    with progress.task("working", 4) as task:
        task.advance()
    assert "working: 25%, about 0 s left" in capsys.readouterr().err


def test_results_show_users_text_as_text():
    solution = effcap.solve(effcap.Constellation([1, -1], name="<b>\x07"), "awgn", snr_db=np.arange(3), theta=1)
    assert "&lt;b&gt;" in solution._repr_html_()
    assert "<b>\\x07" in repr(solution)
    assert json.loads(json.dumps(solution.to_dict(), allow_nan=False))["signal"] == "<b>\x07"


def test_every_public_name_loads():
    assert all(getattr(effcap, name).__doc__ for name in effcap.__all__)


def test_a_whole_job_has_one_share_that_never_falls(monkeypatch):
    monkeypatch.setattr(progress, "_BRIEF", 0)
    told = []
    link = {"rate": 1e5, "violation": 1e-3, "bandwidth": 180e3, "frame": 1e-3, "path_loss_db": 110, "average_dbm": -12}
    with progress.watched_by(lambda *state: told.append(state)):
        effcap.design("qpsk", "rayleigh", find="delay", **link)
    words, shares = zip(*told, strict=True)
    assert list(shares) == sorted(shares)
    assert any("design 3 of about 8" in one for one in words)
    assert "best so far" in words[-1]
