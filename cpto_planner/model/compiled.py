"""The project's Numba decorators."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from cpto_planner.model.code_cache import CodeCache, cache_directory
from cpto_planner.model.lean_compiler import EntryCompiler, Helper
from cpto_planner.model.quick_call import QuickDispatcher
from cpto_planner.requirements import require_core

__all__ = ["cache_directory", "compiled", "inlined"]

require_core()  # An old Numba would abort the process, whichever module was imported first.

Function = TypeVar("Function", bound=Callable[..., Any])

# No fast math. NaN and infinity keep their meaning, so bad input can still be recognised, and every
# processor rounds alike, so a bag replays anywhere.
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}


def compiled(function: Function, **options: Any) -> Function:
    """Compile a function that Python calls, and cache it on disk."""
    if numba.config.DISABLE_JIT:
        return function
    flags = _OPTIONS | options | {"nopython": True}
    dispatcher = QuickDispatcher(function, targetoptions=flags, pipeline_class=EntryCompiler)
    dispatcher._cache = CodeCache(function, options)
    return cast(Function, dispatcher)


def inlined(function: Function) -> Function:
    """Compile a helper of compiled functions. It counts no references: it must not make or return arrays."""
    if numba.config.DISABLE_JIT:
        return function
    return cast(Function, Helper(function, _OPTIONS | {"_nrt": False, "forceinline": True}))
