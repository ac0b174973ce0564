"""Inputs that would exhaust memory or time get a quick answer, and what is written is safe to use."""

import shutil
import subprocess

import numpy as np
import pytest
from scipy import special, stats

import effcap
from effcap.support.storage import atomic_path

RADIO = {"bandwidth": 180e3, "frame": 1e-3, "path_loss_db": 110, "delay": 0.01, "violation": 0.01}


@pytest.mark.parametrize("name", ["rayleigh:bands=8192", "rician:k=1,bands=7100"])
def test_too_many_bands_are_refused(name):
    with pytest.raises(effcap.InputError, match="fewer bands"):
        effcap.solve("qpsk", name, snr_db=0, theta=1)


def test_too_many_packets_in_a_frame_are_refused():
    solution = effcap.solve("qpsk", "rayleigh", snr_db=0, theta=1)
    with pytest.raises(effcap.InputError, match=r"about 1e\+06 packets in a frame"):
        effcap.simulate(solution, frames=1e5, seed=0, frame=1e-3, traffic="poisson:size=1B,interval=1ns")


def test_a_bare_density_that_overflows_is_solved():
    class Shadowed(stats.rv_continuous):
        def _pdf(self, x):
            return 4 / 9 * np.exp(-4 * x) * special.hyp1f1(2, 1, 8 * x / 3)

    # 1F1(2; 1; y) = (1 + y)·e^y, so this is the mixture of an exponential and a gamma law with the mean 1.25.
    found, known = (
        effcap.solve("qpsk", law, snr_db=3, theta=1).effective_capacity
        for law in (Shadowed(a=0)(), "shadowed-rician:k=4,m=2,omega=1.25")
    )
    assert found == pytest.approx(known, rel=1e-8)


def test_a_sweep_clears_what_a_killed_run_left_and_spells_out_control_characters(tmp_path):
    signal, out = effcap.Constellation([1, -1], name="a\x1b[31m"), tmp_path / "out.csv"
    (tmp_path / "store").mkdir()
    effcap.sweep([signal], ["rayleigh"], snr_db=[0], theta=[1], store=tmp_path / "store")
    unfinished = [atomic_path(path) for path in (out, tmp_path / "store" / "00000001.chunk")]
    for writer in unfinished:
        writer.__enter__().write_text("half")
    effcap.save_sweep(effcap.sweep([signal], ["rayleigh"], snr_db=[0], theta=[1], store=tmp_path / "store"), out)
    assert not list(tmp_path.rglob(".*"))
    assert "a\\x1b[31m" in out.read_text()


@pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler on PATH")
def test_a_header_has_its_own_guard_and_is_silent_on_nan_under_fast_math(tmp_path):
    sized = effcap.design("nr-cqi1", "rayleigh", rate=1e5, **RADIO)
    effcap.save_policy(sized, tmp_path / "radio.h", power_step_db=1)
    (tmp_path / "main.c").write_text(
        '#define RADIO_H\n#include "radio.h"\n#include <stdlib.h>\n'
        "int main(int n, char **v) { return radio_lookup(atof(v[n - 1]))->mode >= 0; }\n"
    )
    subprocess.run(["cc", "-O2", "-ffast-math", "main.c", "-o", "main"], cwd=tmp_path, check=True)
    sends = [subprocess.run([tmp_path / "main", gain], check=False).returncode for gain in ("nan", "-nan", "10")]
    assert sends == [0, 0, 1]
