"""`effcap sweep`."""

import contextlib
import dataclasses
import math
from pathlib import Path
from typing import Any

import effcap
from effcap.cli import output
from effcap.cli.command import check_before_work, command
from effcap.support import options
from effcap.support.display import Listing
from effcap.support.errors import InputError
from effcap.support.option import Form, Option
from effcap.support.progress import announce
from effcap.support.settings import Settings
from effcap.sweeps.options import ALL, ALONG, KIND, OTHERS, OUT, PLOTTED, SCHEDULER, STORE

STUDY = Option(
    "study", "A TOML file whose keys are these options. Options given here replace its own.", form=Form.INPUT
)

_MOST_PRINTED = 10_000


@command(*ALL, positional=STUDY)
def sweep(settings: Settings) -> None:
    """Answer one question over a grid. Any number can be an axis: 1,2,5 or -10:30:0.5 or 1e-3:10:50log."""
    from effcap.files.writing import sources_of
    from effcap.sweeps.saving import tidy
    from effcap.sweeps.study import MODELS, Study
    from effcap.sweeps.study_file import read_study, sweep_arguments

    if STUDY in settings:
        settings.add_defaults(read_study(Path(settings[STUDY])))
    signals, channels, arguments = sweep_arguments(settings)
    if OTHERS in settings:
        from effcap.questions import users

        own = Settings(users.read_users_file(Path(settings[OTHERS]), (*users.OPTIONS, *options.FADING_OPTIONS)))
        others, budget_db = users.users_of(own)
        own.ignore_the_rest()
        arguments["others"] = [
            one if budget_db is None else dataclasses.replace(one, snr_db=budget_db) for one in others
        ]
        arguments["kind"] = settings[KIND] or "users"
    axes = {name: values for name, values in arguments.items() if name not in ("kind", "bootstrap")}
    study = Study(arguments["kind"], signals, channels, axes, bool(arguments["bootstrap"]))
    models = [one for name in MODELS for one in study.axes.get(name, ())]
    check_before_work(settings, [*ALL, STUDY], sources_of(*study.signals, *study.fadings, *models))
    if output.wants_plot(settings):
        from effcap.plots.sweeps import choose_axes

        choose_axes(study.sizes(), study.numeric_dims(), study.spec.figures, settings[ALONG], settings[PLOTTED])
    else:
        settings.ignore([ALONG, PLOTTED], "without --plot or --plot-data")
    points, as_json = math.prod(study.sizes().values()), settings[options.JSON]
    if points > _MOST_PRINTED and not (OUT in settings or output.wants_plot(settings) or as_json):
        raise InputError(f"the grid has {points:,} points, too many to print; give --out, --plot or --json")
    dataset = _computed(settings, signals, channels, arguments)
    inputs = (*signals, *channels, *models)
    if as_json:
        output.emit_json_rows(*tidy(dataset), *inputs)
    elif OUT not in settings and points <= _MOST_PRINTED:
        output.emit(settings, _listing(dataset), *inputs)
    else:
        output.emit_sources(*inputs)
    output.plot(settings, lambda plots: plots.plot_sweep(dataset, x=settings[ALONG], y=settings[PLOTTED]))


def _computed(settings: Settings, signals: list[Any], channels: list[Any], arguments: dict[str, Any]) -> Any:
    """The dataset, written to `--out`. Without `--store`, the chunks are kept only until then."""
    from effcap.support.execution import dask_executor
    from effcap.sweeps.store import discard

    out, store, scheduler = settings[OUT], settings[STORE], settings[SCHEDULER]
    folder = store or (out and out.with_name(f"{out.name}.store"))
    is_new, workers = folder and not folder.exists(), settings[options.WORKERS]
    with dask_executor(scheduler) if scheduler else contextlib.nullcontext() as executor:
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
        announce(f"wrote {dataset.status.size:,} points to {out}")
    return dataset


def _listing(dataset: Any) -> Listing:
    """For people: the axes that vary, and the first figures that exist."""
    from effcap.sweeps.saving import tidy

    figures = [name for name, values in dataset.items() if values.dtype.kind == "f" and values.notnull().any()]
    shown = figures[:4] + [name for name in figures[4:] if name.startswith("capacity_")]
    dataset = dataset[shown + ["reason"] * bool((dataset.status != "ok").any())].squeeze(drop=True)
    names, rows = tidy(dataset)
    units = {name: dataset[name].attrs.get("units", "1") for name in names}
    return Listing({name: name if unit == "1" else f"{name} ({unit})" for name, unit in units.items()}, list(rows))
