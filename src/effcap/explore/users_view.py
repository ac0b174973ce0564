"""Several users' policy, or two users' capacity regions."""

from typing import Any

import effcap
from effcap import plots
from effcap.explore import recipes
from effcap.explore.charts import charts_of
from effcap.explore.forms import FORMS, names_in
from effcap.explore.request import Request, saved
from effcap.plots.users import ACCESS_LABELS, signals_label
from effcap.questions import users as question
from effcap.support import options
from effcap.support.display import as_parts, grid
from effcap.support.settings import Settings


def show(request: Request) -> dict[str, Any]:
    """All that `effcap users` prints and draws."""
    settings = request.settings()
    (users, snr_db), access = question.users_of(settings), question.accesses_of(settings)[0]
    keywords: dict[str, Any] = {"access": access, "snr_db": snr_db} | settings.keywords([options.TB])
    if settings[question.REGION]:
        regions, function = question.regions_of(settings, users, snr_db), "capacity_region"
        rows = [
            (
                ACCESS_LABELS[one.access],
                signals_label(one),
                *one.effective_capacity.max(axis=0),
                one.effective_capacity.sum(axis=1).max(),
            )
            for one in regions
        ]
        heads = ["Access", "Signals", "Most for user 0", "Most for user 1", "Greatest sum (bit/s/Hz)"]
        parts = {
            "figures": [],
            "tables": [grid(heads, rows, 4)],
            "remarks": [],
            "charts": charts_of(plots.plot_region(regions), "Capacity regions"),
        }
    else:
        solution, function = effcap.solve_users(users, **keywords), "solve_users"
        parts = as_parts(solution) | {"charts": charts_of(plots.plot_users(solution), "Rate against the gain")}
        parts["files"] = saved(solution, ["users.json"])[1]
    settings.ignore_the_rest()
    call = recipes.call(function, recipes.Code("users"), **keywords)
    python = f"import effcap\n\nusers = [\n{_listed(request, users)}]\nprint({call})"
    return parts | {"command": recipes.command("users", request.typed, FORMS["users"]), "python": python}


def _listed(request: Request, users: list[Any]) -> str:
    typed, lines = Settings(request.typed), []
    signals, fadings = (names_in(one, typed[one], request.paths) for one in (question.SIGNALS, question.FADINGS))
    for place, user in enumerate(users):
        signal = recipes.signal_code(user.signal, signals[place % len(signals)], typed)
        fading = recipes.fading_code(user.fading, fadings[place % len(fadings)], typed)
        numbers = {name: value for name, value in vars(user).items() if isinstance(value, float)}
        lines.append(f"{recipes.call('User', signal, fading, **numbers)},\n")
    return "".join(lines)


ACTIONS = {"show": show}
