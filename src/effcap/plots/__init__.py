"""Pictures of results. Each function takes and returns Matplotlib axes, and changes no global setting."""

from effcap.plots.budget import plot_explanation
from effcap.plots.cells import plot_cell, plot_load
from effcap.plots.fits import plot_fit
from effcap.plots.inputs import plot_constellation, plot_error_curves, plot_trace
from effcap.plots.queues import plot_backlog_policy, plot_queue, plot_traffic
from effcap.plots.results import plot_policy, plot_tails, plot_tradeoff
from effcap.plots.saving import save_data, save_figure
from effcap.plots.styles import style
from effcap.plots.subchannels import plot_allocation, plot_subchannels
from effcap.plots.sweeps import plot_sweep
from effcap.plots.users import plot_region, plot_users

__all__ = [
    "plot_allocation",
    "plot_backlog_policy",
    "plot_cell",
    "plot_constellation",
    "plot_error_curves",
    "plot_explanation",
    "plot_fit",
    "plot_load",
    "plot_policy",
    "plot_queue",
    "plot_region",
    "plot_subchannels",
    "plot_sweep",
    "plot_tails",
    "plot_trace",
    "plot_tradeoff",
    "plot_traffic",
    "plot_users",
    "save_data",
    "save_figure",
    "style",
]
