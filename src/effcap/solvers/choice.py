"""The one place that chooses a solver."""

from effcap.fading.base import Fading
from effcap.fading.markov import Markov
from effcap.solvers.base import Solver
from effcap.solvers.markov import MarkovSolver
from effcap.solvers.scalar.solver import ScalarSolver
from effcap.solvers.subchannels.solver import SubchannelSolver

_SCALAR, _MARKOV, _SUBCHANNELS = ScalarSolver(), MarkovSolver(), SubchannelSolver()


def solver_for(fading: Fading) -> Solver:
    """The solver for this kind of channel."""
    if fading.shape is not None:
        return _SUBCHANNELS
    return _MARKOV if isinstance(fading, Markov) else _SCALAR
