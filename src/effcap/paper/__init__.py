"""The paper's own algorithm, and its figures."""

from effcap.paper.algorithm import Iterations, algorithm_1
from effcap.paper.figures import draw_figure, save_figures

__all__ = ["Iterations", "algorithm_1", "draw_figure", "save_figures"]
