"""Prints results, as a table or as JSON, and writes the files that were asked for."""

import json
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import effcap
from effcap.support import options
from effcap.support.display import Displayed, as_text, jsonable, printable
from effcap.support.errors import InputError
from effcap.support.settings import Settings


def _sources(inputs: Iterable[Any]) -> list[Any]:
    sources = (getattr(item, "source", None) for item in inputs)
    return list({id(source): source for source in sources if source is not None}.values())


def emit(
    settings: Settings, result: Displayed, *inputs: Any, is_about_the_file: bool = False, **extras: Displayed | None
) -> None:
    """Print `result`, then `extras`, which JSON has under their names, and how each of `inputs` was read."""
    more = {name: extra for name, extra in extras.items() if extra is not None}
    if settings[options.JSON]:
        document = result.to_dict() | jsonable({"sources": _sources(inputs), **more})
        print(json.dumps(document, indent=2, allow_nan=False))
        return
    texts, read = list(map(as_text, (result, *more.values()))), _read(inputs)
    print("\n\n".join([*read, *texts] if is_about_the_file else [*texts, *read]))


def _read(inputs: Iterable[Any]) -> list[str]:
    return [f"Read {printable(source.summary)}." for source in _sources(inputs)]


def emit_sources(*inputs: Any) -> None:
    """Say what was read from each file."""
    for line in _read(inputs):
        print(f"{line}\n")


def emit_json_rows(heads: Sequence[str], rows: Iterable[Sequence[Any]], *inputs: Any) -> None:
    """Print a table's JSON a row at a time, so that its text is never held whole."""
    encode, separator = json.JSONEncoder(allow_nan=False).encode, ""
    print('{\n  "rows": [', end="")
    for row in rows:
        cells = [cell if isinstance(cell, str) or cell - cell == 0 else jsonable(cell) for cell in row]
        print(f"{separator}\n    {encode(dict(zip(heads, cells, strict=True)))}", end="")
        separator = ","
    print(f'\n  ],\n  "sources": {encode(jsonable(_sources(inputs)))}\n}}')


def check_export(settings: Settings) -> None:
    """Refuse a table's size without a table, before the work is done."""
    if options.SAVE not in settings and (options.POINTS in settings or options.TOLERANCE in settings):
        raise InputError("--points and --tolerance size the table that --save writes, so they need --save")
    if options.CONTROLLER not in settings and (options.MAX_BYTES in settings or options.NO_ADAPT in settings):
        raise InputError("--max-bytes and --no-adapt shape what --controller writes, so they need --controller")
    has_step = options.POWER_STEP in settings and options.CONTROLLER not in settings
    if options.SAVE not in settings and (has_step or options.MARGIN in settings):
        raise InputError(
            "--power-step and --margin shape the table that --save writes, so they need --save; --controller takes "
            "the first too"
        )
    if options.SAVE in settings and settings.peek(options.SAVE) == settings.peek(options.CONTROLLER):
        raise InputError("--save and --controller name the same file; give each its own")
    is_header = str(settings.peek(options.SAVE)).lower().endswith(".h")
    if (is_header or options.MARGIN in settings) and options.POWER_STEP not in settings:
        raise InputError("a header and a margin are for firmware, so they need a design's --power-step")


def export(settings: Settings, subject: Any) -> Any:
    """Save the policy if that was asked for, and return its table."""
    size = settings.keywords([options.POINTS, options.TOLERANCE, *options.FIRMWARE])
    return effcap.save_policy(subject, settings[options.SAVE], **size) if options.SAVE in settings else None


def wants_plot(settings: Settings) -> bool:
    """Whether a picture or its data was asked for."""
    return options.PLOT in settings or options.PLOT_DATA in settings


def plot(settings: Settings, draw: Callable[[Any], Any]) -> None:
    """If a picture or its data was asked for, save what `draw` makes with the module `effcap.plots`."""
    if options.PLOT not in settings:
        settings.ignore([options.STYLE], "without --plot")
    if wants_plot(settings):
        from effcap import plots

        with plots.style(settings[options.STYLE]):
            ax = draw(plots)
        if options.PLOT in settings:
            plots.save_figure(ax, settings[options.PLOT])
        if options.PLOT_DATA in settings:
            plots.save_data(ax, settings[options.PLOT_DATA])
