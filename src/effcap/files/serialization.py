"""Signals, channels and traffic as plain data, which builds them again. Stored files depend on these keys."""

import contextlib
from typing import Any, NoReturn

import numpy as np

from effcap.channels.names import ARRAYS
from effcap.fading.base import Fading
from effcap.fading.from_density import scipy_family
from effcap.fading.registry import FADINGS
from effcap.fading.scipy_law import ScipyLaw
from effcap.signals.constellation import Constellation
from effcap.signals.registry import SIGNALS, as_signal
from effcap.support.errors import InputError
from effcap.support.source import with_name
from effcap.traffic.registry import TRAFFICS

_NESTED = {"signal", "fading"}
_BY_KEY = {family.key: family for family in (*SIGNALS, *FADINGS, *ARRAYS, *TRAFFICS)}
_BY_CLASS = {family.kind: family for family in _BY_KEY.values()}


class Omitted(Fading):
    """A channel that a file names but does not hold."""

    def __init__(self, name: str) -> None:
        self._name = name

    def _tabulate(self) -> NoReturn:
        raise InputError(f"the file does not hold the channel {self._name}; give it again as fading")

    def moment(self, order: int) -> NoReturn:
        self._tabulate()


def describe(thing: Any) -> dict[str, Any]:
    """A signal or a channel as names, numbers and real arrays."""
    if isinstance(thing, Constellation):
        with contextlib.suppress(InputError):
            if _same_points(thing, as_signal(thing.name)):
                return {"kind": "named", "name": thing.name}
    if family := next((_BY_CLASS[kind] for kind in type(thing).__mro__ if kind in _BY_CLASS), None):
        values = {field: getattr(thing, field) for field in family.stored}
        for part in values.keys() & _NESTED:
            values[part] = describe(values[part])
            if values[part]["kind"] == "omitted":
                return {"kind": "omitted", "name": thing.name}
        if "points" in values:
            values["points"] = np.column_stack([values["points"].real, values["points"].imag])
        return {"kind": family.key, "name": thing.name, **values}
    if hasattr(thing, "stored_form") and (form := thing.stored_form()):
        return {"kind": "scipy", "name": thing.name, **form}
    return {"kind": "omitted", "name": thing.name}


def _same_points(given: Constellation, named: Any) -> bool:
    fields = _BY_CLASS[Constellation].stored
    return all(np.array_equal(getattr(given, field), getattr(named, field, ())) for field in fields)


def rebuild(description: dict[str, Any]) -> Any:
    """The signal or the channel that `describe` described."""
    kind, name = description["kind"], str(description["name"])
    if kind == "named":
        return as_signal(name)
    if kind == "scipy" and (law := scipy_family(description["family"])) is not None:
        keywords = {key: float(value) for key, value in description["kwds"].items()}  # JSON has "inf" as text
        return with_name(ScipyLaw(law(*map(float, description["args"]), **keywords)), name)
    if kind == "omitted":
        return Omitted(name)
    if kind not in _BY_KEY:
        raise InputError(f"it holds a signal or a channel of the unknown kind {kind!r}")
    values = {field: description[field] for field in _BY_KEY[kind].stored}
    values |= {part: rebuild(values[part]) for part in values.keys() & _NESTED}
    if "points" in values:
        values["points"] = np.array(values["points"], dtype=float) @ [1, 1j]
    return with_name(_BY_KEY[kind].kind(**values), name)
