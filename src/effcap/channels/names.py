"""Turns what a user gives for a channel into a `Fading`, with any antennas and bands that its name asks for."""

import functools

from effcap.channels.antennas import Antennas
from effcap.channels.bands import Bands
from effcap.channels.one_pair import FadingLike as FadingLike
from effcap.channels.one_pair import one_pair
from effcap.fading.base import Fading
from effcap.fading.registry import FADINGS
from effcap.support.names import as_number, parse_options, with_option
from effcap.support.registry import Family

ARRAYS = (
    Family("antennas", Antennas, ("fading", "transmit", "receive", "mode", "correlation", "steered")),
    Family("bands", Bands, ("fading", "count")),
)

_OF_ANTENNAS = ("transmit", "receive", "mode", "correlation")


def as_fading(fading: FadingLike) -> Fading:
    """The channel that a name, a SciPy law or an array of gains stands for.

    >>> as_fading("Nakagami:m=2").m, as_fading("rayleigh:transmit=2,receive=4").shape
    (2.0, (1, 2))
    """
    return _named(fading) if isinstance(fading, str) else one_pair(fading)


def options_of(name: str) -> tuple[str, list[str]]:
    """The family that `name` starts with, and every option that it may take."""
    family, own = FADINGS.parameters_of(name)
    return family, [*own, *_OF_ANTENNAS, "bands"]


@functools.lru_cache(maxsize=256)
def _named(name: str) -> Fading:
    family, known = options_of(name)
    options = parse_options(name, known)
    added = {key: options.pop(key) for key in (*_OF_ANTENNAS, "bands") if key in options}
    numbers = {key: text if key == "mode" else as_number(f"{key} in {name!r}", text) for key, text in added.items()}
    fading = one_pair(with_option(family, **options) if added else name)
    fading = Bands(fading, numbers.pop("bands")) if "bands" in numbers else fading  # type: ignore[arg-type]
    return Antennas(fading, **numbers) if numbers else fading  # type: ignore[arg-type]
