"""Slow, plain calculations that share nothing with the package."""

import itertools

import numpy as np
from scipy import integrate, optimize, special, stats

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
    power, used = rho / np.asarray(gains)[owner], rho == 0
    while True:  # by column generation, since some releases of SciPy take minutes over so many columns
        states = owner[used] == np.arange(len(gains))[:, None]
        best = optimize.linprog(cost[used], A_ub=[power[used]], b_ub=[budget], A_eq=states, b_eq=shares)
        reduced = cost - best.ineqlin.marginals[0] * power - best.eqlin.marginals[owner]
        entering = [np.where(owner == index, reduced, np.inf).argmin() for index in range(len(gains))]
        if used[entering].all():
            break
        used[entering] = True
    return -np.log(best.fun) / exponent if exponent else -best.fun


def peak_efficiency_of_qpsk(theta, circuit_power):
    """On Rayleigh fading: the most capacity per power, and that power. At each price, every gain tries every SNR."""
    noise, weights = np.polynomial.hermite_e.hermegauss(80)
    snrs, edges = np.append(0, np.geomspace(1e-3, 30, 3000)), np.geomspace(1e-2, 25, 1500)
    errors = np.logaddexp(0, -2 * snrs[:, None] - 2 * np.sqrt(snrs[:, None]) * noise) @ weights / weights.sum()
    served = -np.expm1(-theta * 2 * (1 - errors / np.log(2)))
    gains, shares = np.sqrt(edges[:-1] * edges[1:]), -np.diff(np.exp(-edges))

    def at(price):
        best = np.argmax(served - price * snrs / gains[:, None], axis=1)
        power = shares @ (snrs[best] / gains)
        return -np.log1p(-shares @ served[best]) / theta / (power + circuit_power), power

    return at(optimize.minimize_scalar(lambda price: -at(price)[0], bounds=(0.01, 0.1), options={"xatol": 1e-5}).x)


def lindley(service, arrival):
    """The queue after each frame, from the running minimum of the random walk."""
    walk = np.cumsum(arrival - service)
    return walk - np.minimum(np.minimum.accumulate(walk), 0)


def clarke_amplitudes(rng, frames, cycles):
    """A Rayleigh coefficient with Clarke's spectrum, in double precision."""
    edges = (np.fft.fftshift(np.fft.fftfreq(frames)) - 0.5 / frames) / cycles
    masses = np.fft.ifftshift(np.diff(np.arcsin(np.clip(np.append(edges, 1), -1, 1))) / np.pi)
    return np.fft.fft(np.sqrt(masses / 2) * (rng.normal(size=frames) + 1j * rng.normal(size=frames)))


def clarke(rng, frames, cycles):
    return abs(clarke_amplitudes(rng, frames, cycles)) ** 2


def tapped_gains(rng, frames, cycles, profile, subcarriers, antennas):
    """Combined gains by (frame, subcarrier), from a process for each tap and antenna."""
    powers = 10 ** (profile.powers_db / 10) / (10 ** (profile.powers_db / 10)).sum()
    responses = np.exp(-2j * np.pi * np.outer(profile.delays, np.arange(subcarriers) * profile.bandwidth / subcarriers))
    taps = (
        np.transpose([power**0.5 * clarke_amplitudes(rng, frames, cycles) for power in powers]) for _ in range(antennas)
    )
    return sum(abs(one @ responses) ** 2 for one in taps)


def packet_delays(times, sizes, bits, frame):
    """First in, first out: each packet's delay in seconds, or inf. It checks that no bit is sent before it arrives."""
    arrived = np.cumsum(
        np.bincount(np.ceil((times - 1e-9) / frame).astype(int), sizes, len(bits))[: len(bits)].astype(np.longdouble)
    )
    offered = np.cumsum(bits.astype(np.longdouble))
    sent = offered + np.minimum(np.minimum.accumulate(arrived - offered), 0)
    assert offered[-1] <= sent[-1] * (1 + 1e-6)
    last = np.searchsorted(sent, np.cumsum(sizes.astype(np.longdouble)) - 1e-7)
    return np.where(last < len(bits), (last + 1) * frame - times, np.inf)


def poisson_packets(rng, seconds, size, interval):
    times = np.sort(rng.uniform(0, seconds, rng.poisson(seconds / interval)))
    return times, np.full(len(times), float(size))


def video_packets(rng, seconds, rate, fps):
    count = int(seconds * fps)
    jitter, spread = (stats.truncnorm(-reach, reach).rvs(count, random_state=rng) for reach in (2, 0.5 / 0.105))
    return (np.arange(count) + 0.5) / fps + 2e-3 * jitter, rate / fps * (1 + 0.105 * spread)


def onoff_packets(rng, seconds, rate, on, off, tick=2.5e-4):
    switches = np.cumsum(rng.exponential([off, on], (int(2 * seconds / (on + off)) + 50, 2)))
    times = np.arange(tick / 2, seconds, tick)
    times = times[np.searchsorted(switches, times) % 2 == 1]
    return times, np.full(len(times), rate * tick)


def best_with_estimates(correlation, snr, theta, branches=1):
    """A Gaussian input on Rayleigh branches: the dual of the problem, with a grid over the gain that is assumed."""
    seen = np.geomspace(1e-5, 40, 1500)
    weights = stats.gamma(branches).pdf(seen) * seen
    scatter = (1 - correlation**2) / 2
    centres = correlation**2 * seen[:, None] / scatter
    degrees = 2 * branches
    spread, middle = np.sqrt(2 * (degrees + 2 * centres)), degrees + centres
    assumed = np.exp(
        np.linspace(np.log(np.maximum(middle - 7 * spread, 1e-5))[:, 0], np.log(middle + 4 * spread)[:, 0], 900).T
    )
    kept, assumed, beta = stats.ncx2.sf(assumed, degrees, centres), assumed * scatter, theta / LN2

    def dual(log_price):
        rho = np.maximum((kept * assumed / np.exp(log_price) / LN2) ** (1 / (1 + beta)), 1)
        utility = -np.expm1(-beta * np.log(rho)) / theta if theta else np.log2(rho)
        surplus = (kept * utility - np.exp(log_price) * (rho - 1) / assumed).max(axis=1)
        return weights @ surplus / weights.sum() + np.exp(log_price) * snr

    least = optimize.minimize_scalar(dual, bounds=(-25, 6), method="bounded", options={"xatol": 1e-7}).fun
    return -np.log1p(-theta * least) / theta if theta else least
