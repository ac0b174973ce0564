"""Tabulates any continuous SciPy distribution, or a bare density, as the law of the power gain."""

import math
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from effcap.fading.density import LEVEL, table_moment, with_straight_tail
from effcap.fading.marginal import DEEPEST, MEAN_GAIN, VOID, Marginal, log_masses_below
from effcap.numerics import fitting
from effcap.numerics.piecewise import Piecewise
from effcap.support.arrays import Floats
from effcap.support.checks import real
from effcap.support.errors import ConvergenceError, InputError, library_warnings_off

_AMPLITUDE_LAWS = {"rayleigh": "Rayleigh()", "rice": "Rician(k)", "nakagami": "Nakagami(m)"}
_REACH = 400.0  # nats of gain on either side of the median
_PROBES, _AT_ONCE, _EMPTY = 1 << 14, 64, 8  # 0.7 nats of gain at once; and so many with no mass are the end
_SLIVER = 1e-11
_MASS_TOLERANCE = 3e-9


def is_scipy_law(value: object) -> bool:
    """Whether `value` has the methods of a SciPy distribution, in the classic or the newer style."""
    return hasattr(value, "cdf") and hasattr(value, "support")


def scipy_family(name: str) -> Any:
    """SciPy's own classic continuous law of this name, or None."""
    from scipy import stats

    family = getattr(stats, name, None)
    return family if isinstance(family, stats.rv_continuous) else None


def _refuse_amplitude(family: str, classic: Any) -> None:
    """Scaled or shifted, a law of amplitude is still one. Raised to a power it is not."""
    for name, ours in _AMPLITUDE_LAWS.items():
        if (
            family == name or isinstance(classic, type(scipy_family(name)))
            if classic
            else re.search(rf"\b{name}\(", family.lower()) and "**" not in family
        ):
            raise InputError(
                f"SciPy's {family} is a law of amplitude, and fading is a law of the power gain; use effcap.{ours}"
            )


class Distribution:
    """Wraps a distribution. Only its density, its CDF and its median are relied on."""

    _farthest = math.inf

    def __init__(self, law: Any) -> None:
        self._law, self._classic = law, getattr(law, "dist", law) if hasattr(law, "rvs") else None
        family = self._classic.name if self._classic else " ".join(str(law).split())
        _refuse_amplitude(family, self._classic)
        try:
            low, high = law.support()
            continuous = hasattr(law, "logpdf") and np.all(
                law.pdf(median := self._median_of(law, low, high)) != math.inf
            )
        except TypeError:
            raise InputError(f"SciPy's {family} needs its parameters, as in stats.{family}(2)") from None
        if not continuous:
            raise InputError(f"SciPy's {family} is not continuous; use Discrete(gains, probabilities=...)")
        if np.ndim(low) or not 0 <= low < high:
            raise InputError(f"SciPy's {family} has support ({low}, {high}); it must be one law of gains, 0 or more")
        self._support = float(low), float(high)
        self._median = real(f"the median of SciPy's {family}", median, MEAN_GAIN)
        arguments = [*map(str, getattr(law, "args", ())), *(f"{k}={v}" for k, v in getattr(law, "kwds", {}).items())]
        self.name = f"{family}({', '.join(arguments)})" if self._classic else family
        if not self._classic or self.stored_form():
            self.name = f"scipy.stats.{self.name}"
        stem = family if self._classic else str(law).partition("(")[0].lower()
        self.name_in_stores = f"scipy.stats.{stem}({', '.join(arguments)})"
        """What the fingerprint of a sweep's store calls it."""

    def _median_of(self, law: Any, low: Any, high: Any) -> Any:
        """SciPy would find the median of a bare density by integrating it again and again, through any overflow."""
        if self._has_own("_cdf", "_ppf") or np.ndim(low) or not 0 <= low < high:
            return law.median()
        u, masses = np.linspace(math.log(max(low, 1e-40)), math.log(min(high, 1e40)), _PROBES), list[float]()
        # It is asked outward, and no farther once it has overflowed or vanished: there it may take hours.
        for gains in np.exp(u).reshape(-1, _AT_ONCE):
            with np.errstate(all="ignore"), library_warnings_off():
                own = law.pdf(gains) * gains
            masses += np.nan_to_num(own, posinf=0).tolist()
            if any(masses) and not (np.isfinite(own).all() and any(masses[-_EMPTY * _AT_ONCE :])):
                self._farthest = float(gains[-1])
                break
        return math.exp(u[np.searchsorted(np.cumsum(masses), sum(masses) / 2)])

    def _has_own(self, *hooks: str) -> bool:
        """Whether it has any of these methods, which SciPy documents for the subclasses of a classic law."""
        from scipy.stats import rv_continuous

        kind = type(self._classic)
        return not isinstance(self._classic, rv_continuous) or any(
            getattr(kind, name) is not getattr(rv_continuous, name) for name in hooks
        )

    def _mass(self, starts: Floats, ends: Floats) -> Floats:
        """The probability between each two values of u = ln(gain / median)."""
        if self._has_own("_cdf"):
            return self._ask(self._law.cdf, ends) - self._ask(self._law.cdf, starts)
        nodes, weights = np.polynomial.legendre.leggauss(64)
        halves = (ends - starts)[:, None] / 2
        masses: Floats = (halves * np.exp(self._log_density(starts[:, None] + halves * (1 + nodes)))) @ weights
        return masses

    def stored_form(self) -> dict[str, Any] | None:
        """What builds it again, if it is one of SciPy's own classic laws. A subclass may go by any name."""
        if self._classic is None or type(self._classic) is not type(own := scipy_family(self._classic.name)):
            return None
        if (self._classic.a, self._classic.b) != (own.a, own.b):
            return None
        return {"family": own.name, "args": getattr(self._law, "args", ()), "kwds": getattr(self._law, "kwds", {})}

    def _ask(self, method: Callable[[Floats], Any], u: Floats) -> Floats:
        """SciPy's answer at these gains. Far into the tails its overflows are expected."""
        with np.errstate(all="ignore"), library_warnings_off():
            return np.asarray(method(np.clip(self._median * np.exp(u), *self._support)), dtype=float)

    def _log_density(self, u: Floats) -> Floats:
        top = math.log(self._farthest / self._median)
        values = self._ask(self._law.logpdf, np.minimum(u, top)) + u + math.log(self._median)
        return np.where(np.isfinite(values) & (values > VOID) & (u <= top), values, VOID)

    def tabulated(self) -> Marginal:
        """The solver's table."""
        with np.errstate(divide="ignore"):
            least, greatest = np.log(np.array(self._support) / self._median).tolist()
        edges = self._first_edges(least, greatest)
        table = self._fit(edges)
        if least == -math.inf:
            outer = np.array([edges[0], max(edges[0] / 2, edges[1]) if edges[0] < -40 else edges[1]])
            slope = float(np.diff(self._log_density(outer))[0] / np.diff(outer)[0])
            if not slope > LEVEL:
                raise InputError(f"{self.name} has too much weight on gains near 0 to be integrated")
            table = with_straight_tail(table, slope)
        # Below this the integrator's own widening panels take over.
        significant = table.coefficients[:, 0, 0] > -60
        first = max(int(significant.argmax()) - 1, 0) if least == -math.inf else 0
        marginal = Marginal(
            scale=self._median,
            least=least,
            centre=0.0,
            top=float(edges[-1]),
            unbounded=greatest > edges[-1],
            zero_mass=0.0,
            log_density=table,
            landmarks=table.edges[first:].copy(),
            log_below=log_masses_below(table, table.edges[first:], least),
        )
        mass = table_moment(marginal, 0)
        if not abs(mass - 1) < _MASS_TOLERANCE:
            raise ConvergenceError(f"the density of {self.name} integrates to {mass:.10g}, not to 1")
        return marginal._replace(inverse_mean=table_moment(marginal, -1))

    def _first_edges(self, least: float, greatest: float) -> Floats:
        """Edges that thin out away from the median and stop where SciPy's density underflows."""
        distances = np.geomspace(1e-9, _REACH, 60)
        bulk = self._mass(-distances, distances)
        distances = distances[np.argmax(bulk > 0.2) :]
        probes = np.unique(np.clip([*-distances, 0, *distances], least, greatest))
        values = self._log_density(probes)
        alive = np.flatnonzero(values > -DEEPEST)
        if not len(alive):
            raise ConvergenceError(f"the density of {self.name} is zero wherever it was sampled")
        first, last = max(alive[0] - 1, 0), min(alive[-1] + 1, len(probes) - 1)
        edges: Floats = probes[first : last + 1] if least == -math.inf else probes[: last + 1]
        if least == -math.inf and values[0] > VOID:
            edges = probes[: last + 1]
        elif least == -math.inf:
            edges[0] = self._underflow(edges[1], edges[0])
        if edges[-1] < greatest:
            edges[-1] = self._underflow(edges[-2], edges[-1])
        return np.unique(edges)

    def _underflow(self, inner: float, outer: float) -> float:
        """The last place on the way out where the density is a normal float."""
        for _ in range(8):
            u = np.linspace(inner, outer, 64)
            alive = np.flatnonzero(self._log_density(u) - np.maximum(u + math.log(self._median), 0) > -650)
            last = int(alive[-1]) if len(alive) else 0
            if last == len(u) - 1:
                return outer
            inner, outer = u[last], u[last + 1]
        return float(inner)

    def _fit(self, edges: Floats) -> Piecewise:
        def tolerance(points: Floats, values: Floats) -> Floats:
            # Near an end of the support, rounding z moves the density by its slope times an ulp.
            steepness = np.median(np.abs(np.diff(values) / np.diff(points)), axis=1)
            depth = -np.minimum(values.max(axis=1), 0)
            allowed: Floats = 2e-11 * (1 + depth) * np.exp(np.clip(depth - 60, 0, 12)) + 4e-16 * steepness
            return allowed

        table, rough = fitting.fit(self._log_density, edges, tolerance, least_width=_SLIVER)
        # A sliver holds a jump or a pole. It gets a level density with the right mass.
        starts, ends = table.edges[:-1][rough], table.edges[1:][rough]
        masses = self._mass(starts, ends)
        table.coefficients[rough] = 0
        with np.errstate(divide="ignore", invalid="ignore"):
            table.coefficients[rough, 0, 0] = np.where(masses > 0, np.log(masses / (ends - starts)), VOID)
        return table

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        """Independent gains, by SciPy's own method."""
        drawn = self._law.rvs(size=count, random_state=rng) if self._classic else self._law.sample(count, rng=rng)
        return np.asarray(drawn)

    def draws_quickly(self) -> bool:
        """Whether SciPy can draw without a search for each quantile, which for a block of frames takes minutes."""
        if self._classic:
            return self._has_own("_rvs", "_ppf")
        try:
            self._law.icdf(0.5, method="formula")
        except NotImplementedError:
            try:
                self._law.sample(1, rng=np.random.default_rng(0), method="formula")
            except NotImplementedError:
                return False
        return True


def marginal_of_pdf(name: str, pdf: Callable[[Floats], Floats]) -> Marginal:
    """The table of a density of gains from 0 up."""
    from scipy.stats import rv_continuous

    family = type("Density", (rv_continuous,), {"_pdf": lambda _, gains: pdf(gains)})  # SciPy's documented hook
    return Distribution(family(a=0, name=name)()).tabulated()
