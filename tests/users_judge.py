"""Random problems with several users, and a judge that uses only a solution's powers, shares and rates."""

import itertools
import math

import numpy as np
from scipy.special import logsumexp

import effcap

SIGNALS = ["gaussian", "gaussian", "bpsk", "qpsk", "16qam", "64qam", "8psk", "4pam"]
LAWS = ["rayleigh:", "nakagami:m=0.7,", "nakagami:m=3,", "rician:k=6,", "lognormal:sigma_db=6,"]


def random_problem(seed):
    """Users, and the keywords of `solve_users`."""
    rng = np.random.default_rng(seed)
    count, kind = rng.choice([2, 2, 2, 2, 3, 3, 4, 6, 16], p=[0.17] * 4 + [0.1, 0.1, 0.08, 0.03, 0.01]), rng.integers(3)
    finite_share, level_db, is_gaussian = rng.choice([1, 1, 0, 0, 0.5]), rng.uniform(-15, 30), rng.random() < 0.3
    users = []
    for _ in range(count):
        mean, states = 10 ** rng.uniform(-1.5, 0.5), rng.integers(1, 5)
        gains = mean * rng.exponential(size=states) * np.append(1, rng.random(states - 1) > 0.1)
        law = effcap.Discrete(gains, probabilities=rng.dirichlet(np.full(states, 2)))
        law = law if rng.random() < finite_share else f"{rng.choice(LAWS)}omega={mean}"
        own = [{}, {"snr_db": level_db + rng.uniform(-8, 8)}, {"capacity": 2.5 * rng.random() ** 2 / count}][kind]
        theta = 0 if rng.random() < 0.2 else 10 ** rng.uniform(-3, 2)
        signal = "gaussian" if is_gaussian else rng.choice(SIGNALS)
        users.append(effcap.User(signal, law, theta=theta, weight=rng.choice([1, rng.uniform(0.3, 3)]), **own))
        users[-1] = users[0] if rng.random() < 0.1 else users[-1]
    return users, {"access": str(rng.choice(["tdma", "tdma", "noma", "noma", "fixed"]))} | (
        {} if kind else {"snr_db": level_db}
    )


def joint_frames(users):
    """Every joint state with its probability, or else random frames."""
    laws = [user.fading for user in users]
    if all(isinstance(law, effcap.Discrete) for law in laws) and math.prod(len(law.gains) for law in laws) < 20_000:
        gains = np.array(list(itertools.product(*(law.gains for law in laws))))
        return gains, np.prod(list(itertools.product(*(law.probabilities for law in laws))), axis=1), True
    rng = np.random.default_rng(1)
    return np.column_stack([law.sample(rng, 20_000) for law in laws]), np.full(20_000, 1 / 20_000), False


def capacity(rates, chances, theta):
    return -logsumexp(-theta * rates, b=chances) / theta if theta > 1e-9 else chances @ rates


def _bits(users, snrs):
    return np.column_stack([user.signal.bits(own.copy()) for user, own in zip(users, snrs.T, strict=True)])


def decodable_rates(solution, gains, powers, shares):
    """What the powers carry. In a NOMA uplink, None."""
    if solution.access != "noma":
        return shares * _bits(
            solution.users, np.divide(powers * gains, shares, out=np.zeros(gains.shape), where=shares > 0)
        )
    if solution.direction == "uplink":
        return None
    later = np.arange(gains.shape[1])[None, :] > np.arange(gains.shape[1])[:, None]
    is_stronger = (gains[:, None, :] > gains[:, :, None]) | ((gains[:, None, :] == gains[:, :, None]) & later)
    return _bits(solution.users, powers * gains / (1 + gains * (is_stronger * powers[:, None, :]).sum(axis=2)))


def is_in_the_mac_region(users, received, rates):
    """Whether every set of users gets the power that its SINRs need: Σ q ≥ Π (1 + SINR) − 1."""
    low, high = np.zeros(rates.shape), np.log1p(received) + 1e-6
    for _ in range(45):
        is_short = _bits(users, np.expm1((low + high) / 2)) < rates * (1 - 1e-7) - 1e-12
        low, high = np.where(is_short, (low + high) / 2, low), np.where(is_short, high, (low + high) / 2)
    sets = (
        np.array(list(itertools.product([0, 1], repeat=len(users)))).T if len(users) < 8 else np.ones((len(users), 1))
    )
    return bool(np.all(np.expm1(low @ sets) <= received @ sets * (1 + 1e-6) + 1e-12))


def faults_of(solution, keywords):
    """What is wrong with it."""
    users, (gains, chances, is_exact) = solution.users, joint_frames(solution.users)
    powers, shares, rates = solution.power(gains), solution.share(gains), solution.rate(gains)
    carried, faults = decodable_rates(solution, gains, powers, shares), []
    if carried is None:
        faults += ["undecodable"] * (not is_in_the_mac_region(users, (powers * gains)[:300], rates[:300]))
    elif not np.allclose(carried, rates, rtol=1e-6, atol=1e-8):
        faults.append(f"the powers carry other rates, by {np.abs(carried - rates).max():.2g}")
    faults += ["over a whole frame"] * bool(solution.access != "noma" and shares.sum(axis=1).max() > 1 + 1e-9)
    close, total = 1e-6 if is_exact else 1e-3, solution.effective_capacity.sum()
    for place, user in enumerate(users):
        said, spent = solution.effective_capacity[place], solution.average_power[place]
        if is_exact or (user.theta * said < 1.5 and np.mean(rates[:, place] > 0) > 0.02):
            noise = (
                0
                if is_exact
                else 5 * np.exp(user.theta * (said - rates[:, place])).std() / 141 / user.theta
                if user.theta
                else 5 * rates[:, place].std() / 141
            )
            noise += 0 if solution.capacity_error is None else 5 * solution.capacity_error[place]
            if abs(capacity(rates[:, place], chances, user.theta) - said) > close * total + noise:
                faults.append(f"user {place} has {capacity(rates[:, place], chances, user.theta):.7g}, not {said:.7g}")
        if is_exact and not math.isclose(chances @ powers[:, place], spent, rel_tol=1e-6, abs_tol=1e-12):
            faults.append(f"user {place} spends another power")
        if user.snr_db is not None and spent > 10 ** (user.snr_db / 10) * (1 + 2 * close):
            faults.append(f"user {place} is {spent / 10 ** (user.snr_db / 10) - 1:.2g} over its budget")
        if user.capacity is not None and abs(said - user.capacity) > close * user.capacity:
            faults.append(f"user {place} misses its capacity")
    if "snr_db" in keywords and solution.average_power.sum() > 10 ** (keywords["snr_db"] / 10) * (1 + 2 * close):
        faults.append("over the budget")
    # Each kind of access can do what the next can, though NOMA only with Gaussian inputs.
    is_gaussian = all(user.signal.name == "gaussian" for user in users)
    if lesser := {"tdma": "fixed", "noma": "tdma" * is_gaussian}.get(solution.access):
        try:
            other = effcap.solve_users(users, **keywords | {"access": lesser})
        except (effcap.InfeasibleError, effcap.InputError):
            return faults
        slack = 5 * ((solution.standard_error or 0) + (other.standard_error or 0))
        if users[0].capacity is None and other.weighted_sum > solution.weighted_sum * (1 + close) + slack:
            faults.append(f"{lesser} gives more: {other.weighted_sum:.7g} against {solution.weighted_sum:.7g}")
        if users[0].capacity is not None and other.snr_db < solution.snr_db - 20 * close - slack:
            faults.append(f"{lesser} needs less: {other.snr_db:.7g} against {solution.snr_db:.7g}")
    return faults
