"""A link's design, its pictures, its budget and its files."""

import functools
import json
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import effcap
from effcap import plots
from effcap.explore import recipes
from effcap.explore.charts import axis, charts_of
from effcap.explore.forms import CONTROL, TABLE, names_in
from effcap.explore.request import Request, saved, scratch_folder
from effcap.link.questions.ranking import Ranking
from effcap.questions import link
from effcap.support import options
from effcap.support.display import as_parts
from effcap.support.display import show as as_shown
from effcap.support.errors import EffcapError, InputError, muted, warn
from effcap.support.settings import Settings

_TITLES = {"tail": "The delay's tail", "policy": "The policy", "queue": "A stretch of the queue"}


class _Sized(NamedTuple):
    question: link.Asked
    ranking: Ranking
    warnings: list[str]


@functools.lru_cache(maxsize=4)
def _sized(texts: str) -> _Sized:
    """It is kept, so that its budget and its files are of the very design that is shown."""
    settings = Settings(json.loads(texts))
    with warnings.catch_warnings(record=True) as caught:
        question = link.asked(settings)
        ranking = link.ranked(settings, question)
        settings.ignore_the_rest()
    return _Sized(question, ranking, [str(one.message) for one in caught if one.category is effcap.EffcapWarning])


def _sized_for(request: Request) -> _Sized:
    return _sized(json.dumps(request.without([*TABLE, *CONTROL]).texts, sort_keys=True))


def show(request: Request) -> dict[str, Any]:
    """All that `effcap design` prints, and its three pictures."""
    (question, ranking, said), request = _sized_for(request), request.without([*TABLE, *CONTROL])
    for text in said:
        warn(text)
    best, charts, left_out = ranking.best, [], []
    for view, title in (_TITLES | {"fit": "The fit"} if best.fit else _TITLES).items():
        try:
            with muted():
                charts += charts_of(link.picture(plots, best, view), title)
        except EffcapError as error:
            left_out.append(f"{title} cannot be drawn: {error}")
    sought, parts = options.ARGUMENTS[best.found], as_parts(best)
    read = [
        one.source for one in (*question.signals, question.fading, best.shadowing, best.traffic) if one and one.source
    ]
    return {
        "answer": {
            "label": sought.label,
            "value": getattr(best, best.found),
            "unit": sought.unit.strip("1"),
            "text": parts["figures"][0][1],
        },
        "about": f"{as_shown(best.signal)} with the {best.policy} policy",
        "figures": parts["figures"][1:],
        "remarks": [text for text in parts["remarks"] if not text.startswith("Assumes ")],
        "assumptions": [*(f"read {source.summary}" for source in read), *best.assumptions],
        "ranking": as_parts(ranking),
        "charts": charts,
        "notes": _about_measured_levels(question),
        "left_out": left_out,
        "command": recipes.command("design", request.typed, link.OPTIONS, "--explain"),
        "python": _python(request, question, ranking),
        "scenario": recipes.scenario(request.typed),
    }


def _about_measured_levels(question: link.Asked) -> list[str]:
    logs: list[Any] = [
        one for one in (question.fading, question.keywords.get("shadowing")) if one and one.source and one.source.is_snr
    ]
    return [
        f"the mean SNR of {log.name}, {log.mean_db:.1f} dB, is not used: --path-loss sets the level. To use it, give "
        "--measured-at instead"
        for log in logs
        if getattr(log, "mean_db", 0) and "measured_at_dbm" not in question.keywords
    ]


def _python(request: Request, question: link.Asked, ranking: Ranking) -> str:
    settings, (signals, fading, keywords) = Settings(request.typed), question
    names = names_in(link.SIGNALS, settings[link.SIGNALS], request.paths)
    best = max(
        range(len(signals)),
        key=lambda at: len(signals[at].name) * ranking.best.signal.name.startswith(signals[at].name),
    )
    traffic, takes_plain = keywords.get("traffic"), fading.source is None
    if traffic is not None:
        keywords = keywords | {
            "traffic": recipes.traffic_code(traffic, settings[options.TRAFFIC], settings, takes_plain)
        }
    if "shadowing" in keywords:
        keywords = keywords | {
            "shadowing": recipes.fading_code(keywords["shadowing"], settings[options.SHADOWING], settings)
        }
    signal = recipes.signal_code(signals[best], names[best], settings, takes_plain and not (traffic and traffic.source))
    sizing = recipes.call(
        "design", signal, recipes.fading_code(fading, settings[link.FADING] or "awgn", settings), **keywords
    )
    return f"import effcap\n\nlink = {sizing}\nprint(link)\nprint(effcap.explain(link))"


def explain(request: Request) -> dict[str, Any]:
    """The waterfall, and what would help."""
    budget = effcap.explain(_sized_for(request).ranking.best)
    steps = {
        "name": "Total (dBm)",
        "kind": "waterfall",
        "y": ["Shannon limit", *(step.name for step in budget.steps), "Design"],
        "x": [budget.shannon_dbm, *(step.total_dbm for step in budget.steps), budget.average_dbm],
        "adds": [step.db for step in budget.steps],
    }
    chart = {"title": "Where the decibels go", "x": axis("Average power (dBm)"), "y": axis(""), "series": [steps]}
    return as_parts(budget) | {"charts": [chart]}


def save(request: Request) -> dict[str, Any]:
    """The policy, which `effcap simulate` runs."""
    table, files = saved(_sized_for(request).ranking.best, ["policy.json"])
    return as_parts(table) | {"files": files}


def firmware(request: Request) -> dict[str, Any]:
    """The table for firmware, in each of its forms."""
    if "power_step_db" not in (grid := request.settings().keywords(TABLE)):
        raise InputError(f"a table for firmware needs {options.POWER_STEP.flag}", options.POWER_STEP.flag)
    table, files = saved(_sized_for(request).ranking.best, ["radio.csv", "radio.h", "radio.json"], **grid)
    line = recipes.command("design", request.typed, [*link.OPTIONS, *TABLE], "--save radio.h")
    return as_parts(table) | {"files": files, "command": line}


def controller(request: Request) -> dict[str, Any]:
    """The whole controller, as one header."""
    with scratch_folder() as folder:
        path, keywords = Path(folder, "radio.h"), link.controller_keywords(request.settings())
        made = effcap.save_controller(_sized_for(request).ranking.best, path, **keywords)
        files = [{"name": path.name, "text": path.read_text(encoding="ascii")}]
    used = [*link.OPTIONS, options.POWER_STEP, *CONTROL]
    return as_parts(made) | {
        "files": files,
        "command": recipes.command("design", request.typed, used, "--controller radio.h"),
    }


ACTIONS = {"show": show, "explain": explain, "save": save, "firmware": firmware, "controller": controller}
