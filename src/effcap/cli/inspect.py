"""`effcap inspect`."""

import effcap
from effcap.cli import output
from effcap.cli.command import command
from effcap.questions import contents
from effcap.support import options
from effcap.support.display import Listing
from effcap.support.errors import InputError
from effcap.support.option import Form, Option
from effcap.support.settings import Settings

FILE = Option(
    "file",
    "A trace, a chain, channel matrices, a signal, packets or a saved policy; - for standard input.",
    form=Form.INPUT,
    required=True,
)
FIT = options.FIT.variant(help="With --plot: draw the fitted model beside the record.", group="Plotting")
_SOLVED = {"signal": "Signal", "fading": "Fading", "policy": "Policy", "snr_db": "Budget (dB)", "theta": "Theta"}


@command(*contents.OPTIONS, FIT, options.JSON, *options.PLOTTING, positional=FILE)
def inspect(settings: Settings) -> None:
    """Show what a file holds, what was skipped, and which laws fit it."""
    from effcap.files.formats.opening import DataFile
    from effcap.files.inspection import inspect_thing
    from effcap.files.policies.loading import holds_policy, load_policy
    from effcap.link.controller.result import Controller
    from effcap.link.tables.firmware import FirmwareTable

    file = DataFile(settings[FILE])
    if contents.KIND not in settings and holds_policy(file):
        if isinstance(table := load_policy(file), effcap.UsersSolution):
            output.emit(settings, table)
            output.plot(settings, lambda plots: plots.plot_users(table))
            return
        output.emit(settings, table, solved=Listing(_SOLVED, [[getattr(table, name, None) for name in _SOLVED]]))
        if isinstance(table, FirmwareTable | Controller) and output.wants_plot(settings):
            raise InputError("a table for firmware or a controller has no plot; simulate it with --plot for its tail")
        output.plot(settings, lambda plots: plots.plot_policy(table))
        return
    thing = contents.contents_of(settings, file)
    report = inspect_thing(thing)
    picture = contents.PICTURES.get(report.to_dict()["kind"], "")
    if output.wants_plot(settings) and settings[FIT]:
        picture = "plot_fit"
    if output.wants_plot(settings) and not picture:
        raise InputError(
            "--plot and --plot-data draw a trace or a constellation, error curves or traffic; this file holds neither"
        )
    output.emit(settings, report, thing, is_about_the_file=True)
    output.plot(settings, lambda plots: getattr(plots, picture)(thing))
