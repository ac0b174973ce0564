"""The one place that chooses a solver."""

from effcap.fading.markov import Markov
from effcap.solvers.base import Solver
from effcap.solvers.markov import MarkovSolver
from effcap.solvers.scalar.solver import ScalarSolver
from effcap.solvers.setting import Setting
from effcap.solvers.subchannels.solver import SubchannelSolver

_SCALAR, _MARKOV, _SUBCHANNELS = ScalarSolver(), MarkovSolver(), SubchannelSolver()


def solver_for(setting: Setting) -> Solver:
    """The solver for this kind of channel and transmitter."""
    if setting.adapts_mcs:
        from effcap.solvers.adaptation.solver import (
            AdaptationSolver,  # it brings in much that a plain solve never needs
        )

        return AdaptationSolver()
    if setting.fading.shape is not None:
        return _SUBCHANNELS
    return _MARKOV if isinstance(setting.fading, Markov) else _SCALAR
