import io

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure

import effcap
from effcap import plots

HOSTILE = r"_$\frac{$ 100%"
SIGNAL = effcap.Constellation([1, -1, 1j], name=HOSTILE)
TRACE = effcap.Trace(np.append(np.random.default_rng(0).exponential(size=9000), 0), interval=1e-3, name=HOSTILE)


def solved(fading="rayleigh"):
    return effcap.solve(SIGNAL, fading, snr_db=3, theta=0.1)


PICTURES = {
    "policy": lambda: plots.plot_policy(solved()),
    "policy on a trace": lambda: plots.plot_policy(solved(TRACE)),
    "policy without fading": lambda: plots.plot_policy(solved("awgn")),
    "sweep": lambda: plots.plot_sweep(effcap.sweep([SIGNAL, "qpsk"], "rayleigh", snr_db=[0, 1, 2], theta=0.1)),
    "sweep over names": lambda: plots.plot_sweep(effcap.sweep([SIGNAL, "qpsk"], "rayleigh", snr_db=0, theta=0.1)),
    "trade-off": lambda: plots.plot_tradeoff(
        effcap.solve_efficient(SIGNAL, "rayleigh", snr_db=9, theta=0.1, circuit_power=1, share=[0.8, 1])
    ),
    "tails": lambda: plots.plot_tails(effcap.simulate(solved(), frames=1e5, seed=0)),
    "constellation": lambda: plots.plot_constellation(SIGNAL),
    "trace": lambda: plots.plot_trace(TRACE),
}


@pytest.mark.parametrize("name", PICTURES)
def test_users_labels_stay_plain_text_and_no_setting_changes(name):
    before = dict(matplotlib.rcParams.copy().items())
    ax = np.ravel(PICTURES[name]())[0]
    ax.figure.savefig(io.BytesIO())
    assert any(HOSTILE in text.get_text() for text in ax.figure.findobj(matplotlib.text.Text))
    assert ax.get_xlabel()
    assert ax.get_ylabel()
    assert dict(matplotlib.rcParams.copy().items()) == before


def test_the_given_axes_get_the_policys_own_curve():
    ax = Figure().subplots()
    solution = effcap.solve("gaussian", "rayleigh", snr_db=0, theta=0)
    assert plots.plot_policy(solution, ax=ax) is ax
    levels, powers = ax.lines[0].get_data()
    assert powers == pytest.approx(np.maximum(1 / solution.cutoff - 10 ** (-levels / 10), 0))


def test_too_many_curves_are_refused():
    with pytest.raises(effcap.InputError, match="30 curves"):
        plots.plot_sweep(effcap.sweep("qpsk", "awgn", snr_db=range(40), theta=range(30)))
