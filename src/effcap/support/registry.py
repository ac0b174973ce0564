"""A registry of signals, of channels or of traffic."""

import inspect
from collections.abc import Callable, Iterator, Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

from effcap.support import units
from effcap.support.errors import InputError
from effcap.support.names import as_number, choose, parse_options


class Family(NamedTuple):
    """A class, its names and its stored form. Stored files depend on `key` and `stored`, so never change them."""

    key: str
    kind: type
    stored: tuple[str, ...]
    """The attributes that are also its arguments, and that build it again."""
    names: Mapping[str, Callable[..., Any]] = MappingProxyType({})
    """What builds each name that it goes by. In a `Registry`, the builder's arguments are the name's options."""


class Registry:
    """Families whose names take options. An option is a plain number, unless it has a dimension, or None for a word."""

    def __init__(self, what: str, *families: Family, dimensions: Mapping[str, units.Dimension | None]) -> None:
        self._what, self._families, self.dimensions = what, families, dimensions
        self.builders = {name: build for family in families for name, build in family.names.items()}

    def __iter__(self) -> Iterator[Family]:
        return iter(self._families)

    def parameters_of(self, name: str) -> tuple[str, dict[str, bool]]:
        """The family's name that `name` starts with, and whether each of its options is required."""
        family = choose(self._what, name.partition(":")[0], self.builders)
        arguments = inspect.signature(self.builders[family]).parameters
        return family, {key: argument.default is argument.empty for key, argument in arguments.items()}

    def value(self, key: str, text: str, name: str) -> Any:
        """One option of `name`, in the library's unit."""
        if key not in self.dimensions:
            return as_number(f"{key} in {name!r}", text)
        dimension = self.dimensions[key]
        return text if dimension is None else units.quantity(f"{key} in {name!r}", text, dimension)

    def named(self, name: str) -> Any:
        """What a name such as `nakagami:m=2` stands for."""
        family, required = self.parameters_of(name)
        options = {key: self.value(key, text, name) for key, text in parse_options(name, required).items()}
        for key in (key for key in required if required[key] and key not in options):
            example = getattr(self.dimensions.get(key), "example", 2)
            raise InputError(f"{self._what} {name!r} needs {key}, as in '{family}:{key}={example}'")
        return self.builders[family](**options)
