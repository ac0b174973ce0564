"""Several signals sized for the same link, best first."""

import dataclasses
import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, NamedTuple

from effcap.link.result import Design
from effcap.link.sizing.performance import BOUND
from effcap.signals.base import Signal
from effcap.support import options, progress
from effcap.support.display import Displayed, Figure, Grid, as_text, grid, in_units, jsonable
from effcap.support.errors import ConvergenceError, EffcapError, InfeasibleError, muted, warn
from effcap.support.source import source_warnings

_BETTER = {"rate": -1, "path_loss_db": -1, "delay": 1, "violation": 1, "bandwidth": 1}  # the sign that sorts it first


class Entry(NamedTuple):
    """One signal's answer, or the `reason` why it has none."""

    signal: str
    rate: float = math.nan
    average_dbm: float = math.nan
    peak_dbm: float = math.nan
    saving_db: float = math.nan
    """The average power saved over constant power: inf if that cannot do it. NaN if it was not computed."""
    constant_rate: float = math.nan
    """When the power is given, the rate that constant power carries."""
    reason: str = ""
    found: float = math.nan
    """The value of whatever was sought."""


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Ranking(Displayed):
    """The best design, and every signal's entry."""

    best: Design
    ranking: tuple[Entry, ...]

    _FIGURES: ClassVar[tuple[Figure, ...]] = ()

    def to_dict(self) -> dict[str, Any]:
        return self.best.to_dict() | {"ranking": jsonable(self.ranking)}

    def _text(self) -> str:
        return "\n\n".join(filter(None, [as_text(self.best), super()._text()]))

    def _grids(self) -> list[Grid]:
        if len(self.ranking) == 1:
            return []
        heads = ["Signal", "Average (dBm)", "Peak (dBm)"]
        sought = options.ARGUMENTS[self.best.found]
        more = {
            "average_dbm": {"saving_db": "Saving over constant power (dB)"},
            "rate": {"rate": "Rate (bit/s)", "constant_rate": "At constant power"},
        }.get(sought.name, {"found": sought.label + f" ({sought.unit})" * (sought.unit != "1")})
        more = {
            name: head for name, head in more.items() if not all(math.isnan(getattr(one, name)) for one in self.ranking)
        }
        heads += more.values()
        decimals = 2 if self.best.confirmation is None else 1
        rows = [
            [entry.signal, round(entry.average_dbm, decimals), round(entry.peak_dbm, decimals)]
            + [round(entry.saving_db, decimals) if name == "saving_db" else getattr(entry, name) for name in more]
            for entry in self.ranking
        ]
        return [grid(heads, rows, 5)]

    def _remarks(self) -> list[str]:
        only, remarks = self.ranking[0], [f"{entry.reason}." for entry in self.ranking if entry.reason]
        if len(self.ranking) == 1 and self.best.method == BOUND and 0.005 < only.saving_db < math.inf:
            remarks.append(f"It saves {only.saving_db:.2f} dB over constant power.")
        if len(self.ranking) == 1 and only.constant_rate >= 0:
            remarks.append(f"Constant power carries {in_units(only.constant_rate, 'bit/s', 3)}.")
        return remarks


def rank(
    size: Callable[..., Design], signals: Sequence[Signal], fading: Any, compares: bool = False, **arguments: Any
) -> Ranking:
    """Run `design` on each signal. Only the best design warns.

    Each is set against constant power where a bound gives that at once, and otherwise only if it `compares`.
    """
    found, failed = [], []
    kind: type[EffcapError] = InfeasibleError
    with progress.task("designing", len(signals)) as task:
        for place, signal in enumerate(signals):
            task.advance(place > 0, signal.name)
            with muted():
                try:
                    sized = size(signal, fading, **arguments)
                except (InfeasibleError, ConvergenceError) as error:
                    failed.append(Entry(signal.name, reason=str(error)))
                    kind = ConvergenceError if isinstance(error, ConvergenceError) else kind
                    continue
                if not compares and sized.method != BOUND:
                    against = math.nan, math.nan
                elif sized.found == "rate" and "average_dbm" in arguments:
                    against = (
                        math.nan,
                        _rate_at_constant_power(functools.partial(size, signal, fading, **arguments), sized),
                    )
                else:
                    against = sized.saving_db("constant") if sized.found == "average_dbm" else math.nan, math.nan
            entry = Entry(sized.signal.name, sized.rate, sized.average_dbm, sized.peak_dbm, *against)
            found.append((sized, entry._replace(found=getattr(sized, sized.found))))
    if not found:
        raise kind("; ".join(entry.reason for entry in failed))
    found.sort(
        key=lambda pair: (_BETTER.get(pair[0].found, 0) * pair[1].found, pair[0].drawn_power or 0, pair[0].average_dbm)
    )
    best = found[0][0]
    for text in best.warnings:
        if text not in source_warnings(best.fading, best.traffic, best.shadowing):
            warn(text)
    return Ranking(best, (*(entry for _, entry in found), *failed))


def _rate_at_constant_power(size: Callable[..., Design], sized: Design) -> float:
    if sized.policy == "constant":
        return sized.rate
    try:
        return size(policy="constant", min_bits_per_joule=None, average_dbm=sized.average_dbm).rate
    except InfeasibleError:
        return 0.0
    except EffcapError:  # a comparison that fails must not lose the design
        return math.nan
