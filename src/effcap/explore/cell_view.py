"""A cell, and its schedulers against the load."""

import functools
import json
import warnings
from typing import Any

import effcap
from effcap import plots
from effcap.explore import recipes
from effcap.explore.charts import charts_of
from effcap.explore.request import Request
from effcap.questions import cell as question
from effcap.support import options
from effcap.support.display import as_parts
from effcap.support.errors import warn
from effcap.support.settings import Settings


@functools.lru_cache(maxsize=2)
def _cell(texts: str) -> tuple[dict[str, Any], effcap.Cell, list[str]]:
    """It is kept, so that the comparison is on its very drops."""
    settings = Settings(json.loads(texts))
    with warnings.catch_warnings(record=True) as caught:
        found = effcap.design_cell(**(arguments := question.asked(settings)))
        settings.ignore_the_rest()
    return arguments, found, [str(one.message) for one in caught if one.category is effcap.EffcapWarning]


def show(request: Request) -> dict[str, Any]:
    """The cell under its own scheduler."""
    (arguments, found, said), typed = _cell(json.dumps(request.texts, sort_keys=True)), Settings(request.typed)
    for text in said:
        warn(text)
    log, geometry = isinstance(arguments["geometry"], effcap.Fading), typed[options.GEOMETRY]
    given = arguments | {
        "signal": recipes.signal_code(arguments["signal"], typed[question.SIGNAL], typed),
        "fading": typed[question.FADING],
        "geometry": recipes.fading_code(arguments["geometry"], geometry, typed) if log else geometry,
        "traffic": recipes.traffic_code(arguments["traffic"], typed[options.TRAFFIC], typed, not log),
    }
    return as_parts(found) | {
        "charts": charts_of(plots.plot_cell(found), "Who is late"),
        "command": recipes.command("cell", request.typed, question.OPTIONS),
        "python": f"import effcap\n\ncell = {recipes.call('design_cell', **given)}\nprint(cell)\nprint(cell.compare())",
    }


def compare(request: Request) -> dict[str, Any]:
    """Every scheduler, at loads around the cell's."""
    found = _cell(json.dumps(request.texts, sort_keys=True))[1]
    compared = found.compare(question.loads_around(found.users))
    return {"charts": charts_of(plots.plot_load(compared, goal=found.min_satisfied), "The schedulers")}


ACTIONS = {"show": show, "compare": compare}
