"""Numba's compiler, with a cache that an edit to any compiled module, or to their data, renews."""

import hashlib
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


def _cache_folder() -> Path:
    # Numba watches a function's own file only, and would keep stale copies of what it calls.
    package = Path(__file__).parent
    sources = [
        path.read_bytes()
        for path in sorted(package.rglob("*.py"))
        if path.name in ("problem.py", "frame.py") or b"@kernel" in path.read_bytes()
    ]
    digest = hashlib.sha256(b"".join([numba.__version__.encode(), *sources])).hexdigest()
    if os.access(package, os.W_OK) and not os.environ.get("NUMBA_CACHE_DIR"):
        return package / "__pycache__" / f"numba-{digest[:16]}"
    root = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME")
    return Path(root or Path.home() / ".cache") / "peakran" / f"numba-{digest[:16]}"


CACHE = _cache_folder()
_njit: Any = numba.njit
_SHARED = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def entry(function: F) -> F:
    """Compile a function that Python calls. Its machine code is cached."""
    config: Any = numba.config
    before, config.CACHE_DIR = config.CACHE_DIR, str(CACHE)
    try:
        return cast(F, _njit(cache=True, _nrt=False, **_SHARED)(function))
    finally:
        config.CACHE_DIR = before


def kernel(function: F) -> F:
    """Compile a function that only compiled code calls.

    Compiled code allocates nothing, so reference counting is off: it would cost more than the work.
    """
    return cast(F, _njit(_nrt=False, no_cpython_wrapper=True, **_SHARED)(function))
