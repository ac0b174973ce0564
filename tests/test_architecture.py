"""Rules of the layout that import-linter cannot see, and parts that are defined outside the package."""

import ast
import math
from pathlib import Path

import numpy as np
import pytest

import effcap
from effcap.channels.choice import channel_of
from effcap.engine.scenario import Scenario
from effcap.fading.density import unimodal_marginal
from effcap.fading.law import Law
from effcap.jit import helper
from effcap.phy.allocators import FlatAllocator
from effcap.phy.receiver import Receiver
from effcap.policies.base import Decision, QueuePolicy
from effcap.queueing.simulate import simulate_scenario
from effcap.traffic.base import Steady

SOURCE = Path(effcap.__file__).parent
NODES = {
    package.name: [node for path in package.rglob("*.py") for node in ast.walk(ast.parse(path.read_bytes()))]
    for package in SOURCE.iterdir()
    if (package / "__init__.py").exists()
}
# Names that the standard library documents, and the libraries' that `jit.numba_internals` owns up to.
FOREIGN = {"_replace", "_asdict", "_make", "_fields", "_getframe", "_exit", "_cache", "_load_overload"}


def defined_in(nodes):
    functions = {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
    stored = [node for node in nodes if isinstance(getattr(node, "ctx", None), ast.Store)]
    return functions | {getattr(node, "attr", None) or getattr(node, "id", None) for node in stored}


@pytest.mark.parametrize("package", NODES)
def test_no_package_reaches_into_anothers_private_names(package):
    nodes = NODES[package]
    reached = {
        node.attr
        for node in nodes
        if isinstance(node, ast.Attribute) and ast.unparse(node.value) not in ("self", "cls", "super()")
    }
    imported = {alias.name for node in nodes if isinstance(node, ast.ImportFrom) for alias in node.names}
    private = {name for name in reached | imported if name.startswith("_") and not name.startswith("__")}
    assert private - defined_in(nodes) - FOREIGN == set()
    assert not any(isinstance(node, ast.Name) and node.id == "locals" for node in nodes)


class TwoPaths(Law):
    """The mean of two Rayleigh branches."""

    def __init__(self):
        super().__init__("two-paths", 1.0)

    def _unit_marginal(self):
        return unimodal_marginal(lambda u: math.log(4) + 2 * u - 2 * np.exp(u), width=1, tail_slope=2, tail_start=-41)

    def _unit_moments(self):
        return 2.0, 1.5


@helper
def empty_the_queue_if_the_gain_is_good(tables, frames, packets, queue):
    gain = frames.gains[queue.frame]
    bits = queue.waiting if gain > tables[0] else 0.0
    return Decision((2**bits - 1) / gain, bits, bits)


class Threshold(QueuePolicy):
    allocator, tables = FlatAllocator(effcap.Gaussian(), 1), (0.8,)
    decide = staticmethod(empty_the_queue_if_the_gain_is_good)

    def observe(self, channel, frames, rng):
        return frames


def test_an_outside_law_and_an_outside_queue_policy_run_through_the_engine():
    scenario = Scenario(
        traffic=Steady(0.1),
        policy=Threshold(),
        channel=channel_of(TwoPaths()),
        receiver=Receiver(effcap.Gaussian()),
        symbols=1,
    )
    run = simulate_scenario(scenario, frames=5e4, seed=0)
    poor = 1 - (1 + 1.6) * math.exp(-1.6)  # the delay passes d frames after d + 1 poor frames in a row
    assert run.violation([0, 1, 2]) == pytest.approx(poor ** np.arange(1, 4), rel=0.05)
    assert (run.stable, run.mean_rate) == (True, pytest.approx(0.1, rel=1e-3))
