"""Calls compiled code from Python without Numba's walk through each named tuple, a quarter of a cycle."""

from typing import Any

from numba._dispatcher import compute_fingerprint
from numba.core import registry


class QuickDispatcher(registry.CPUDispatcher):
    """Takes a named tuple's class for its type. So each field must always have one dtype, rank and layout."""

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self._entries: dict[tuple[Any, ...], Any] = {}
        self._by_class: set[type] = {float, bool}

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        if keywords:
            return super().__call__(*arguments, **keywords)
        plain = self._by_class
        try:
            key = tuple(
                [type(each) if type(each) in plain else compute_fingerprint(each) for each in arguments]
            )
        except (NotImplementedError, ValueError):  # Numba has a slower way for those.
            return super().__call__(*arguments)
        if entry := self._entries.get(key):
            return entry(*arguments)
        result = super().__call__(*arguments)
        plain.update(type(each) for each in arguments if hasattr(each, "_fields"))
        exact = self.overloads.get(tuple(map(self.typeof_pyval, arguments)))
        key = tuple(type(each) if type(each) in plain else compute_fingerprint(each) for each in arguments)
        self._entries[key] = exact.entry_point if exact else super().__call__
        return result
