import json
import shutil

import pytest
from pins import cases

from effcap.sweeps import study

PINNED = json.loads((cases.STORED / "results.json").read_text())

pytestmark = pytest.mark.filterwarnings("ignore::effcap.EffcapWarning")


@pytest.mark.parametrize("name", cases.RUNS)
def test_a_seed_gives_the_frames_and_the_tail_that_it_first_gave(name):
    # Doppler fading is drawn in single precision, which each build of the FFT rounds in its own way.
    assert cases.run(name) == pytest.approx(PINNED["runs"][name], rel=1e-6 if "doppler" in name else 1e-9)


@pytest.mark.parametrize("name", cases.SWEEPS)
def test_a_store_of_version_1_resumes_with_each_figure_in_its_place(name, tmp_path, monkeypatch):
    store = shutil.copytree(cases.STORED / name.replace(" ", "-"), tmp_path / "store")
    monkeypatch.setattr(study.Study, "compute", None)
    found, pinned = cases.swept(name, store), PINNED["sweeps"][name]
    assert found["dims"] == pinned["dims"]
    assert json.dumps({key: found["figures"][key] for key in pinned["figures"]}) == json.dumps(pinned["figures"])


@pytest.mark.parametrize("name", ["solve", "design", "max_rate", "simulate"])
def test_a_half_finished_store_of_version_1_is_finished_in_the_same_order(name, tmp_path):
    store = shutil.copytree(cases.STORED / name, tmp_path / "store")
    for chunk in sorted(store.glob("*.chunk"))[::2]:
        chunk.unlink()
    figures = cases.swept(name, store)["figures"]
    for key, values in PINNED["sweeps"][name]["figures"].items():
        assert figures[key] == pytest.approx(values, rel=1e-7, nan_ok=True)
