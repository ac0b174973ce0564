"""A law's parameter as an axis, as in `nakagami:m=1:4:0.5`."""

import math
import os
import re
from typing import Any, NamedTuple

import numpy as np

from effcap.channels.names import options_of
from effcap.fading.registry import FADINGS
from effcap.support import units
from effcap.support.arrays import Integers
from effcap.support.errors import InputError
from effcap.support.names import parse_options, with_option

_MOST_LAWS = 100_000
_NEXT_VALUE = re.compile(r",(?![^,]*=)(?=\s*[-+.\d])")


class LawGrid(NamedTuple):
    """Channels in a flat list, and where each stands in the grid. An entry without a parameter is the same along it."""

    fadings: list[Any]
    stems: list[str | None]
    """For each entry that has an axis, its name without that."""
    parameters: dict[str, list[float]]
    places: Integers
    """Into `fadings`, by entry and then by each parameter."""


def split_axes(name: Any) -> tuple[Any, dict[str, list[float]]]:
    """A law's name without the parameters that have several values, and those values."""
    if not isinstance(name, str) or ":" not in name or os.path.isfile(name):  # noqa: PTH113 - it must never raise
        return name, {}
    try:
        family, known = options_of(name)
    except InputError:  # it may be a path, and whatever loads it will say what is wrong
        return name, {}
    texts = parse_options(_NEXT_VALUE.sub(";", name), known)
    axes = {
        key: units.axis(f"{key} in {name!r}", text.replace(";", ","), FADINGS.dimensions.get(key) or units.NUMBER)
        for key, text in texts.items()
        if {":", ";"} & set(text)
    }
    return with_option(family, **{key: text for key, text in texts.items() if key not in axes}) if axes else name, axes


def expand(entries: list[Any]) -> LawGrid:
    """Every channel that `entries` stand for."""
    split, parameters = [split_axes(entry) for entry in entries], dict[str, list[float]]()
    for key, values in (pair for _, axes in split for pair in axes.items()):
        if parameters.setdefault(key, values) != values:
            raise InputError(f"two laws give the axis {key} different values; give them the same, or run two sweeps")
        if len(set(values)) < len(values):
            raise InputError(f"{key} repeats a value; each point of an axis must differ")
    shape = tuple(map(len, parameters.values()))
    if math.prod(shape) > _MOST_LAWS:
        raise InputError(f"the laws' parameters make {math.prod(shape):,} laws; at most {_MOST_LAWS:,} are allowed")
    fadings, places = list[Any](), np.empty((len(entries), *shape), np.int64)
    for row, (stem, axes) in enumerate(split):
        own_shape = [len(values) if key in axes else 1 for key, values in parameters.items()]
        places[row] = len(fadings) + np.arange(math.prod(own_shape)).reshape(own_shape)
        for place in np.ndindex(*own_shape):
            chosen = {key: axes[key][at] for key, at in zip(parameters, place, strict=True) if key in axes}
            chosen = {
                key: units.spelt(one, unit) if (unit := FADINGS.dimensions.get(key)) else one
                for key, one in chosen.items()
            }
            fadings.append(with_option(stem, **chosen) if axes else stem)
    return LawGrid(fadings, [stem if axes else None for stem, axes in split], parameters, places)
