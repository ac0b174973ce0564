"""Optimal power control over fading channels for delay-sensitive traffic.

Names load on first use, so that importing the package is instant.
"""

import importlib
from typing import TYPE_CHECKING, Any

from effcap.support.version import __version__ as __version__

if TYPE_CHECKING:
    from effcap.analysis.best_error import best_error as best_error
    from effcap.analysis.bootstrap import capacity_interval as capacity_interval
    from effcap.analysis.compare import Comparison as Comparison
    from effcap.analysis.compare import compare as compare
    from effcap.analysis.efficiency import EfficientSolution as EfficientSolution
    from effcap.analysis.efficiency import solve_efficient as solve_efficient
    from effcap.analysis.fit_laws import fit_laws as fit_laws
    from effcap.analysis.wideband import Wideband as Wideband
    from effcap.analysis.wideband import wideband as wideband
    from effcap.cell.design import design_cell as design_cell
    from effcap.cell.playback import CellPlayback as CellPlayback
    from effcap.cell.result import Cell as Cell
    from effcap.cell.schedulers import Candidate as Candidate
    from effcap.channels.antennas import Antennas as Antennas
    from effcap.channels.bands import Bands as Bands
    from effcap.channels.names import as_fading as as_fading
    from effcap.fading.base import Fading as Fading
    from effcap.fading.finite import Discrete as Discrete
    from effcap.fading.lognormal import Lognormal as Lognormal
    from effcap.fading.markov import Markov as Markov
    from effcap.fading.multipath import Multipath as Multipath
    from effcap.fading.nakagami import Nakagami as Nakagami
    from effcap.fading.rician import Rayleigh as Rayleigh
    from effcap.fading.rician import Rician as Rician
    from effcap.fading.subchannels import Subchannels as Subchannels
    from effcap.fading.trace import Trace as Trace
    from effcap.files.channels.fadings import read_markov as read_markov
    from effcap.files.channels.fadings import read_trace as read_trace
    from effcap.files.channels.matrices import read_csi as read_csi
    from effcap.files.policies.loading import load_policy as load_policy
    from effcap.files.policies.save_controller import save_controller as save_controller
    from effcap.files.policies.saving import save_policy as save_policy
    from effcap.files.signals.constellations import read_constellation as read_constellation
    from effcap.files.signals.error_curves import read_error_curves as read_error_curves
    from effcap.files.signals.rate_tables import read_rate_table as read_rate_table
    from effcap.files.traffic.packets import read_traffic as read_traffic
    from effcap.link.controller.result import Controller as Controller
    from effcap.link.questions.design import design as design
    from effcap.link.questions.design import max_rate as max_rate
    from effcap.link.questions.explain import Explanation as Explanation
    from effcap.link.questions.explain import explain as explain
    from effcap.link.result import Design as Design
    from effcap.link.tables.backlog_table import BacklogTable as BacklogTable
    from effcap.link.tables.firmware import FirmwareTable as FirmwareTable
    from effcap.queueing.playback import Playback as Playback
    from effcap.queueing.simulate import simulate as simulate
    from effcap.queueing.simulation import Simulation as Simulation
    from effcap.queueing.user_queues import UserQueues as UserQueues
    from effcap.signals.base import Signal as Signal
    from effcap.signals.bicm import Bicm as Bicm
    from effcap.signals.constellation import Constellation as Constellation
    from effcap.signals.error_curves import ErrorCurves as ErrorCurves
    from effcap.signals.gaussian import Gaussian as Gaussian
    from effcap.signals.rate_table import RateTable as RateTable
    from effcap.signals.registry import as_signal as as_signal
    from effcap.signals.short_packet import ShortPacket as ShortPacket
    from effcap.solvers.evaluate import evaluate as evaluate
    from effcap.solvers.policy_table import PolicyTable as PolicyTable
    from effcap.solvers.protected import ProtectedSolution as ProtectedSolution
    from effcap.solvers.required_snr import required_snr as required_snr
    from effcap.solvers.solution import Solution as Solution
    from effcap.solvers.solve import solve as solve
    from effcap.solvers.users.region import CapacityRegion as CapacityRegion
    from effcap.solvers.users.region import capacity_region as capacity_region
    from effcap.solvers.users.result import UsersSolution as UsersSolution
    from effcap.solvers.users.solve import solve_users as solve_users
    from effcap.solvers.users.user import User as User
    from effcap.support.errors import ConvergenceError as ConvergenceError
    from effcap.support.errors import EffcapError as EffcapError
    from effcap.support.errors import EffcapWarning as EffcapWarning
    from effcap.support.errors import InfeasibleError as InfeasibleError
    from effcap.support.errors import InputError as InputError
    from effcap.sweeps.saving import save_sweep as save_sweep
    from effcap.sweeps.sweep import sweep as sweep
    from effcap.traffic.base import Traffic as Traffic
    from effcap.traffic.onoff import OnOff as OnOff
    from effcap.traffic.periodic import Periodic as Periodic
    from effcap.traffic.poisson import Poisson as Poisson
    from effcap.traffic.registry import as_traffic as as_traffic
    from effcap.traffic.trace import PacketTrace as PacketTrace
    from effcap.traffic.video import Video as Video

_HOME_OF = {
    "Candidate": "cell.schedulers",
    "CellPlayback": "cell.playback",
    "Cell": "cell.result",
    "design_cell": "cell.design",
    "UserQueues": "queueing.user_queues",
    "ProtectedSolution": "solvers.protected",
    "CapacityRegion": "solvers.users.region",
    "capacity_region": "solvers.users.region",
    "UsersSolution": "solvers.users.result",
    "solve_users": "solvers.users.solve",
    "User": "solvers.users.user",
    "best_error": "analysis.best_error",
    "Comparison": "analysis.compare",
    "compare": "analysis.compare",
    "EfficientSolution": "analysis.efficiency",
    "solve_efficient": "analysis.efficiency",
    "evaluate": "solvers.evaluate",
    "required_snr": "solvers.required_snr",
    "Solution": "solvers.solution",
    "solve": "solvers.solve",
    "PolicyTable": "solvers.policy_table",
    "capacity_interval": "analysis.bootstrap",
    "Wideband": "analysis.wideband",
    "wideband": "analysis.wideband",
    "Fading": "fading.base",
    "Discrete": "fading.finite",
    "fit_laws": "analysis.fit_laws",
    "Lognormal": "fading.lognormal",
    "Nakagami": "fading.nakagami",
    "Rayleigh": "fading.rician",
    "Rician": "fading.rician",
    "Markov": "fading.markov",
    "as_fading": "channels.names",
    "Trace": "fading.trace",
    "read_markov": "files.channels.fadings",
    "read_constellation": "files.signals.constellations",
    "load_policy": "files.policies.loading",
    "save_policy": "files.policies.saving",
    "read_rate_table": "files.signals.rate_tables",
    "read_trace": "files.channels.fadings",
    "design": "link.questions.design",
    "max_rate": "link.questions.design",
    "Design": "link.result",
    "simulate": "queueing.simulate",
    "Simulation": "queueing.simulation",
    "Signal": "signals.base",
    "Bicm": "signals.bicm",
    "Constellation": "signals.constellation",
    "Gaussian": "signals.gaussian",
    "as_signal": "signals.registry",
    "RateTable": "signals.rate_table",
    "ShortPacket": "signals.short_packet",
    "ConvergenceError": "support.errors",
    "EffcapError": "support.errors",
    "EffcapWarning": "support.errors",
    "InfeasibleError": "support.errors",
    "InputError": "support.errors",
    "save_sweep": "sweeps.saving",
    "sweep": "sweeps.sweep",
    "Traffic": "traffic.base",
    "Periodic": "traffic.periodic",
    "Poisson": "traffic.poisson",
    "OnOff": "traffic.onoff",
    "Video": "traffic.video",
    "PacketTrace": "traffic.trace",
    "as_traffic": "traffic.registry",
    "read_traffic": "files.traffic.packets",
    "Playback": "queueing.playback",
    "BacklogTable": "link.tables.backlog_table",
    "Antennas": "channels.antennas",
    "Bands": "channels.bands",
    "Multipath": "fading.multipath",
    "Subchannels": "fading.subchannels",
    "read_csi": "files.channels.matrices",
    "ErrorCurves": "signals.error_curves",
    "read_error_curves": "files.signals.error_curves",
    "explain": "link.questions.explain",
    "Explanation": "link.questions.explain",
    "save_controller": "files.policies.save_controller",
    "Controller": "link.controller.result",
    "FirmwareTable": "link.tables.firmware",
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
