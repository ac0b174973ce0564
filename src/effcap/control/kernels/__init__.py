"""The compiled solver.

It works in u = ln(z / scale), in nats, and with powers multiplied by the law's scale, so that the
received SNR is power·e^u. In the paper's letters: `beta` is β = θ·T·B / ln 2, `rho` is ρ, a power is μ,
and the `level` of an optimal policy is −ln(cutoff / scale), where the cutoff is α / MMSE(0).

    layout     the records that the other modules share
    inverse    solves Theorem 1 for the received SNR
    response   the received SNR that a policy asks for at a gain
    demand     where the optimal power turns, and where it meets the cap
    envelope   the global optimum among a curve's local ones
    segments   the list that a policy is cut into
    plan       cuts a policy into smooth segments
    tally      sums over one batch of nodes
    nodes      applies a policy to a batch and tallies it
    density    adaptive quadrature over a density
    states     sums over finitely many gains
    score      the one routine that scores a policy
    goals      a budget, a capacity or an efficiency, as one function to zero
    warm       a first guess from the cases before
    search     finds the level that meets a goal
    peak       the greatest power
    entries    what Python calls
"""
