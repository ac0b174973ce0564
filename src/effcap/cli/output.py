"""Prints results, as a table or as JSON."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

from effcap.support.display import Displayed, jsonable, printable


def emit(result: Displayed, *inputs: Any, as_json: bool, **extras: Displayed | None) -> None:
    """Print `result`, with how each of `inputs` was read, and `extras` after it or under their names."""
    sources = list({id(item.source): item.source for item in inputs if item.source is not None}.values())
    more = {name: extra for name, extra in extras.items() if extra is not None}
    if as_json:
        print(json.dumps(result.to_dict() | jsonable({"sources": sources, **more}), indent=2, allow_nan=False))
        return
    for source in sources:
        print(f"Read {printable(source.summary)}.\n")
    print("\n\n".join(part._text() for part in (result, *more.values())))


def check_plot(path: Path | None) -> None:
    """Refuse a picture's name before the work is done, rather than after."""
    if path is not None:
        from effcap.files.writing import PICTURES, output_format

        output_format(path, PICTURES)


def plot_to(path: Path | None, draw: Callable[[Any], Any]) -> None:
    """If a picture was asked for, save what `draw` makes with the module `effcap.plots`."""
    if path is not None:
        from effcap import plots
        from effcap.plots.canvas import save_picture

        save_picture(draw(plots), path)
