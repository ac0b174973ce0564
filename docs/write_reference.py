"""Writes reference.md from the docstrings, so that it can be read without building the manual."""

import ast
import inspect
import itertools
import operator
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import effcap

SECTIONS = {
    "Solving": "solve evaluate required_snr compare solve_efficient wideband best_error capacity_interval",
    "Several users": "User solve_users capacity_region design_cell Candidate",
    "Links and queues": "design max_rate explain simulate",
    "Traffic": "as_traffic Traffic Periodic Poisson OnOff Video PacketTrace",
    "Signals": "as_signal Signal Gaussian Constellation Bicm ShortPacket RateTable ErrorCurves",
    "Channels": "as_fading Fading Rayleigh Nakagami Rician Lognormal Discrete Trace Markov Antennas Bands Multipath "
    "Subchannels fit_laws",
    "Files": "read_trace read_constellation read_rate_table read_error_curves read_markov read_csi read_traffic "
    "save_policy save_controller load_policy",
    "Studies": "sweep save_sweep",
    "Results": "Solution EfficientSolution Comparison Wideband Design Explanation Simulation Playback PolicyTable "
    "BacklogTable FirmwareTable Controller ProtectedSolution UsersSolution CapacityRegion UserQueues Cell CellPlayback",
    "Plots": " ".join(f"plots.{name}" for name in effcap.plots.__all__),
    "The paper": "paper.algorithm_1 paper.Iterations paper.draw_figure paper.save_figures",
    "Errors": "EffcapError InputError InfeasibleError ConvergenceError EffcapWarning",
}
LISTED = [name for names in SECTIONS.values() for name in names.split()]
# These are public in Python's sense only so that the package's own parts can work together.
INNER = {
    *("plan", "requirement", "curve", "marginal", "waterfalls", "paths", "draft", "finite_states", "caveat", "packets"),
    *("low_snr_moments", "is_mutual_information", "quantiles", "long_run_variance", "k_factor", "in_band"),
    *("period", "at_equal_power", "without_memory", "spread_over", "require_within_limits", "focus_on"),
}
SHARED = {"to_dict", "to_dataframe"}
OF_LOSSES = {"harq", "loss_probability", "first_try_loss", "residual_loss", "unseen_share"}
"""Explained under `Solution` alone."""
DESCRIBED = {"Solution", "Design", "Simulation", "UsersSolution", "Cell", "Candidate"}
"""Those whose members are explained here. The others' are in their source."""
BRIEF = {"Plots", "The paper", "Errors"}
"""Sections that only list their names, and leave the rest to `help()`."""
OF_EVERY_READER = re.compile(r"^- `(path|variable|decimal|where|missing)`: .*\n?", re.MULTILINE)


def signature(name: str, function: Any) -> str:
    """Without types, which would bury the names."""
    listed = inspect.signature(function).parameters.values()
    bare = [one.replace(annotation=one.empty) for one in listed if one.name != "self" and not one.name.startswith("_")]
    return f"{name}{inspect.Signature(bare)}"


def prose(text: str) -> str:
    """A docstring as Markdown, without its examples."""
    blocks = []
    for block in text.split("\n\n"):
        title, _, body = block.partition(":\n")
        if title in ("Args", "Raises"):
            items = (item.split(": ", 1) for item in re.split(r"\n(?=\S)", textwrap.dedent(body)))
            block = "\n".join(
                f"- {'Raises ' * (title == 'Raises')}`{key}`: {' '.join(said.split())}" for key, said in items
            )
        blocks += [block] * (not block.startswith(">>>"))
    return "\n\n".join(blocks)


def members(kind: type) -> Iterator[tuple[str, str]]:
    """Its fields, properties and methods, less those of a base that has its own entry."""
    for owner in itertools.takewhile(lambda one: one is kind or one.__name__ not in LISTED, kind.__mro__):
        if not owner.__module__.startswith("effcap."):
            continue
        body = ast.parse(inspect.getsource(owner)).body[0].body
        for node, following in zip(body, [*body[1:], None], strict=True):
            if isinstance(node, ast.AnnAssign):
                yield node.target.id, following.value.value if isinstance(following, ast.Expr) else ""
            elif isinstance(node, ast.FunctionDef) and (said := ast.get_docstring(node)):
                own = vars(owner)[node.name]
                yield signature(node.name, own) if inspect.isfunction(own) else node.name, said


def entry(name: str) -> str:
    """One function or class."""
    thing = operator.attrgetter(name)(effcap)
    is_class = isinstance(thing, type)
    parts = [f"### {name}", prose(inspect.cleandoc(thing.__doc__))]
    if name.startswith("read_") and name != "read_trace":
        parts[1] = OF_EVERY_READER.sub("", parts[1]).strip()
    parts[1] = parts[1].replace("\n- `name`: What to call it in tables and plots.", "")
    is_built = is_class and name not in SECTIONS["Results"].split() and not inspect.isabstract(thing)
    if not is_class or (is_built and inspect.isfunction(thing.__init__)):
        parts.insert(1, f"```python\n{textwrap.fill(signature(name, thing), 110, subsequent_indent='    ')}\n```")
    found = {key.partition("(")[0]: (key, said) for key, said in reversed([*members(thing)] if is_class else [])}
    shown = [pair for key, pair in reversed(found.items()) if not key.startswith("_") and key not in INNER | SHARED]
    shown = [pair for pair in shown if not pair[0].startswith("frames(")]  # inner too, unlike the field
    if is_built:  # its arguments, and what it overrides, are explained already
        told = {
            *inspect.signature(thing).parameters,
            *(dir(thing.__base__) if thing.__base__.__name__ in LISTED else ()),
        }
        shown = [pair for pair in shown if pair[0].partition("(")[0] not in told or name in DESCRIBED]
    shown = [(key, said * (name in DESCRIBED and (name == "Solution" or key not in OF_LOSSES))) for key, said in shown]
    lines = [f"- `{key}`: {' '.join(said.partition(chr(10) * 2)[0].split())}" for key, said in shown if said]
    if plain := [f"`{key}`" for key, said in shown if not said]:
        lines.append(f"{'- Also' if lines else 'It has'} {', '.join(plain)}.")
    return "\n\n".join([*parts, *["\n".join(lines)] * bool(lines)])


def line(name: str) -> str:
    """A class's name, or a function's signature."""
    thing = operator.attrgetter(name)(effcap)
    return f"- `{name if isinstance(thing, type) else signature(name, inspect.unwrap(thing))}`"


def page() -> str:
    """The whole reference."""
    about = (
        "Later releases keep these names. `help()` says more, and describes each plot. "
        "Results have `to_dict()` and `to_dataframe()`. "
        "The arguments that all readers share are explained under `read_trace`. A `name` is for tables and plots. "
        "A class lists what it adds to its arguments and its base."
    )
    parts = ["# Reference", about]
    for title, names in SECTIONS.items():
        listed = names.split()
        parts += [f"## {title}", *(["\n".join(map(line, listed))] if title in BRIEF else map(entry, listed))]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("reference.md").write_text(page(), encoding="utf-8")
