"""The Gauss–Lobatto rule of the adaptive integrator.

Its nodes include both ends of a panel, so no feature can hide between the last node and the edge.
"""

import numpy as np
from numpy.polynomial import legendre

from effcap.jit import inlined
from effcap.support.arrays import Floats, floats

SIZE = 16


def _rule() -> tuple[Floats, Floats, Floats, Floats]:
    inner = legendre.Legendre.basis(SIZE - 1).deriv()
    x = floats(inner.roots().real)
    x = np.concatenate([[-1], x - inner(x) / inner.deriv()(x), [1]])
    highest, second = legendre.legvander(x, SIZE - 1).T[:-3:-1]
    weights = 1 / (SIZE * (SIZE - 1) * highest**2)
    return (x + 1) / 2, weights, weights * highest, weights * second


NODES, WEIGHTS, ODD_NULL, EVEN_NULL = _rule()
"""On [0, 1]. The null rules give the two highest Legendre terms, which bound the rule's error."""

_EDGE_SPACING = float(NODES[1] / (NODES[2] - NODES[1]))
_WIDEST_RATIO = 1 / _EDGE_SPACING


@inlined
def hidden_rise(logs: Floats) -> float:
    """How far a concave function could rise, between the nodes, above its greatest sample."""
    top = 0
    for i in range(1, SIZE):
        top = i if logs[i] > logs[top] else top
    if 0 < top < SIZE - 1:
        return float(_WIDEST_RATIO * (logs[top] - min(logs[top - 1], logs[top + 1])))
    inward = 1 if top == 0 else -1
    near, far = logs[top + inward], logs[top + 2 * inward]
    return float(near + (near - far) * _EDGE_SPACING - logs[top])
