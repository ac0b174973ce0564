import io

import matplotlib
import numpy as np
import oracles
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


GRID = {"snr_db": [0, 10 * np.log10(3), 10 * np.log10(7)], "theta": [0.1, 1]}


def legend_of(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


@pytest.mark.slow
@pytest.mark.parametrize("name", PICTURES)
def test_a_column_figure_fits_a_journal(name, tmp_path):
    with plots.style("column"):
        ax = PICTURES[name]()
    figure = np.ravel(ax)[0].figure
    figure.savefig(tmp_path / "own.pdf")
    for kind in ("pdf", "eps", "svg"):
        plots.save_figure(ax, tmp_path / f"figure.{kind}")
    for pdf in (tmp_path / "own.pdf", tmp_path / "figure.pdf"):
        assert (b"/Type3" in pdf.read_bytes(), b"/FontFile2" in pdf.read_bytes()) == (False, True)
    assert b"/FontType 42" in (tmp_path / "figure.eps").read_bytes()
    assert figure.get_figwidth() == 3.5
    assert min(text.get_fontsize() for text in figure.findobj(matplotlib.text.Text) if text.get_text()) >= 8
    figure.draw_without_rendering()
    for panel in figure.axes:
        assert panel.get_title() == ""
        if panel.get_legend():
            box = panel.get_legend().get_window_extent()
            assert not box.overlaps(panel.get_window_extent())
            assert figure.bbox.x0 <= box.x0 < box.x1 <= figure.bbox.x1


def test_a_legend_in_capitals_fits_a_column():
    pairs = [[effcap.User(signal, "awgn", theta=0.5)] * 2 for signal in ("gaussian", "16qam")]
    regions = [
        effcap.capacity_region(pair, access=one, snr_db=5, points=3) for pair in pairs for one in ("noma", "tdma")
    ]
    with plots.style("column"):
        ax = plots.plot_region(regions)
    ax.figure.draw_without_rendering()
    box, page = ax.get_legend().get_window_extent(), ax.figure.bbox
    assert page.x0 <= box.x0 < box.x1 <= page.x1


def test_the_users_settings_are_respected():
    own = {"figure.figsize": (4, 3), "lines.linewidth": 3, "axes.prop_cycle": matplotlib.cycler(color=["pink"])}
    with matplotlib.rc_context(own):
        ax = plots.plot_policy(solved())
    assert (*ax.figure.get_size_inches(), ax.lines[0].get_linewidth(), ax.lines[0].get_color()) == (4, 3, 3, "pink")


def test_colour_follows_one_dimension_and_dash_another_under_the_fields_names():
    ax = plots.plot_sweep(effcap.sweep(["16qam", "bpsk"], ["rician:k_db=5", "awgn"], **GRID | {"theta": 1}))
    assert legend_of(ax) == ["16-QAM", "BPSK", "Rician, K = 5 dB", "AWGN"]
    colours, dashes = zip(*((line.get_color(), line.get_linestyle()) for line in ax.lines), strict=True)
    assert colours[0] == colours[1] != colours[2] == colours[3]
    assert dashes[0] == dashes[2] != dashes[1] == dashes[3]


@pytest.mark.parametrize(("name", "separator"), [("curves.dat", None), ("curves.csv", ",")])
def test_the_data_has_a_column_for_each_curve_under_plain_heads(name, separator, tmp_path):
    plots.save_data(plots.plot_sweep(effcap.sweep("gaussian", "awgn", **GRID)), tmp_path / name)
    table = np.genfromtxt(tmp_path / name, names=True, delimiter=separator, encoding="ascii")
    assert table.dtype.names == ("average_snr_db", "theta_0p1_effective_capacity", "theta_1_effective_capacity")
    assert np.array(table.tolist()) == pytest.approx(np.transpose([GRID["snr_db"], [1, 2, 3], [1, 2, 3]]))


@pytest.mark.parametrize("name", PICTURES)
def test_every_pictures_data_can_be_written(name, tmp_path):
    ax = PICTURES[name]()
    plots.save_data(ax, tmp_path / "curves.dat")
    heads, *rows = (line.split() for line in (tmp_path / "curves.dat").read_text().splitlines())
    assert all(head.isidentifier() and len(head) < 64 for head in heads)
    assert {len(row) for row in rows} == {len(heads)}
    assert float(rows[0][0]) == np.ravel(ax)[0].lines[0].get_xydata()[0, 0]


def test_a_traces_band_is_drawn_around_its_curve():
    grid = effcap.sweep("qpsk", TRACE.gains[:500], snr_db=[0, 3], theta=0.1, bootstrap=True)
    curve, low, high = (line.get_ydata() for line in plots.plot_sweep(grid).lines)
    assert (low.tolist(), high.tolist()) == (
        grid.capacity_low.values.ravel().tolist(),
        grid.capacity_high.values.ravel().tolist(),
    )
    assert (low < curve).all()
    assert (curve < high).all()


def test_the_backlog_map_and_the_queue_in_time_show_what_is_sent():
    link = {"rate": 1.8e5, "delay": 0.003, "violation": 1e-2, "bandwidth": 180e3, "frame": 1e-3, "path_loss_db": 100}
    sized = effcap.design("16qam", "rayleigh", policy="backlog", **link)
    mesh, run = plots.plot_policy(sized).collections[0], sized.run([1.5, 0.01, 0.4, 3])
    levels, backlogs = mesh.get_coordinates()[0, :, 0], mesh.get_coordinates()[:, 0, 1]
    for gain, waiting, bits in zip(run.gains, run.backlog + run.bits, run.bits, strict=True):
        cell = np.searchsorted(backlogs, waiting - 1e-3) - 1, np.searchsorted(levels, 10 * np.log10(gain)) - 1
        assert mesh.get_array()[cell] == pytest.approx(bits / 180)
    gains, _, backlog = (ax.lines[0].get_ydata() for ax in plots.plot_queue(run))
    assert (10 ** (gains / 10), backlog) == (
        pytest.approx(run.gains),
        pytest.approx(oracles.lindley(run.bits, 180.0), abs=1e-5),
    )
