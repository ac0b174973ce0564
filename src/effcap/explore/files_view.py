"""What an upload holds."""

import contextlib
import shlex
from typing import Any

import effcap
from effcap import plots
from effcap.explore import recipes
from effcap.explore.charts import charts_of
from effcap.explore.forms import FILE, key_of
from effcap.explore.request import Request
from effcap.files.formats.opening import DataFile, reading
from effcap.files.formats.table import Hints
from effcap.files.inspection import inspect_thing
from effcap.files.named import reading_keywords
from effcap.files.policies.loading import holds_policy, load_policy
from effcap.files.roles import names_channel
from effcap.files.traffic import captures
from effcap.plots.canvas import new_axes
from effcap.plots.inputs import draw_points
from effcap.questions import contents
from effcap.support import options
from effcap.support.display import as_parts
from effcap.support.errors import InputError

_MOST_OFFERED, _FEW_VALUES = 200, 8
_MOST_TABULATED = 32  # points: the information curves of more take up to minutes
_REPLACED = {
    "fading": options.FADING_OPTIONS,
    "signal": options.SIGNAL_READING,
    "traffic": (*options.TRAFFIC_READING, options.RATE),
}
"""What a file takes the place of in another view: only how an earlier one was read."""
_RENAMED = {
    role: {plain: own for own, plain in options.PLAIN_FORM.items() if own.key.startswith(role)}
    for role in ("signal", "traffic")
}


def _file(request: Request) -> DataFile:
    if FILE.flag not in request.typed:
        raise InputError(f"{FILE.flag} is needed")
    return DataFile(request.texts[FILE.flag])


def show(request: Request) -> dict[str, Any]:
    """All that `effcap inspect` prints and draws, and the settings that read it alike in another view."""
    file, name, settings = _file(request), request.typed.get(FILE.flag, ""), request.without([FILE]).settings()
    if holds_policy(file):
        return _policy(file, name)
    thing = contents.contents_of(settings, file)
    settings.ignore_the_rest()
    report = inspect_thing(thing)
    role = (
        "signal" if isinstance(thing, effcap.Signal) else "traffic" if isinstance(thing, effcap.Traffic) else "fading"
    )
    used = [one for one in contents.OPTIONS if one is not contents.KIND and one in settings]
    carried = {key_of(_RENAMED.get(role, {}).get(one, one)): settings.peek(one) for one in used}
    reading = {key: text if isinstance(text, list) else [text] for key, text in carried.items()}
    return as_parts(report) | {
        "reading": reading,
        "mean_snr_db": round(thing.mean_db, 2) if thing.source.is_snr and getattr(thing, "mean_db", 0) else None,
        "is_flat_log": isinstance(thing, effcap.Trace),
        "summary": f"Read {thing.source.summary}.",
        "charts": _charts(thing, report.to_dict()["kind"]),
        "role": role,
        "replaces": list(map(key_of, _REPLACED[role])),
        "settings": reading | {role: [name]},
        "command": recipes.command(f"inspect {shlex.quote(name)}", request.typed, contents.OPTIONS),
        "python": f"import effcap\n\n{role} = {recipes.reader(thing, name, reading_keywords(settings, used))}",
    }


def _policy(file: DataFile, name: str) -> dict[str, Any]:
    """A saved policy or controller, with its picture if it has one."""
    saved, charts = load_policy(file), []
    if not isinstance(saved, effcap.FirmwareTable | effcap.Controller):
        with contextlib.suppress(InputError):  # the file may not hold its channel
            charts = charts_of(
                (plots.plot_users if isinstance(saved, effcap.UsersSolution) else plots.plot_policy)(saved)
            )
    kind = "controller" if isinstance(saved, effcap.Controller) else "policy"
    made_for = f" for {saved.signal.name} on {saved.fading.name}" if hasattr(saved, "signal") else ""
    return as_parts(saved) | {
        "summary": f"Read {name}: a saved {kind}{made_for}.",
        "charts": charts,
        "role": "policy",
        "command": f"effcap simulate {shlex.quote(name)}",
        "python": f"import effcap\n\npolicy = effcap.load_policy({name!r})\nprint(policy)",
    }


def _charts(thing: Any, kind: str) -> list[dict[str, Any]]:
    if kind == "constellation" and len(thing.points) > _MOST_TABULATED:
        return charts_of(draw_points(new_axes()[0], thing))
    return charts_of(getattr(plots, contents.PICTURES[kind])(thing)) if kind in contents.PICTURES else []


def offer(request: Request) -> dict[str, Any]:
    """Values that the file suggests for the reader's questions, by option."""
    offers: dict[str, list[str]] = {}
    with contextlib.suppress(InputError), reading(_file(request)) as file:  # `show` says what is wrong
        if file.is_capture:
            return {"where": [f"flow={flow[0]}" for flow in captures.read_capture(file.content).flows[:_MOST_OFFERED]]}
        tables = file.tables(Hints(request.typed.get(options.DECIMAL.flag)))
        table = next((one for one in tables if one.title == request.typed.get(options.VARIABLE.flag)), tables[0])
        offers["variable"] = [one.title for one in tables if one.title][:_MOST_OFFERED]
        numeric = sorted(table.numeric, key=lambda index: not names_channel(table.names[index]))
        offers["column"] = [table.names[index] or str(index) for index in numeric[:_MOST_OFFERED]]
        values = {name: dict.fromkeys(table.head(index)) for index, name in enumerate(table.names[:_MOST_OFFERED])}
        values = {name: own for name, own in values.items() if all(map(str.isalnum, own))}  # labels, not measurements
        pairs = [f"{name}={one}" for name, own in values.items() if name and 1 < len(own) <= _FEW_VALUES for one in own]
        offers["where"] = pairs[:_MOST_OFFERED]
    return offers


ACTIONS = {"show": show, "offer": offer}
