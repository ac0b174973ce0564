"""Policies side by side, at one point and along θ and the SNR."""

import functools
import itertools
import json
import math
from typing import Any, NamedTuple

import numpy as np

import effcap
from effcap.explore import limits, recipes
from effcap.explore.charts import Chart, axis, series
from effcap.explore.forms import COMPARED, FORMS, Typed
from effcap.explore.request import Request, saved
from effcap.files.named import load_fading, load_signal
from effcap.plots.results import aspects, gain_range
from effcap.questions import inputs
from effcap.support import options, progress
from effcap.support.display import grid
from effcap.support.errors import EffcapError, InputError, muted
from effcap.support.settings import Settings

_THETAS, _SNRS_DB = np.geomspace(1e-3, 100, 26), np.linspace(-10, 30, 21)
_TALLEST = 10  # times the mean power: a rare peak beyond it leaves the chart, and the table gives it
_CAPACITY = "Effective capacity (bit/s/Hz)"
_FIGURES = {
    "effective_capacity": "Capacity (bit/s/Hz)",
    "mean_rate": "Mean rate (bit/s/Hz)",
    "peak_power": "Peak power (× noise)",
    "silent_probability": "Silent frames",
}


class _Curve(NamedTuple):
    typed: Typed
    """The options of `effcap solve` for it alone."""
    solution: Any
    keywords: dict[str, Any]


@functools.lru_cache(maxsize=32)
def _loaded(flag: str, texts: str) -> Any:
    settings = Settings(json.loads(texts))
    name = settings.peek(options.SIGNAL if flag == options.SIGNAL.flag else options.FADING)
    return load_signal(settings, name, None) if flag == options.SIGNAL.flag else load_fading(settings, name)


@functools.lru_cache(maxsize=32)
def _gains_for(fading: Any) -> Any:
    return gain_range(fading)[::3]


def _curve(request: Request, names: tuple[str, ...]) -> _Curve:
    """Options for reading go only to a curve that has such a file."""
    own = request._replace(typed=request.typed | {one.flag: name for one, name in zip(COMPARED, names, strict=True)})
    own, parts = own.with_readings(), []
    for option, reading in ((options.SIGNAL, options.SIGNAL_READING), (options.FADING, options.FADING_OPTIONS)):
        own = own if own.typed[option.flag] in own.paths else own.without(reading)
        texts = {one.flag: own.texts[one.flag] for one in (option, *reading) if one.flag in own.typed}
        parts.append(_loaded(option.flag, json.dumps(texts)))
    settings = own.settings()
    keywords = {"snr_db": inputs.budget(settings, parts[1]), **inputs.frame_keywords(settings, parts[0])}
    keywords["policy"] = settings[options.POLICY]
    return _Curve(own.typed, effcap.solve(*parts, **keywords), keywords)


def _curves(request: Request) -> tuple[list[_Curve], list[str]]:
    """Those that can be solved, and why the others cannot."""
    if missing := [one.flag for one in (*COMPARED, options.THETA) if one.flag not in request.typed]:
        raise InputError(f"{missing[0]} is needed", missing[0])
    cases = list(itertools.product(*(request.typed[one.flag] for one in COMPARED)))
    if len(cases) > limits.CURVES:
        raise InputError(f"these choices make {len(cases)} curves; the page draws at most {limits.CURVES}")
    found, errors = [], []
    for case in cases:
        try:
            found.append(_curve(request, case))
        except EffcapError as error:
            errors.append(error)
    if not found:
        raise errors[0]
    used = {flag for curve in found for flag in curve.typed}
    request.settings().ignore([one for one in FORMS["policy"] if one.flag not in used], "without such a file")
    return found, list(dict.fromkeys(request.worded(str(error)) for error in errors))


def show(request: Request) -> dict[str, Any]:
    """The figures and the four charts."""
    curves, left_out = _curves(request)
    words = [aspects(curve.solution)[:3] for curve in curves]
    differs = [len(set(column)) > 1 for column in zip(*words, strict=True)]
    names = [", ".join(np.compress(differs, own) if any(differs) else own) for own in words]
    rows = [[name, *(getattr(own.solution, key) for key in _FIGURES)] for name, own in zip(names, curves, strict=True)]
    if any(curve.solution.fading.shape for curve in curves):
        left_out.append("a frame of sub-channels has many gains, so its policy has no curve against one")
    return {
        "table": grid(["Curve", *_FIGURES.values()], rows),
        "charts": [*_against_the_gain(curves, names), *_capacities(curves, names)],
        "left_out": left_out,
        "notes": _about_measured_levels(curves),
        **_recipes(curves),
    }


def _about_measured_levels(curves: list[_Curve]) -> list[str]:
    return [
        f"the mean SNR of {log.name}, {log.mean_db:.2f} dB, is not used: --snr-db sets the level. Empty that to use it"
        for log, snr_db in dict.fromkeys((curve.solution.fading, curve.solution.snr_db) for curve in curves)
        if log.source and log.source.is_snr and abs(getattr(log, "mean_db", snr_db) - snr_db) > 0.01
    ]


def _against_the_gain(curves: list[_Curve], names: list[str]) -> list[Chart]:
    flat = [(index, curve.solution) for index, curve in enumerate(curves) if curve.solution.fading.shape is None]
    powers, rates = [], []
    for index, solution in flat:
        gains = _gains_for(solution.fading)
        levels, look = 10 * np.log10(gains), {"colour": index, "dash": index // 4}
        powers.append(series(names[index], levels, solution.power(gains), **look))
        rates.append(series(names[index], levels, solution.rate(gains), **look))
    mean = max((solution.average_power for _, solution in flat), default=0.0)
    gain = axis("Power gain (dB)", False, _span(powers))
    power = axis("Power (× noise power)", False, (0, _top(powers, _TALLEST * mean or math.inf)))
    rate = axis("Rate (bit/s/Hz)", False, (0, _top(rates)))
    return [
        {"title": "Power against the gain", "x": gain, "y": power, "series": powers},
        {"title": "Rate against the gain", "x": gain, "y": rate, "series": rates},
    ]


def _span(lines: list[dict[str, Any]]) -> tuple[float, float] | None:
    return (min(one["x"][0] for one in lines), max(one["x"][-1] for one in lines)) if lines else None


def _top(lines: list[dict[str, Any]], most: float = math.inf) -> float:
    """A round number, so that an axis mostly stands still while its curves move."""
    peak = 1.03 * max((np.max(one["y"], where=np.isfinite(one["y"]), initial=0) for one in lines), default=0) or 1
    peak = min(peak, most)
    decade = 10 ** math.floor(math.log10(peak))
    return float(next(decade * step for step in (1.5, 2.5, 4, 6, 10) if decade * step >= peak))


def _capacities(curves: list[_Curve], names: list[str]) -> list[Chart]:
    along = {
        "theta": ("Capacity against θ", axis("QoS exponent θ (1/bit)", True, _THETAS[[0, -1]]), _THETAS),
        "snr_db": ("Capacity against the SNR", axis("Average SNR (dB)", False, _SNRS_DB[[0, -1]]), _SNRS_DB),
    }
    charts = []
    with muted(), progress.task("drawing the curves", 2 * len(curves)) as task:
        for key, (title, x, values) in along.items():
            lines = []
            for index, (_, one, keywords) in enumerate(curves):
                changed: dict[str, Any] = keywords | {key: values, "errors": "record", "workers": 1}
                capacities = effcap.solve(one.signal, one.fading, **changed).effective_capacity
                lines.append(series(names[index], values, capacities, colour=index, dash=index // 4))
                task.advance()
            for index, (_, one, _) in enumerate(curves):
                here = [getattr(one, key)], [one.effective_capacity]
                lines.append(series(f"{names[index]}, at the sliders", *here, "points", colour=index, sizes=9))
            charts.append(
                {
                    "title": title,
                    "x": x,
                    "y": axis(_CAPACITY, False, (0, _top(lines))),
                    "series": lines,
                }
            )
    return charts


def _recipes(curves: list[_Curve]) -> dict[str, str]:
    calls = []
    for typed, solution, keywords in curves:
        settings = Settings(typed)
        signal = recipes.signal_code(solution.signal, typed[options.SIGNAL.flag], settings)
        fading = recipes.fading_code(solution.fading, typed[options.FADING.flag], settings)
        calls.append(f"print({recipes.call('solve', signal, fading, **keywords)})")
    return {
        "command": "\n".join(recipes.command("solve", curve.typed, FORMS["policy"]) for curve in curves),
        "python": "\n".join(["import effcap\n", "# A list for theta or snr_db gives a curve.", *calls]),
    }


def save(request: Request) -> dict[str, Any]:
    """Each curve's policy, as a table if it can be one."""
    curves, files = _curves(request)[0], []
    for number, (_, solution, _) in enumerate(curves, 1):
        stem = f"policy-{number}" if len(curves) > 1 else "policy"
        is_table = solution.fading.shape is None and not isinstance(solution.signal, effcap.ErrorCurves)
        files += saved(solution, [f"{stem}.json", *[f"{stem}.csv"] * is_table])[1]
    return {"files": files}


ACTIONS = {"show": show, "save": save}
