"""Several signals sized for the same link, best first."""

import dataclasses
import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, NamedTuple

from effcap.link.result import Design
from effcap.signals.base import Signal
from effcap.support.display import Displayed, Figure, Grid, as_text, grid, jsonable
from effcap.support.errors import InfeasibleError, muted, warn
from effcap.support.source import source_warnings


class Entry(NamedTuple):
    """One signal's answer, or the `reason` why it has none."""

    signal: str
    rate: float = math.nan
    average_dbm: float = math.nan
    peak_dbm: float = math.nan
    saving_db: float = math.nan
    """The average power saved over constant power: inf if that cannot do it. NaN when the power is given."""
    constant_rate: float = math.nan
    """When the power is given, the rate that constant power carries."""
    reason: str = ""


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Ranking(Displayed):
    """The best design, and every signal's entry."""

    best: Design
    ranking: tuple[Entry, ...]
    seeks_rate: bool

    _FIGURES: ClassVar[tuple[Figure, ...]] = ()

    def to_dict(self) -> dict[str, Any]:
        return self.best.to_dict() | {"ranking": jsonable(self.ranking)}

    def _text(self) -> str:
        return f"{super()._text()}\n\n{as_text(self.best)}"

    def _grids(self) -> list[Grid]:
        heads = ["Signal", "Average (dBm)", "Peak (dBm)"]
        heads += ["Rate (bit/s)", "At constant power"] if self.seeks_rate else ["Saving over constant power (dB)"]
        rows = [
            [entry.signal, round(entry.average_dbm, 2), round(entry.peak_dbm, 2)]
            + ([entry.rate, entry.constant_rate] if self.seeks_rate else [round(entry.saving_db, 2)])
            for entry in self.ranking
        ]
        return [grid(heads, rows)]

    def _remarks(self) -> list[str]:
        return [f"{entry.reason}." for entry in self.ranking if entry.reason]


def rank(size: Callable[..., Design], signals: Sequence[Signal], fading: Any, **arguments: Any) -> Ranking:
    """Run `design` or `max_rate` on each signal, and on its constant-power twin. Only the best design warns."""
    seeks_rate, found, failed = "average_dbm" in arguments, [], []
    for signal in signals:
        with muted():
            try:
                sized = size(signal, fading, **arguments)
            except InfeasibleError as error:
                failed.append(Entry(signal.name, reason=str(error)))
                continue
            if seeks_rate:
                against = math.nan, _rate_at_constant_power(functools.partial(size, signal, fading, **arguments), sized)
            else:
                against = sized.saving_db("constant"), math.nan
        found.append((sized, Entry(sized.signal.name, sized.rate, sized.average_dbm, sized.peak_dbm, *against)))
    if not found:
        raise InfeasibleError("; ".join(entry.reason for entry in failed))
    found.sort(key=lambda pair: (-pair[0].rate, pair[0].drawn_power or 0, pair[0].average_dbm))
    best = found[0][0]
    for text in best.warnings:
        if text not in source_warnings(best.fading, best.traffic):
            warn(text)
    return Ranking(best, (*(entry for _, entry in found), *failed), seeks_rate)


def _rate_at_constant_power(size: Callable[..., Design], sized: Design) -> float:
    if sized.policy == "constant":
        return sized.rate
    try:
        return size(policy="constant", min_bits_per_joule=None, average_dbm=sized.average_dbm).rate
    except InfeasibleError:
        return 0.0
