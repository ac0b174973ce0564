"""Several users on one band: TDMA, NOMA or fixed shares.

A Lagrange multiplier λ on each budget and a weight a on each user's (1 − e^(−β·rate))/β split the problem by frames.
`tdma` and `noma` solve one frame, `frames` chooses the frames to sum over, and `multipliers` finds a and λ.
"""
