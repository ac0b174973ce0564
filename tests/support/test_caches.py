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
