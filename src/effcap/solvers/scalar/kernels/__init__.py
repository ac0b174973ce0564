"""The solver for one gain on independent frames.

It works in u = ln(z / scale), in nats, and with powers multiplied by the law's scale, so that the
received SNR is power·e^u. In the paper's letters: `beta` is β = θ·T·B / ln 2, `rho` is ρ, a power is μ,
and the `level` of an optimal policy is −ln(cutoff / scale), where the cutoff is α / MMSE(0).

    records             what the other modules share
    optimal_snr         solves Theorem 1 for the received SNR
    response            the received SNR that a policy asks for at a gain
    cap_crossings       where the optimal power turns, and where it meets the cap
    global_optimum      the best of a curve's local optima
    segments            the list that a policy is cut into
    segmentation        cuts a policy into smooth segments
    batch_sums          sums over one batch of nodes
    nodes               applies a policy to a batch and sums it
    integrate_density   adaptive quadrature over a density
    sum_states          sums over finitely many gains
    score               the one routine that scores a policy
    goals               a budget, a capacity or an efficiency, as one function to zero
    warm_start          a first guess from the cases before
    level_search        finds the level that meets a goal
    peak_power          the greatest power
    entry_points        what Python calls
"""
