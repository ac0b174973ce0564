"""The result of solving or evaluating a policy."""

import dataclasses
import math
import reprlib
from collections.abc import Iterator
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from effcap.fading.base import Fading
from effcap.phy.losses import LOSS_FIGURES, WithLosses
from effcap.policies.base import GainPolicy
from effcap.policies.link_adaptation import LinkAdaptation
from effcap.signals.base import Signal
from effcap.signals.rate_table import RateTable
from effcap.solvers.mode_usage import mode_usage
from effcap.support.arrays import Floats, Values, plain, records
from effcap.support.checks import NON_NEGATIVE, reals
from effcap.support.display import Displayed, Figure, Grid, grid, jsonable, percent
from effcap.support.errors import InputError

_MOST_SHOWN, _MOST_LISTED = 32, 500  # states: in a table, and in JSON
_NOISE = "× noise power"
_SAME_LEVEL = 1e-9  # two powers this close differ by rounding, not by design


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Solution(WithLosses, Displayed):
    """A power policy and its figures. It is immutable.

    With scalar arguments each figure is a float. With arrays each has their broadcast shape, and
    `solution[i]` is one point. Powers are linear, in units of the noise power.
    """

    signal: Signal
    fading: Fading
    policy: str
    snr_db: Values
    """The budget on the average power. Where none was given, the power that is spent."""
    theta: Values
    tb: Values
    peak_db: Values
    """The cap on the power, or None."""
    status: Values
    """`"ok"`, or with `errors="record"` also `"infeasible"` or `"unconverged"`."""
    effective_capacity: Values
    """The greatest constant arrival rate that meets the QoS exponent, in bit/s/Hz."""
    mean_rate: Values
    average_power: Values
    """E[μ]. It is below the budget where the cap or the policy's form cannot spend it all."""
    peak_power: Values
    """The greatest power over all the gains that the channel can take."""
    log_cutoff: Values
    """The natural logarithm of `cutoff`. It stays finite where the cutoff underflows. Sub-channels have none: NaN."""
    silent_probability: Values
    """The share of frames in which nothing is sent."""
    warnings: tuple[str, ...]
    standard_error: Values = None
    """Of the effective capacity, where frames had to be drawn."""
    _policy: GainPolicy

    _FIGURES: ClassVar[tuple[Figure, ...]] = (
        Figure("effective_capacity", "Effective capacity", "bit/s/Hz"),
        Figure("standard_error", "Its standard error", "bit/s/Hz", digits=2),
        Figure("signal", "Signal"),
        Figure("fading", "Fading"),
        Figure("policy", "Policy"),
        Figure("snr_db", "Power budget", "dB"),
        Figure("peak_db", "Power cap", "dB"),
        Figure("theta", "QoS exponent theta", "per bit"),
        Figure("tb", "Frame length TB", "symbols"),
        Figure("mean_rate", "Mean rate", "bit/s/Hz"),
        Figure("average_power", "Average power", _NOISE),
        Figure("peak_power", "Peak power", _NOISE),
        Figure("ebn0_db", "Eb/N0", "dB"),
        Figure("cutoff", "Cutoff gain"),
        Figure("log_cutoff", "ln(cutoff gain)"),
        Figure("silent_probability", "Share of silent frames"),
        *LOSS_FIGURES,
        Figure("status", None),
        Figure("warnings", None),
    )

    @classmethod
    def _of(cls, fields: dict[str, Any]) -> Self:
        """Like the constructor, whose guard against changes costs a tenth of a solve."""
        solution = object.__new__(cls)
        solution.__dict__.update(fields)
        return solution

    def _rows(self) -> list[tuple[str, str]]:
        rows = self._without_idle_losses(super()._rows())
        return [row for row in rows if self.fading.shape is None or "cutoff" not in row[0].lower()]

    @property
    def shape(self) -> tuple[int, ...]:
        """The broadcast shape of the arguments: `()` for one point."""
        return np.shape(self.effective_capacity)

    @property
    def cutoff(self) -> Values:
        """The greatest gain at or below which nothing is ever sent."""
        return plain(np.exp(np.asarray(self.log_cutoff)))

    @property
    def ebn0_db(self) -> Values:
        """The average power over the effective capacity, in dB. It is inf where that capacity is 0."""
        with np.errstate(divide="ignore", invalid="ignore"):
            ratio = np.divide(self.average_power, self.effective_capacity)
            return plain(np.where(np.equal(self.effective_capacity, 0), math.inf, 10 * np.log10(ratio)))

    def power(self, z: ArrayLike) -> Values:
        """The power sent at each power gain `z`. For an array of solutions, `z` broadcasts with it.

        On sub-channels, the last axes of `z` are the subcarriers and the streams, and each gets its own power.
        """
        return self._at(z, self._policy.power_at)

    def rate(self, z: ArrayLike) -> Values:
        """The rate in bit/s/Hz that is sent at each power gain `z`, before any packet is lost."""
        return self._at(z, lambda gains: self._policy.rate_at(gains, self.signal))

    def _rate(self, gains: Floats, powers: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return self.signal.bits(gains * powers)

    def _at(self, z: ArrayLike, figure: Any) -> Values:
        gains = reals("z", z, NON_NEGATIVE)
        values = figure(gains)
        if self.shape or math.isnan(self.effective_capacity):
            values = np.where(np.isnan(self.effective_capacity), math.nan, values)
        return plain(np.asarray(values))

    @property
    def states(self) -> Any:
        """On finite fading, a record array of `state`, `gain`, `share`, `power` and `rate`; else None.

        A state that shares its frames between two power levels has two rows. A trace's states are its
        distinct gains.
        """
        if (finite := self.fading.finite_states()) is None or isinstance(self._policy, LinkAdaptation):
            return None
        require_one_point(self, "states")
        gains, shares = finite
        (first_share, first), *others = zip(*self._policy.on_states(gains), strict=True)
        state, powers = np.arange(len(gains)), first
        for share, second in others:
            split = np.abs(second - first) > _SAME_LEVEL * second
            state = np.concatenate([state, state[split]])
            shares = np.concatenate([np.where(split, first_share * shares, shares), share * shares[split]])
            powers = np.concatenate([np.where(split, first, first + share * (second - first)), second[split]])
        order = np.argsort(state, kind="stable")
        state, shares, powers = state[order], shares[order], powers[order]
        columns = {"state": state, "gain": gains[state], "share": shares, "power": powers}
        return records(columns | {"rate": self._rate(gains[state], powers)})

    @property
    def modes(self) -> Any:
        """For a rate table, a record array of `mode`, `snr_db`, `rate`, `from_gain` and `share`; else None.

        `from_gain` is the gain at which the policy switches up to the mode. A mode that is never used has
        a share of 0 and NaN there.
        """
        if not isinstance(self.signal, RateTable) or self.fading.shape or isinstance(self._policy, LinkAdaptation):
            return None
        require_one_point(self, "modes")
        return mode_usage(self.signal, self.fading, self._policy, self.states)

    def to_dict(self) -> dict[str, Any]:
        listed = not self.shape and not math.isnan(self.effective_capacity)
        tables = {"modes": self.modes, "states": self.states if self._has_few_states() else None} if listed else {}
        return super().to_dict() | {name: jsonable(rows) for name, rows in tables.items() if rows is not None}

    def _has_few_states(self) -> bool:
        finite = (
            None if self.fading.is_measured or isinstance(self._policy, LinkAdaptation) else self.fading.finite_states()
        )
        return finite is not None and len(finite.gains) <= _MOST_LISTED

    def _grids(self) -> list[Grid]:
        if self.shape or math.isnan(self.effective_capacity):
            return []
        grids = []
        if self._has_few_states() and 1 < len(self.states) <= _MOST_SHOWN:
            grids.append(grid(["State", "Gain", "Share of frames", "Power", "Rate (bit/s/Hz)"], self.states.tolist()))
        if (modes := self.modes) is not None:
            rows = [(*row[:3], row[3] if row[4] else "never used", row[4]) for row in modes.tolist()]
            grids.append(grid(["Mode", "Threshold (dB)", "Rate (bit/s/Hz)", "From gain", "Share of frames"], rows))
        return grids

    def _remarks(self) -> list[str]:
        unspent = 0.0 if self.shape else 1 - self.average_power / max(10 ** (self.snr_db / 10), 1e-300)
        partly = 1e-6 < unspent < 1 and self.snr_db < math.inf
        remarks = [f"The policy leaves {percent(unspent)} of the power budget unspent."] if partly else []
        if self.harq > 1 and (self.policy != "constant" or self.standard_error is not None):
            remarks.append("With HARQ this is the best policy that a search found, not a proven optimum.")
        return remarks + list(self.signal.caveats)

    def __getitem__(self, index: Any) -> Self:
        if not self.shape:
            raise TypeError("this solution is a single point, so it cannot be indexed")

        def pick(value: Any) -> Any:
            if isinstance(value, np.ndarray):
                return plain(np.asarray(value[index]))
            return tuple(map(pick, value)) if isinstance(value, tuple) else value

        picked = {field.name: pick(getattr(self, field.name)) for field in dataclasses.fields(self)}
        return self._of(picked | {"_policy": self._policy.pick(self.shape, index)})

    def __len__(self) -> int:
        if not self.shape:
            raise TypeError("this solution is a single point, so it has no length")
        return self.shape[0]

    def __iter__(self) -> Iterator[Self]:
        return (self[index] for index in range(len(self)))

    def __bool__(self) -> bool:
        return True


def policy_of(solution: Solution) -> GainPolicy:
    """The policy whose figures these are."""
    return solution._policy


def require_one_point(solution: Solution, purpose: str) -> None:
    """Refuse an array of solutions, and a point that failed."""
    if solution.shape:
        raise InputError(f"{purpose} needs one solution, not an array of shape {solution.shape}; pick one with [i]")
    if math.isnan(solution.effective_capacity):
        raise InputError(f"{purpose} needs a policy, and this solution has none: its status is {solution.status!r}")


def one_solution(name: str, subject: Any, purpose: str) -> Solution:
    """The single policy in the argument `name`: a solution, a design or a loaded table."""
    solution = getattr(subject, "solution", subject)
    if solution is None and subject is not None:
        raise InputError(f"{purpose} needs a power for each gain, and the backlog policy's depends on the queue too")
    if not isinstance(solution, Solution):
        raise InputError(f"{name} is {reprlib.repr(subject)}; it must be a solution, a design or a loaded policy")
    require_one_point(solution, purpose)
    return solution
