"""Calls compiled code from Python without Numba's walk through each named tuple, a quarter of a cycle."""

from collections.abc import Callable
from operator import itemgetter
from typing import Any

from numba._dispatcher import compute_fingerprint
from numba.core import registry


class QuickDispatcher(registry.CPUDispatcher):
    """Takes a named tuple's class for its type. So each field must always have one dtype, rank and layout."""

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        # By the arguments' classes: what picks those that a class does not describe, and their entry points.
        self._by_classes: dict[tuple[type, ...], tuple[Callable[[Any], Any], dict[bytes, Any]]] = {}

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        if keywords:
            return super().__call__(*arguments, **keywords)
        classes = tuple(map(type, arguments))
        if (known := self._by_classes.get(classes)) is None:
            known = self._by_classes[classes] = _undescribed(classes), {}
        pick, entries = known
        try:
            key = compute_fingerprint(pick(arguments))
        except (NotImplementedError, ValueError):  # Numba has a slower way for those.
            return super().__call__(*arguments)
        if entry := entries.get(key):
            return entry(*arguments)
        result = super().__call__(*arguments)
        exact = self.overloads.get(tuple(map(self.typeof_pyval, arguments)))
        entries[key] = exact.entry_point if exact else super().__call__
        return result


def _undescribed(classes: tuple[type, ...]) -> Callable[[Any], Any]:
    places = [
        i for i, each in enumerate(classes) if each not in (float, bool) and not hasattr(each, "_fields")
    ]
    return itemgetter(*places) if places else lambda _: None
