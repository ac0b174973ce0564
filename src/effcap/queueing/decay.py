"""The rate at which theory says that a queue's tail decays."""

import math

from effcap.engine.queue import HEADROOM
from effcap.fading.base import Fading
from effcap.solvers.evaluate import evaluate
from effcap.solvers.solution import Solution
from effcap.support.errors import muted

_STEEPEST, _FLATTEST = 1e11, 1e-15  # theta × tb


def decay_rate(solution: Solution, fading: Fading, arrival: float) -> tuple[float, Solution]:
    """The theta at which the capacity on `fading` equals `arrival`, 0 if none does, and a score there."""

    def scored(theta: float) -> Solution:
        with muted():
            return evaluate(solution, solution.signal, fading, theta=theta, tb=solution.tb)

    def surplus(log_exponent: float) -> float:
        return float(scored(math.exp(log_exponent) / solution.tb).effective_capacity * HEADROOM - arrival)

    law = solution if fading is solution.fading else scored(solution.theta)
    if scored(math.inf).effective_capacity * HEADROOM >= arrival:
        return math.inf, law
    if law.mean_rate <= arrival * (1 + 1e-9):
        return 0.0, law
    if math.isclose(law.effective_capacity, arrival, rel_tol=1e-12):
        return float(law.theta), law
    from scipy.optimize import brentq

    if surplus(math.log(_STEEPEST)) > 0:
        return math.inf, law
    return math.exp(brentq(surplus, math.log(_FLATTEST), math.log(_STEEPEST), xtol=1e-11)) / solution.tb, law
