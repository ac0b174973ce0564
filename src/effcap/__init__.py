"""Optimal power control over fading channels for delay-sensitive traffic.

Names load on first use, so that importing the package is instant.
"""

import importlib
from typing import TYPE_CHECKING, Any

from effcap.support.version import __version__ as __version__

if TYPE_CHECKING:
    from effcap.control.best_error import best_error as best_error
    from effcap.control.compare import Comparison as Comparison
    from effcap.control.compare import compare as compare
    from effcap.control.efficiency import EfficientSolution as EfficientSolution
    from effcap.control.efficiency import solve_efficient as solve_efficient
    from effcap.control.evaluate import evaluate as evaluate
    from effcap.control.required import required_snr as required_snr
    from effcap.control.solution import Solution as Solution
    from effcap.control.solve import solve as solve
    from effcap.control.stored import PolicyTable as PolicyTable
    from effcap.control.trust import capacity_interval as capacity_interval
    from effcap.control.wideband import Wideband as Wideband
    from effcap.control.wideband import wideband as wideband
    from effcap.fading.base import Fading as Fading
    from effcap.fading.finite import Discrete as Discrete
    from effcap.fading.fits import fit_laws as fit_laws
    from effcap.fading.laws import Lognormal as Lognormal
    from effcap.fading.laws import Nakagami as Nakagami
    from effcap.fading.laws import Rayleigh as Rayleigh
    from effcap.fading.laws import Rician as Rician
    from effcap.fading.markov import Markov as Markov
    from effcap.fading.names import as_fading as as_fading
    from effcap.fading.trace import Trace as Trace
    from effcap.files.chains import read_markov as read_markov
    from effcap.files.constellations import read_constellation as read_constellation
    from effcap.files.policies import load_policy as load_policy
    from effcap.files.policies import save_policy as save_policy
    from effcap.files.rate_tables import read_rate_table as read_rate_table
    from effcap.files.traces import read_trace as read_trace
    from effcap.link.design import design as design
    from effcap.link.design import max_rate as max_rate
    from effcap.link.result import Design as Design
    from effcap.queueing.simulate import simulate as simulate
    from effcap.queueing.simulation import Simulation as Simulation
    from effcap.signals.base import Signal as Signal
    from effcap.signals.bicm import Bicm as Bicm
    from effcap.signals.constellation import Constellation as Constellation
    from effcap.signals.gaussian import Gaussian as Gaussian
    from effcap.signals.names import as_signal as as_signal
    from effcap.signals.rate_table import RateTable as RateTable
    from effcap.signals.short_packet import ShortPacket as ShortPacket
    from effcap.support.errors import ConvergenceError as ConvergenceError
    from effcap.support.errors import EffcapError as EffcapError
    from effcap.support.errors import EffcapWarning as EffcapWarning
    from effcap.support.errors import InfeasibleError as InfeasibleError
    from effcap.support.errors import InputError as InputError
    from effcap.sweeps.saving import save_sweep as save_sweep
    from effcap.sweeps.sweep import sweep as sweep

_HOME_OF = {
    "best_error": "control.best_error",
    "Comparison": "control.compare",
    "compare": "control.compare",
    "EfficientSolution": "control.efficiency",
    "solve_efficient": "control.efficiency",
    "evaluate": "control.evaluate",
    "required_snr": "control.required",
    "Solution": "control.solution",
    "solve": "control.solve",
    "PolicyTable": "control.stored",
    "capacity_interval": "control.trust",
    "Wideband": "control.wideband",
    "wideband": "control.wideband",
    "Fading": "fading.base",
    "Discrete": "fading.finite",
    "fit_laws": "fading.fits",
    "Lognormal": "fading.laws",
    "Nakagami": "fading.laws",
    "Rayleigh": "fading.laws",
    "Rician": "fading.laws",
    "Markov": "fading.markov",
    "as_fading": "fading.names",
    "Trace": "fading.trace",
    "read_markov": "files.chains",
    "read_constellation": "files.constellations",
    "load_policy": "files.policies",
    "save_policy": "files.policies",
    "read_rate_table": "files.rate_tables",
    "read_trace": "files.traces",
    "design": "link.design",
    "max_rate": "link.design",
    "Design": "link.result",
    "simulate": "queueing.simulate",
    "Simulation": "queueing.simulation",
    "Signal": "signals.base",
    "Bicm": "signals.bicm",
    "Constellation": "signals.constellation",
    "Gaussian": "signals.gaussian",
    "as_signal": "signals.names",
    "RateTable": "signals.rate_table",
    "ShortPacket": "signals.short_packet",
    "ConvergenceError": "support.errors",
    "EffcapError": "support.errors",
    "EffcapWarning": "support.errors",
    "InfeasibleError": "support.errors",
    "InputError": "support.errors",
    "save_sweep": "sweeps.saving",
    "sweep": "sweeps.sweep",
}
__all__ = sorted(_HOME_OF)


def __getattr__(name: str) -> Any:
    if name in ("paper", "plots"):
        return importlib.import_module(f"effcap.{name}")
    if name not in _HOME_OF:
        raise AttributeError(f"module 'effcap' has no attribute {name!r}")
    value = globals()[name] = getattr(importlib.import_module(f"effcap.{_HOME_OF[name]}"), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
