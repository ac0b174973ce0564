"""`effcap sweep`."""

import contextlib
from pathlib import Path
from typing import Annotated, Any

from cyclopts import Parameter

import effcap
from effcap.cli import options
from effcap.cli.link_options import NO_LINK_OPTIONS, LinkOptions, Text
from effcap.cli.output import check_plot, emit, plot_to
from effcap.cli.studies import SETTINGS, read_study, sweep_arguments
from effcap.support.display import Listing
from effcap.support.errors import InputError
from effcap.support.progress import announce

Names = Annotated[list[str] | None, Parameter(allow_leading_hyphen=True, json_list=False, n_tokens=1)]

_MOST_PRINTED = 10_000


def sweep(
    study: Path | None = None,
    /,
    *,
    kind: str | None = None,
    signal: Names = None,
    fading: Names = None,
    policy: str | None = None,
    snr_db: Text = None,
    theta: Text = None,
    tb: Text = None,
    peak_db: Text = None,
    frames: Text = None,
    deadline: Text = None,
    arrival: Text = None,
    method: str | None = None,
    seed: Text = None,
    out: Path | None = None,
    store: Path | None = None,
    scheduler: str | None = None,
    workers: options.Workers = None,
    json: options.Json = False,
    plot: options.Plot = None,
    x: str | None = None,
    y: str | None = None,
    link: LinkOptions = NO_LINK_OPTIONS,
    signal_options: options.SignalOptions = options.NO_SIGNAL_OPTIONS,
    fading_options: options.FadingOptions = options.NO_FADING_OPTIONS,
) -> None:
    """Answer one question over a grid. An axis is 1,2,5 or -10:30:0.5 or 1e-3:10:50log.

    Args:
        study: A TOML file whose keys are these options. Options given here replace its own.
        kind: solve, design, max_rate or simulate. By default, the one that the other options imply.
        signal: Names or files, between commas or in several options.
        fading: Likewise.
        policy: Names, between commas.
        snr_db: An axis of budgets.
        theta: An axis of QoS exponents.
        tb: An axis of frame lengths, in symbols.
        peak_db: An axis of caps; inf is none.
        frames: To simulate: how many frames at each point.
        deadline: To simulate: an axis of delays, in frames.
        arrival: To simulate: an axis of arrival rates, in bit/s/Hz.
        method: To simulate: plain or tilted.
        seed: An axis of seeds.
        out: Write the result to this .nc, .csv or .mat file. Until then, OUT.store lets the run resume.
        store: Keep the finished chunks in this folder instead, also after the run.
        scheduler: The address of a Dask scheduler to run on.
        x: The axis or figure to plot along.
        y: The figure to plot.
    """
    from effcap.files.writing import output_format
    from effcap.sweeps import execution, saving
    from effcap.sweeps.store import discard

    typed = {name: value for name, value in (locals() | vars(link)).items() if name in SETTINGS and value is not None}
    settings = (read_study(study) if study else {}) | typed
    out, store = settings.pop("out", None), settings.pop("store", None)
    check_plot(plot)
    if out is not None:
        output_format(out, saving.FORMATS)
    signals, channels, arguments = sweep_arguments(settings, signal_options, fading_options)
    points = len(signals) * len(channels)
    for values in arguments.values():
        points *= len(values) if isinstance(values, list) else 1
    if out is None and plot is None and points > _MOST_PRINTED and not json:
        raise InputError(f"the grid has {points:,} points, too many to print; give --out, --plot or --json")
    folder = store or (out and out.with_name(f"{out.name}.store"))
    is_new = folder and not folder.exists()
    with execution.dask_executor(scheduler) if scheduler else contextlib.nullcontext() as executor:
        try:
            dataset = effcap.sweep(signals, channels, store=folder, executor=executor, workers=workers, **arguments)
        except InputError:
            if is_new and not store:
                discard(folder)
            raise
    if out is not None:
        effcap.save_sweep(dataset, out)
        if not store:
            discard(folder)
        announce(f"wrote {points:,} points to {out}")
    if json or (out is None and points <= _MOST_PRINTED):
        emit(_listing(dataset, json), *signals, *channels, as_json=json)
    plot_to(plot, lambda plots: plots.plot_sweep(dataset, x=x, y=y))


def _listing(dataset: Any, everything: bool) -> Listing:
    """All columns for JSON; for people, the axes that vary and the figures that exist."""
    from effcap.sweeps.saving import tidy

    if not everything:
        figures = [
            name for name, values in dataset.data_vars.items() if values.dtype.kind == "f" and values.notnull().any()
        ]
        dataset = dataset[figures[:4] + ["reason"] * bool((dataset.status != "ok").any())].squeeze(drop=True)
    names, rows = tidy(dataset)
    units = {name: dataset[name].attrs.get("units", "1") for name in names}
    return Listing({name: name if unit == "1" else f"{name} ({unit})" for name, unit in units.items()}, list(rows))
