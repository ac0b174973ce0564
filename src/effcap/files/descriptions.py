"""Signals and channels as plain data, from which they can be built again. Stored files depend on these keys."""

import contextlib
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np

from effcap.fading.base import Fading
from effcap.fading.finite import Discrete
from effcap.fading.laws import Lognormal, Nakagami, Rayleigh, Rician
from effcap.fading.markov import Markov
from effcap.fading.scipy_law import ScipyLaw
from effcap.fading.trace import Trace
from effcap.signals.bicm import Bicm
from effcap.signals.constellation import Constellation
from effcap.signals.gap import Gapped
from effcap.signals.gaussian import Gaussian
from effcap.signals.names import as_signal
from effcap.signals.rate_table import RateTable
from effcap.signals.short_packet import ShortPacket
from effcap.support.errors import InputError

# Each kind's class, and the attributes that are also its arguments. A subclass comes before its base.
_KINDS: dict[str, tuple[type, tuple[str, ...]]] = {
    "gaussian": (Gaussian, ()),
    "constellation": (Constellation, ("points", "probabilities", "labels")),
    "bicm": (Bicm, ("signal",)),
    "short_packet": (ShortPacket, ("signal", "blocklength", "error")),
    "rate_table": (RateTable, ("snr_db", "rates")),
    "gapped": (Gapped, ("signal", "gap_db")),
    "rayleigh": (Rayleigh, ("omega",)),
    "rician": (Rician, ("k", "omega")),
    "nakagami": (Nakagami, ("m", "omega")),
    "lognormal": (Lognormal, ("sigma_db", "omega")),
    "discrete": (Discrete, ("gains", "probabilities")),
    "markov": (Markov, ("gains", "transitions")),
    "trace": (Trace, ("gains", "interval", "mean_db")),
}


class Omitted(Fading):
    """A channel that a file names but does not hold."""

    def __init__(self, name: str) -> None:
        self._name = name

    def _tabulate(self) -> NoReturn:
        raise InputError(f"the file does not hold the channel {self._name}; give it again as fading")

    def _moment(self, order: int) -> NoReturn:
        self._tabulate()


def describe(thing: Any) -> dict[str, Any]:
    """A signal or a channel as names, numbers and real arrays."""
    if isinstance(thing, Constellation):
        with contextlib.suppress(InputError):
            if _same_points(thing, as_signal(thing.name)):
                return {"kind": "named", "name": thing.name}
    for kind, (family, fields) in _KINDS.items():
        if isinstance(thing, family):
            values = {field: getattr(thing, field) for field in fields}
            if "signal" in values:
                values["signal"] = describe(values["signal"])
            if "points" in values:
                values["points"] = np.column_stack([values["points"].real, values["points"].imag])
            return {"kind": kind, "name": thing.name, **values}  # type: ignore[attr-defined]
    law: Any = getattr(thing, "_law", None)
    if _scipy_family(getattr(getattr(law, "dist", None), "name", "")) is not None:
        return {"kind": "scipy", "name": thing.name, "family": law.dist.name, "args": law.args, "kwds": law.kwds}
    return {"kind": "omitted", "name": thing.name}


def _same_points(given: Constellation, named: Any) -> bool:
    fields = _KINDS["constellation"][1]
    return all(np.array_equal(getattr(given, field), getattr(named, field, ())) for field in fields)


def _scipy_family(name: str) -> Callable[..., Any] | None:
    if not name:
        return None
    from scipy import stats

    family = getattr(stats, name, None)
    return family if isinstance(family, stats.rv_continuous) else None


def rebuild(description: dict[str, Any]) -> Any:
    """The signal or the channel that `describe` described."""
    kind, name = description["kind"], str(description["name"])
    if kind == "named":
        return as_signal(name)
    if kind == "scipy" and (family := _scipy_family(description["family"])) is not None:
        return ScipyLaw(family(*description["args"], **description["kwds"]))
    if kind == "omitted":
        return Omitted(name)
    if kind not in _KINDS:
        raise InputError(f"it holds a signal or a channel of the unknown kind {kind!r}")
    values = {field: description[field] for field in _KINDS[kind][1]}
    if "signal" in values:
        values["signal"] = rebuild(values["signal"])
    if "points" in values:
        values["points"] = np.array(values["points"], dtype=float) @ [1, 1j]
    thing = _KINDS[kind][0](**values)
    thing._name = name
    return thing
