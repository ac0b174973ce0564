"""An attribute that is computed once, however many threads ask for it."""

import threading
from collections.abc import Callable
from typing import Any, Generic, Self, TypeVar, overload

_Value = TypeVar("_Value")


class computed_once(Generic[_Value]):
    """Like `functools.cached_property`, which has had no lock since Python 3.12."""

    def __init__(self, compute: Callable[[Any], _Value]) -> None:
        self._compute, self.__doc__ = compute, compute.__doc__
        self._locks: dict[int, threading.RLock] = {}  # kept here, since a lock on the instance would not pickle

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    @overload
    def __get__(self, instance: None, owner: type | None = None) -> Self: ...

    @overload
    def __get__(self, instance: object, owner: type | None = None) -> _Value: ...

    def __get__(self, instance: object, owner: type | None = None) -> Any:
        if instance is None:
            return self
        try:
            with self._locks.setdefault(id(instance), threading.RLock()):
                if self._name not in vars(instance):
                    vars(instance)[self._name] = self._compute(instance)
        finally:
            self._locks.pop(id(instance), None)
        return vars(instance)[self._name]
