"""Adds HARQ to the MDP's state: the size of the block that waits to be sent again, and its attempts so far.

After k attempts the soft buffer holds the credit 1 − (1 − c)^k of the SNR that the block needs. An attempt that gathers
less than c counts in proportion, so no credit comes free. One block waits at a time. It holds all that is urgent, or a
part, whose size lies between those that the model tells apart.
"""

import numpy as np

from effcap.phy.bler import MOST_CREDIT
from effcap.solvers.mdp.queue_model import Nacks, Options, QueueModel
from effcap.support.arrays import Floats, Integers

MOST_ATTEMPTS = 2
"""That are told apart. A block with more is taken to have had this many."""


def with_harq(
    queue: QueueModel,
    most_attempts: int,
    sizes: Floats,
    credit: float,
    drop_late: bool,
    told_apart: int = MOST_ATTEMPTS,
) -> QueueModel:
    """The model for parts of about these `sizes`, each of which is one of its amounts. `credit` is c."""
    from scipy import sparse

    base, rows, attempts = queue.options, len(queue.waiting), min(most_attempts - 1, told_apart)
    credits = np.minimum(1 - (1 - credit) ** np.arange(1, attempts + 1), MOST_CREDIT)
    count, owners = 1 + (len(sizes) + 1) * attempts, np.repeat(np.arange(rows), np.diff(base.starts))
    # A waiting block may stay, as the row's silence does, or go again, as one of the row's options does.
    is_part = base.bits < queue.layout.urgent_bits[owners] * (1 - 1e-6)
    whole = np.minimum(np.bincount(owners, is_part, rows), np.diff(base.starts) - 1)
    parts = (np.bincount(owners, is_part & (base.bits <= size * (1 + 1e-9)), rows) - 1 for size in sizes.tolist())
    within = np.transpose([*(np.where(part > 0, part, whole) for part in parts), whole]).astype(int)
    again = base.starts[:-1, None] + np.repeat(within, attempts, axis=1)
    can_go = again > base.starts[:-1, None]
    harq = np.broadcast_to(np.arange(1, count), again.shape)
    sources = np.concatenate([np.arange(len(owners)), np.repeat(base.starts[:-1], count - 1), again[can_go]])
    held = np.concatenate([np.zeros(len(owners), int), harq.ravel(), harq[can_go]])
    order = np.lexsort((sources, held, owners[sources]))
    sources, held, row = sources[order], held[order], owners[sources[order]]
    is_silent, attempt = sources == base.starts[row], (held - 1) % attempts
    lengths = np.diff(base.corner_starts)[sources]
    corners = _ranges(base.corner_starts[sources], lengths)
    options = Options(
        np.searchsorted(row * count + held, np.arange(rows * count + 1)),
        base.codes[sources],
        base.bits[sources],
        base.snrs[sources] * np.where(held > 0, 1 - credits[attempt], 1),
        np.append(0, np.cumsum(lengths)),
        (base.corners[corners] * count + np.repeat(held * is_silent, lengths)).astype(np.int32),
        base.weights[corners],
    )

    # A first NACK lies between two sizes, or between no block and the least. After the last, the bits start afresh.
    place = np.interp(options.bits, np.append(0, sizes), np.arange(len(sizes) + 1))
    place[~is_part[sources]] = len(sizes) + 1
    below = np.minimum(place.astype(int), len(sizes))
    is_last = (attempt == attempts - 1) & (most_attempts - 1 == attempts)
    later = np.where(is_last, 0, held + (attempt < attempts - 1))
    low = np.where(held > 0, later, np.maximum(1 + (below - 1) * attempts, 0))
    high, start = np.where(held > 0, later, 1 + below * attempts), queue.nacks.empty[row] * count
    stays = np.arange(count) * ((np.arange(count) % attempts != 0) | (most_attempts - 1 > attempts))
    empty = (queue.nacks.empty[:, None] * count + stays).ravel()
    nacks = Nacks(empty, (start + low).astype(np.int32), (start + high).astype(np.int32), place - below, credit)

    is_flushed = (np.resize(queue.waiting, len(queue.late)) == 0) | (drop_late & (queue.late > 0))
    keeping, flushing = (sparse.diags_array(1.0 * one) @ queue.next_frame for one in (~is_flushed, is_flushed))
    to_none = np.eye(count)[np.zeros(count, int)]
    next_frame = sparse.kron(keeping, sparse.eye_array(count), "csr") + sparse.kron(
        flushing, sparse.csr_array(to_none), "csr"
    )
    waiting, late, shed = (np.repeat(one, count) for one in (queue.waiting, queue.late, queue.shed))
    return queue._replace(
        options=options, waiting=waiting, next_frame=next_frame, late=late, shed=shed, nacks=nacks, is_exact=False
    )._replace(block_sizes=sizes, credits=credits)


def _ranges(starts: Integers, lengths: Integers) -> Integers:
    """The runs of indices with these starts and lengths, end to end."""
    return np.repeat(starts - np.cumsum(lengths) + lengths, lengths) + np.arange(lengths.sum())
