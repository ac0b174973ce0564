"""Slow, plain calculations that share nothing with the package."""

import itertools

import numpy as np
from scipy import integrate, optimize, special

LN2 = np.log(2)


def densities(points, rho, probabilities=None, step=0.07):
    """On a grid of outputs y: each point's p·φ(y − √ρ·x), times the cell's size."""
    points = np.asarray(points, complex)
    chances = np.full(len(points), 1 / len(points)) if probabilities is None else np.asarray(probabilities)
    places = np.sqrt(rho) * points / np.sqrt(chances @ abs(points) ** 2)
    across = np.arange(places.real.min() - 7, places.real.max() + 7, step)
    up = np.arange(places.imag.min() - 7, places.imag.max() + 7, step) if places.imag.any() else np.zeros(1)
    y = (across[:, None] + 1j * up).ravel()
    cell = step**2 / np.pi if places.imag.any() else step / np.sqrt(np.pi)
    return places, chances, np.maximum(chances[:, None] * np.exp(-(abs(y - places[:, None]) ** 2)) * cell, 1e-300)


def information(points, rho, probabilities=None):
    """The information density's mean and variance in bits, and the MMSE."""
    places, chances, joint = densities(points, rho, probabilities)
    density = np.log2(joint / joint.sum(axis=0) / chances[:, None])
    estimate = places @ joint / joint.sum(axis=0)
    mean = (joint * density).sum()
    return mean, (joint * (density - mean) ** 2).sum(), (joint * abs(places[:, None] - estimate) ** 2).sum() / rho


def bitwise_rate(points, labels, rho, probabilities=None):
    """H(s) − Σ H(bit | y), floored at 0."""
    _, chances, joint = densities(points, rho, probabilities)
    halves = [joint[bit == value].sum(axis=0) for bit in np.transpose(labels) for value in (0, 1)]
    return max(
        0, -chances @ np.log2(chances) + sum((half * np.log2(half / joint.sum(axis=0))).sum() for half in halves)
    )


def effective(shares, rates, exponent):
    return (
        np.dot(shares, rates)
        if exponent == 0
        else -special.logsumexp(-exponent * np.asarray(rates), b=shares) / exponent
    )


def expectation(function, law, kinks=()):
    """E[function(z)] by adaptive quadrature in ln z."""
    edges = np.unique(np.log([law.ppf(1e-16) or 1e-40, *law.ppf([1e-6, 0.01, 0.5]), law.isf(1e-16), *kinks]))
    return sum(
        integrate.quad(
            lambda u: function(np.exp(u)) * law.pdf(np.exp(u)) * np.exp(u), a, b, epsabs=1e-15, epsrel=1e-11, limit=300
        )[0]
        for a, b in itertools.pairwise(edges)
    )


def primal_optimum(objective, shares, budget, peak=None):
    """The greatest `objective(powers)` that a general optimiser finds under the budget."""
    best = optimize.minimize(
        lambda powers: -objective(np.maximum(powers, 0)),
        np.full(len(shares), min(budget, peak or budget)),
        method="SLSQP",
        bounds=[(0, peak)] * len(shares),
        constraints={"type": "ineq", "fun": lambda powers: budget - np.dot(shares, powers)},
        options={"ftol": 1e-15, "maxiter": 500},
    )
    return -best.fun


def best_mixture(rate, gains, shares, budget, exponent, snrs, peak=np.inf):
    """The greatest capacity when each gain may mix any of the received `snrs`: a linear programme."""
    choices = [np.append(snrs[snrs <= peak * gain], [0, min(peak * gain, snrs.max())]) for gain in gains]
    owner = np.concatenate([np.full(len(own), index) for index, own in enumerate(choices)])
    rho = np.concatenate(choices)
    cost = np.exp(-exponent * rate(rho)) if exponent else -rate(rho)
    states = owner == np.arange(len(gains))[:, None]
    best = optimize.linprog(cost, A_ub=[rho / np.asarray(gains)[owner]], b_ub=[budget], A_eq=states, b_eq=shares)
    return -np.log(best.fun) / exponent if exponent else -best.fun


def lindley(service, arrival):
    """The queue after each frame, from the running minimum of the random walk."""
    walk = np.cumsum(arrival - service)
    return walk - np.minimum(np.minimum.accumulate(walk), 0)


def clarke(rng, frames, cycles):
    """Rayleigh gains with Clarke's spectrum, in double precision."""
    edges = (np.fft.fftshift(np.fft.fftfreq(frames)) - 0.5 / frames) / cycles
    masses = np.fft.ifftshift(np.diff(np.arcsin(np.clip(np.append(edges, 1), -1, 1))) / np.pi)
    return abs(np.fft.fft(np.sqrt(masses / 2) * (rng.normal(size=frames) + 1j * rng.normal(size=frames)))) ** 2
