"""What a design is measured against. Each figure takes more designs, so it is computed on first use."""

import math
from collections.abc import Callable
from typing import Any

from effcap.engine.scenario import SEARCH
from effcap.link.link import BACKLOG, OUTER_LOOP, Link
from effcap.link.sizing.idle_frames import without_idle_frames
from effcap.link.sizing.limits import bursts_of, least_possible_power
from effcap.link.sizing.mdp_family import MdpFamily
from effcap.link.sizing.run_length import is_rare, spell_with_feedback
from effcap.link.sizing.with_queue import sizer_for
from effcap.support import progress
from effcap.support.caching import computed_once
from effcap.support.errors import ConvergenceError, InfeasibleError, InputError, muted

BASELINES = ("optimal", "constant")

_FREE = 10**0.01  # 0.1 dB
_CAP_STEP_DB, _MULTIPLIER_STEPS = 1.5, 6


class Comparisons:
    """`size` is the function that made the design, and `margin_db` and `least_power` are from its search."""

    def __init__(
        self, size: Callable[[Link, float], Any], link: Link, rate: float, margin_db: float, least_power: float | None
    ) -> None:
        self._size, self.link, self._rate, self.margin_db, self._least_power = size, link, rate, margin_db, least_power
        self._baselines: dict[str, float] = {}

    def on(self, link: Link) -> "Comparisons":
        """For the same design on a link that differs only in its path loss."""
        return Comparisons(self._size, link, self._rate, self.margin_db, self._least_power)

    def baseline_db(self, policy: str) -> float:
        """`cost_db` of the same link with another policy: inf if that cannot do it, and NaN if it cannot be told."""
        if policy not in self._baselines:
            link = self.link.with_policy(policy)._replace(supply=self.link.supply._replace(min_bits_per_joule=None))
            try:
                with muted():
                    is_slow = link.policy == OUTER_LOOP and _needs_tilting(self.link, self._rate)
                    self._baselines[policy] = math.nan if is_slow else self.cost_db(self._size(link, self._rate))
            except (InfeasibleError, InputError, ConvergenceError) as error:
                self._baselines[policy] = math.inf if isinstance(error, InfeasibleError) else math.nan
        return self._baselines[policy]

    def has_baseline(self, policy: str) -> bool:
        """Whether that has been computed."""
        return policy in self._baselines

    def cost_db(self, design: Any) -> float:
        """What a design minimises: its average power, or with a sleep power, all that is drawn."""
        return float(
            design.average_dbm if self.link.supply.sleep_power is None else 10 * math.log10(design.drawn_power)
        )

    @computed_once
    def lower_bound_dbm(self) -> float:
        """See `Design.lower_bound_dbm`."""
        floor = least_possible_power(self.link, self._rate, bursts_of(self.link, self._rate))
        return self.link.radio.in_dbm(max(floor, self._least_power or 0.0))

    @property
    def bounded(self) -> str:
        """The policies that the lower bound holds for."""
        return "any policy on its fine grid of backlogs" if self._least_power else "any policy"

    def free_cap_dbm(self, busy_dbm: float, peak_dbm: float) -> float | None:
        """Bisects between the mean power of a frame that sends and the peak."""
        if self.link.policy != BACKLOG or self.link.radio.peak_db is not None:
            return None
        trials = _CapTrials(*without_idle_frames(self.link, self._rate), self.margin_db)
        with muted(), progress.task("trying caps", max(math.log2(max(peak_dbm - busy_dbm, 2)), 1)) as task:
            while peak_dbm - busy_dbm > _CAP_STEP_DB:
                middle = busy_dbm + min((peak_dbm - busy_dbm) / 2, 12)
                busy_dbm, peak_dbm = (busy_dbm, middle) if trials.is_free(middle) else (middle, peak_dbm)
                task.advance()
        return peak_dbm


def _needs_tilting(link: Link, rate: float) -> bool:
    """The outer loop cannot be importance sampled, so there it would take many times as long as the design."""
    return is_rare(link._replace(policy=BACKLOG), spell_with_feedback(link, rate, bursts_of(link, rate)))


class _CapTrials:
    """Tells whether a cap costs under 0.1 dB, by the exact law or by short runs on the same frames."""

    def __init__(self, link: Link, rate: float, margin_db: float) -> None:
        bursts = bursts_of(link, rate)
        self._link = link._replace(radio=link.radio._replace(peak_limit_dbm=link.radio.unit_dbm + 300))
        self._family, self._margin_db = MdpFamily(self._link, rate, bursts), margin_db
        self._sizer = None if self._family.model.is_exact else sizer_for(link, self._family, rate, bursts)
        self._violation, cost = self._trial(margin_db)
        self._violation, self._most = max(self._violation, 0.6 * link.target.violation), cost * _FREE

    def _trial(self, margin_db: float) -> tuple[float, float]:
        if self._sizer is not None:
            trial = self._sizer.trial(None, margin_db, SEARCH)
            return trial.violation, 10 ** (trial.cost_db / 10)
        means = self._family.solve(margin_db).stationary
        assert means is not None
        return means.violation + means.shed, means.power + self._family.waking * means.awake

    def is_free(self, cap_dbm: float) -> bool:
        self._family.with_cap(10 ** ((cap_dbm - self._link.radio.unit_dbm) / 10))
        margin_db, step_db = self._margin_db, 8.0
        for _ in range(_MULTIPLIER_STEPS):
            violation, cost = self._trial(margin_db)
            is_on_time = violation <= 1.1 * self._violation
            if is_on_time == (cost <= self._most):
                self._margin_db = margin_db if is_on_time else self._margin_db
                return is_on_time
            step_db /= 2 if is_on_time or step_db < 8 else 1
            margin_db += -step_db if is_on_time else step_db
        return False
