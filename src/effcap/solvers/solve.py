"""The main job: the best policy for a power budget."""

from numpy.typing import ArrayLike

from effcap.channels.names import FadingLike
from effcap.signals.registry import SignalLike
from effcap.solvers.choice import solver_for
from effcap.solvers.diagnostics import diagnose
from effcap.solvers.outcome import solution_fields
from effcap.solvers.scalar.named_policies import NAMED_POLICIES
from effcap.solvers.setting import NATS_PER_DB, check_setting
from effcap.solvers.solution import Solution
from effcap.support.names import choose
from effcap.support.options import PROTECTION, SNR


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
    allocation: str = "optimal",
    knowledge: str = "perfect",
    harq: int = 1,
    cross_fading: FadingLike | None = None,
    interference_db: ArrayLike | None = None,
    peak_interference_db: ArrayLike | None = None,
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
        allocation: `"optimal"` shares a frame's power among its subcarriers and streams as well as possible, and
            `"equal"` gives each subcarrier and each antenna the same.
        knowledge: What the transmitter sees: `"perfect"`, `"estimate:correlation=0.9"`, `"none"`, or on a chain or a
            trace `"stale:frames=2"`. If it can be wrong, it chooses the rate too, and `power(z)` and `rate(z)` take
            the gain as it is seen.
        harq: The most times that a block is sent, with Chase combining. It needs frames that can be lost.
        cross_fading: The independent gain g to someone else's receiver, which the transmitter knows. The result is then
            a `ProtectedSolution`, and may leave some of the budget unspent.
        interference_db: A limit on the mean of power × g, in dB over the noise power.
        peak_interference_db: A limit on power × g in every frame.

    >>> round(solve("16qam", "rayleigh", snr_db=0, theta=0.1).effective_capacity, 5)
    0.94711
    """
    snr_db = SNR.checked_array(snr_db)
    limits = {}
    if is_protected := not (cross_fading is None and interference_db is None and peak_interference_db is None):
        given = zip(PROTECTION[1:], (interference_db, peak_interference_db), strict=True)
        limits = {one.name: None if limit is None else one.checked_array(limit) for one, limit in given}
    setting = check_setting(signal, fading, theta, tb, peak_db, errors, workers, snr_db=snr_db, **limits)
    policy = choose("policy", policy, NAMED_POLICIES)
    setting = setting.knowing(knowledge, harq).sharing(allocation, policy)
    if is_protected:
        from effcap.solvers.protected import Protection, solve_protected

        return solve_protected(setting, policy, snr_db, Protection(cross_fading, **limits))
    outcome = solver_for(setting).at_budget(setting, policy, snr_db * NATS_PER_DB)
    return Solution._of(solution_fields(setting, policy, outcome, snr_db, diagnose(setting, outcome)))
