"""`effcap cell`."""

import contextlib

import effcap
from effcap.cli import output
from effcap.cli.command import check_before_work, command
from effcap.questions import cell as question
from effcap.support import options, progress
from effcap.support.option import Form, Option
from effcap.support.settings import Settings

SCENARIO = Option(
    "scenario",
    "A TOML file whose keys are these options, or xr-cell or robots. Options given here replace its own.",
    form=Form.INPUT,
)
CLUSTER = Option("cluster", "The address of a Dask scheduler to run the drops on.", "nowhere://")
VIEW = Option(
    "view", "What to plot: load, for every scheduler; or sinr.", "sinr", choices=("load", "sinr"), group="Plotting"
)
_KEYS = (*question.OPTIONS, CLUSTER, options.JSON, *options.PLOTTING, VIEW)


@command(*_KEYS, positional=SCENARIO)
def cell(settings: Settings) -> None:
    """Find how many users of a cell meet their deadline, and compare the schedulers on the same drops."""
    from effcap.files.scenarios import read_scenario, scenario_path
    from effcap.support.execution import dask_executor

    if SCENARIO in settings:
        settings.add_defaults(read_scenario(scenario_path(settings[SCENARIO], "cell"), _KEYS, settings))
        check_before_work(settings, [*_KEYS, SCENARIO])
    arguments = question.asked(settings)
    with dask_executor(settings[CLUSTER]) if CLUSTER in settings else contextlib.nullcontext() as executor:
        with progress.task("running the cell", 3) as task:
            found, has_curves = (
                effcap.design_cell(**arguments, executor=executor),
                output.wants_plot(settings) and settings[VIEW] != "sinr",
            )
            task.advance(1.5, "the other schedulers")
            compared = found.compare(question.loads_around(found.users) if has_curves else None)
            task.advance(remark="those who fail, alone")
            found.fails_alone  # noqa: B018 - the report needs it
        output.emit(settings, found, found.signal, arguments["geometry"], found.traffic, schedulers=compared)
        output.plot(
            settings,
            lambda plots: plots.plot_load(compared, goal=found.min_satisfied) if has_curves else plots.plot_cell(found),
        )
