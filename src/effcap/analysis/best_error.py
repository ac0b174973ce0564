"""The packet error probability that gives the most capacity."""

import math

from effcap.channels.names import FadingLike, as_fading
from effcap.signals.registry import SignalLike, as_signal
from effcap.signals.short_packet import ShortPacket
from effcap.solvers.solution import Solution, require_one_point
from effcap.solvers.solve import solve
from effcap.support.errors import muted

_LEAST, _MOST = 1e-100, 0.499


def best_error(
    signal: SignalLike,
    fading: FadingLike,
    *,
    blocklength: int,
    snr_db: float,
    theta: float,
    policy: str = "optimal",
    peak_db: float | None = None,
    allocation: str = "optimal",
) -> Solution:
    """Solve for short packets at the ε, from 1e-100 to 0.499, with the greatest effective capacity.

    A smaller ε loses fewer packets but carries fewer bits in each. The answer is `signal.error` of the
    solution. The other arguments are those of `solve`, as single numbers.

    >>> best = best_error("qpsk", "rayleigh", blocklength=100, snr_db=10, theta=0.01)
    >>> f"{best.signal.error:.0e}"
    '5e-03'
    """
    from scipy.optimize import minimize_scalar

    sent, channel = as_signal(signal), as_fading(fading)

    def solved(log_depth: float) -> Solution:
        packets = ShortPacket(sent, blocklength=blocklength, error=math.exp(-math.exp(log_depth)))
        solution = solve(
            packets,
            channel,
            snr_db=snr_db,
            theta=theta,
            tb=blocklength,
            policy=policy,
            peak_db=peak_db,
            allocation=allocation,
        )
        require_one_point(solution, "best_error")
        return solution

    # A scan first: where ε is so small that nothing can be sent, the capacity is flat.
    low, high = (math.log(-math.log(error)) for error in (_MOST, _LEAST))
    scan = [low + (high - low) * step / 8 for step in range(9)]
    with muted():
        top = max(range(len(scan)), key=lambda index: solved(scan[index]).effective_capacity)
        bounds = scan[max(top - 1, 0)], scan[min(top + 1, len(scan) - 1)]
        best = minimize_scalar(lambda x: -solved(x).effective_capacity, bounds=bounds, method="bounded")
    return solved(float(best.x))
