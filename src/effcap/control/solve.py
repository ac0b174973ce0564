"""The main job: the best policy for a power budget."""

from numpy.typing import ArrayLike

from effcap.control.cautions import cautions
from effcap.control.forms import POLICIES
from effcap.control.outcome import solution_fields
from effcap.control.search import at_budget
from effcap.control.setting import NATS_PER_DB, settle
from effcap.control.solution import Solution
from effcap.fading.names import FadingLike
from effcap.signals.names import SignalLike
from effcap.support.checks import DECIBELS, real_or_reals
from effcap.support.names import choose


def solve(
    signal: SignalLike,
    fading: FadingLike,
    *,
    snr_db: ArrayLike,
    theta: ArrayLike,
    tb: ArrayLike = 1,
    policy: str = "optimal",
    peak_db: ArrayLike | None = None,
    errors: str = "raise",
    workers: int | None = None,
) -> Solution:
    """The power policy μ(z) with the greatest effective capacity, −ln E[e^(−θ·TB·I(μz))] / (θ·TB).

    The numeric arguments broadcast.

    Args:
        signal: A signal or its name, such as `"16qam"`.
        fading: A channel or its name, a continuous SciPy law, or an array of power gains.
        snr_db: The budget on E[μ], in dB over the noise power.
        theta: The QoS exponent per bit. 0 and `inf` are exact limits.
        tb: The symbols in a frame.
        policy: `"optimal"`, or one to compare with it at the same budget: `"constant"`, `"gaussian"`,
            `"mercury"`, `"waterfilling"`, `"inversion"` or `"low-power"`.
        peak_db: A cap on μ in every frame, in the same dB.
        errors: With `"record"`, a point that fails gets a `status` and NaN figures instead of raising.
        workers: The threads for a large batch. All cores by default.

    >>> round(solve("16qam", "rayleigh", snr_db=0, theta=0.1).effective_capacity, 5)
    0.94711
    """
    snr_db = real_or_reals("snr_db", snr_db, DECIBELS)
    setting = settle(signal, fading, theta, tb, peak_db, errors, workers, snr_db=snr_db)
    policy = choose("policy", policy, POLICIES)
    outcome = at_budget(setting, policy, snr_db * NATS_PER_DB)
    return Solution._of(solution_fields(setting, policy, outcome, snr_db, cautions(setting, outcome)))
