"""One line of a registry of signals or of channels."""

from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Any, NamedTuple


class Family(NamedTuple):
    """A class, its names and its stored form. Stored files depend on `key` and `stored`, so never change them."""

    key: str
    kind: type
    stored: tuple[str, ...]
    """The attributes that are also its arguments, and that build it again."""
    names: Mapping[str, Callable[..., Any]] = MappingProxyType({})
    """What builds each name that it goes by. For a channel, the builder's arguments are the name's options."""
