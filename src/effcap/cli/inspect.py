"""`effcap inspect`."""

from collections.abc import Callable
from typing import Annotated, Any, Literal

from cyclopts import Parameter

from effcap.cli import options
from effcap.cli.output import check_plot, emit, plot_to
from effcap.support.display import Listing
from effcap.support.errors import InputError, warn

_SOLVED = {"signal": "Signal", "fading": "Fading", "policy": "Policy", "snr_db": "Budget (dB)", "theta": "Theta"}


def inspect(
    file: Annotated[str, Parameter(allow_leading_hyphen=True)],
    /,
    *,
    kind: Literal["fading", "signal"] | None = None,
    quadrant: bool = False,
    json: options.Json = False,
    plot: options.Plot = None,
    fading_options: options.FadingOptions = options.NO_FADING_OPTIONS,
) -> None:
    """Show what a file holds, what was skipped, and which laws fit it.

    Args:
        file: A trace, a Markov chain, a constellation, a rate table or a saved policy; - for standard input.
        kind: Whether to read it as --fading or as --signal would. By default, whichever fits.
        quadrant: The file holds one quadrant of a constellation.
    """
    from effcap.files.inspection import inspect_thing
    from effcap.files.named import fading_or_file, signal_or_file
    from effcap.files.opening import Reread
    from effcap.files.policies import holds_policy, load_policy

    check_plot(plot)
    path = Reread(file)
    if kind is None and holds_policy(path):
        table = load_policy(path)
        emit(table, as_json=json, solved=Listing(_SOLVED, [[getattr(table, name) for name in _SOLVED]]))
        plot_to(plot, lambda plots: plots.plot_policy(table))
        return
    given = fading_options.keywords()
    shared = {name: given[name] for name in ("variable", "decimal") if name in given}
    readers: dict[str, Callable[[], Any]] = {
        "fading": lambda: fading_or_file(path, **given),
        "signal": lambda: signal_or_file(path, **shared, **({"quadrant": True} if quadrant else {})),
    }
    kind = kind or ("signal" if quadrant else "fading" if given != shared else None)
    thing = readers[kind]() if kind else _whichever(readers)
    report = inspect_thing(thing)
    if plot and report.to_dict()["kind"] not in ("trace", "constellation"):
        raise InputError("--plot draws a trace or a constellation, and this file holds neither")
    emit(report, thing, as_json=json)
    plot_to(plot, lambda plots: (plots.plot_trace if hasattr(thing, "gains") else plots.plot_constellation)(thing))


def _whichever(readers: dict[str, Callable[[], Any]]) -> Any:
    found, reasons = {}, {}
    for kind, read in readers.items():
        try:
            found[kind] = read()
        except InputError as error:
            reasons[kind] = str(error)
        if kind in found and found[kind].source.used > 4096:
            break
    if not found:
        same = reasons["fading"] == reasons["signal"]
        raise InputError(
            reasons["fading"] if same else f"as a channel, {reasons['fading']}. As a signal, {reasons['signal']}"
        )
    if len(found) == 1:
        return next(iter(found.values()))
    channel, signal = found["fading"], found["signal"]
    size = signal.source.used
    # Constellations come in powers of two, and nothing in them says dB.
    guessed = channel.source.unit == "amplitude" or any("assumed" in note for note in channel.source.notes)
    kind = "signal" if hasattr(signal, "rates") or (guessed and size & (size - 1) == 0) else "fading"
    if guessed:
        warn(f"this could be a channel or a signal; it was read as --kind {kind}")
    return found[kind]
