"""The figures of link adaptation, where they follow from the outage law with no frames drawn."""

import math

import numpy as np

from effcap.channels.base import Channel
from effcap.fading.markov import Markov
from effcap.phy.bler import AT_CAP
from effcap.phy.csi_model import CsiModel
from effcap.phy.link_model import unseen_chances
from effcap.phy.losses import Losses
from effcap.phy.rate_map import least_snrs
from effcap.signals.base import Signal
from effcap.signals.error_curves import ErrorCurves
from effcap.solvers.adaptation.optimiser import Mix, Optimiser
from effcap.solvers.adaptation.scoring import Score
from effcap.support.arrays import Floats
from effcap.support.errors import InputError

_MOST_HISTORIES = 1500


def losses_of(csi: CsiModel, signal: Signal, shares: Floats, rates: Floats, powers: Floats, nacked: float) -> Losses:
    """From the share of all frames that are `nacked`, and by (…, cell) each choice's share, bit/s/Hz and power."""
    cells, is_sent = np.broadcast_to(np.arange(rates.shape[-1]) % len(csi.chain.shares), rates.shape), rates > 0
    sent, cells = max(float(shares[is_sent].sum()), 1e-300), cells[is_sent]
    unseen = unseen_chances(csi, signal, cells, rates[is_sent], powers[is_sent] / csi.chain.inverse_gains[cells])
    return Losses(nacked / sent, unseen_share=None if unseen is None else float(shares[is_sent] @ unseen) / sent)


def score_of(optimiser: Optimiser, mix: Mix, theta: float) -> Score:
    """On independent frames."""
    csi, choices = optimiser.csi, np.stack([mix.lower.choices, mix.upper.choices])
    shares, bits = np.outer([1 - mix.share, mix.share], csi.chain.frame_shares), mix.amounts[choices["amount"]]
    cells, is_sent = csi.chain, (choices["power"] > 0) & (shares > 0)
    with np.errstate(invalid="ignore"):
        peaks = np.where(choices["level"] == AT_CAP, mix.cap, choices["power"] * cells.worst / cells.inverse_gains)
    return Score(
        mix.mean.capacity(theta),
        float(np.sum(shares * bits * (1 - choices["bler"]))),
        mix.mean.power,
        min(float(np.max(peaks, where=is_sent, initial=0)), mix.cap),
        min(float(shares[~is_sent].sum()), 1.0),
        losses_of(
            csi,
            optimiser.signal,
            shares,
            bits / optimiser.allocator.symbols,
            choices["power"],
            float(np.sum(shares * choices["bler"])),
        ),
    )


def capacity_on_chain(optimiser: Optimiser, mix: Mix, channel: Channel, theta: float) -> float:
    """From the spectral radius of the tilted chain, whose state holds the gains that are not yet seen."""
    chain, signal, allocator = channel.fading, optimiser.signal, optimiser.allocator
    assert isinstance(chain, Markov)
    count, age = len(chain.gains), int(channel.age) if 0 < channel.age < math.inf else 0
    if theta * mix.amounts[-1] < 1e-7:
        return mix.mean.capacity(0.0)
    if count ** max(age, 1) > _MOST_HISTORIES:
        raise InputError(
            f"with gains {age} frames old, the capacity on {chain.name} rests on {count}^{age} histories, and at most "
            f"{_MOST_HISTORIES:,} are allowed; use design, which simulates the chain"
        )
    expected = optimiser.csi.predictor.predict(chain.gains, 0, np.empty(0))
    cells = np.arange(count) if age else optimiser.csi.chain.quantiser.cells_at(expected)
    factors = np.zeros((count, count))  # by the state that is seen and the true one
    for share, table in ((1 - mix.share, mix.lower), (mix.share, mix.upper)):
        choices = table.choices[cells]
        for seen, (bits, power) in enumerate(zip(mix.amounts[choices["amount"]], choices["power"], strict=True)):
            snrs = np.maximum(power * chain.gains, 1e-20)
            if isinstance(signal, ErrorCurves) and bits:
                errors = signal.error(bits / allocator.symbols, (10 * np.log10(snrs * (1 + 1e-9))).clip(None, 200))
            else:
                errors = np.where(
                    snrs >= least_snrs(allocator.flat_map, np.array(bits)) * (1 - 1e-8), signal.curve.lost, 1
                )
            factors[seen] += share * (errors + (1 - errors) * math.exp(-theta * bits))
    histories = np.arange(count ** max(age, 1))
    moves = np.zeros((len(histories),) * 2)
    following = (histories * count % len(histories))[:, None] + np.arange(count)
    own = factors[histories // count ** (age - 1)] if age else factors.diagonal()
    moves[histories[:, None], following] = chain.transitions[histories % count] * own
    return -math.log(np.linalg.eigvals(moves).real.max()) / theta
