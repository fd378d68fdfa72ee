"""The project's Numba decorators, and where their machine code is cached."""

import hashlib
import os
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# NaN and infinity keep their meaning, so bad input can still be recognised.
_OPTIONS: dict[str, Any] = {"fastmath": {"contract", "nsz", "arcp"}, "error_model": "numpy", "nogil": True}


@cache
def cache_directory() -> Path:
    """A folder of the user's, named after all compiled sources.

    Numba notices a change only in a function's own file, though it inlines code from others.
    """
    digest = hashlib.sha256()
    package = Path(__file__).parent.parent
    for layer in ("model", "solver", "planning"):
        for path in sorted((package / layer).glob("*.py")):
            source = path.read_bytes()
            if b"model.compiled import" in source or b"numba" in source:
                digest.update(source)
    base = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME") or "~/.cache"
    return Path(os.path.expanduser(base)) / "cpto_planner" / digest.hexdigest()[:16]


def compiled(function: Function, **options: Any) -> Function:
    """Compile a function that Python calls, and cache it on disk."""
    config: Any = numba.config
    usual, config.CACHE_DIR = config.CACHE_DIR, str(cache_directory())
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS, **options)(function))
    except RuntimeError:  # No writable folder anywhere: compile at every start.
        return cast(Function, numba.njit(**_OPTIONS, **options)(function))
    finally:
        config.CACHE_DIR = usual


def inlined(function: Function) -> Function:
    """Compile a helper of compiled functions. It allocates nothing, so it needs no reference counting."""
    return cast(Function, numba.njit(_nrt=False, forceinline=True, **_OPTIONS)(function))
