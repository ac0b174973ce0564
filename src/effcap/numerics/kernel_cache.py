"""Keeps compiled kernels on disk, safely.

Numba's own cache misses a change to a callee in another file, and a damaged file crashes it. So each
kernel gets a folder named after everything that it was built from. The folder appears atomically, and
Numba reads it only if its checksum holds.
"""

import contextlib
import functools
import hashlib
import os
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba
import numpy as np

from effcap.numerics.shortcuts import load_directly
from effcap.support.progress import announce
from effcap.support.storage import cache_folder

_CHECKSUM = "checksum"
_UNSEEN = ("compiler.py", "shortcuts.py")  # they shape the code without being called
_BUILDS_KEPT = 4  # for each kernel: several environments may share one cache


def load(function: Callable[..., Any], signature: tuple[Any, ...], options: dict[str, Any]) -> Any:
    """The compiled `function`: from the disk if a sound copy is there, otherwise built and stored."""
    name = f"{function.__name__}-{_fingerprint(function, signature, options)}"
    for root in _roots():
        if _is_sound(root / name):
            with contextlib.suppress(OSError):
                return _compile(function, signature, options, root / name)
    _explain_wait()
    for root in _roots():
        with contextlib.suppress(OSError):
            return _build(function, signature, options, root / name)
    return _compile(function, signature, options, None)


def _roots() -> Iterator[Path]:
    """Where kernels may be kept, in the order that Numba itself prefers."""
    if os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(os.environ["NUMBA_CACHE_DIR"]) / "effcap"
    else:
        yield Path(__file__).parent / "__pycache__" / "kernels"
        yield cache_folder() / "kernels"


@functools.cache
def _explain_wait() -> None:
    announce("compiling for this machine, only once: about 20 s for the solver, and a few for other parts")


def _compile(
    function: Callable[..., Any], signature: tuple[Any, ...], options: dict[str, Any], folder: Path | None
) -> Any:
    # Numba reads the setting when it wraps a function, so other users of Numba never see this value.
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder or "")
    try:
        compiled = numba.njit(cache=folder is not None, **options)(function)
    finally:
        numba.config.CACHE_DIR = previous
    if folder is None or not load_directly(compiled, signature):
        compiled.compile(signature)
    compiled.disable_compile()
    return compiled


def _build(function: Callable[..., Any], signature: tuple[Any, ...], options: dict[str, Any], home: Path) -> Any:
    home.parent.mkdir(parents=True, exist_ok=True)
    scratch = Path(tempfile.mkdtemp(dir=home.parent, prefix=".part"))
    try:
        compiled = _compile(function, signature, options, scratch)
        with contextlib.suppress(OSError):  # another process may have finished first
            (scratch / _CHECKSUM).write_bytes(_checksum(scratch))
            if not _is_sound(home):
                shutil.rmtree(home, ignore_errors=True)
            scratch.chmod(0o755)
            scratch.rename(home)
            builds = sorted(home.parent.glob(f"{function.__name__}-*"), key=lambda path: path.stat().st_mtime)
            for stale in builds[:-_BUILDS_KEPT]:
                shutil.rmtree(stale, ignore_errors=True)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
    return compiled


def _checksum(folder: Path) -> bytes:
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(folder.glob("*/*.nb?")))).digest()


def _is_sound(folder: Path) -> bool:
    """Whether the folder is whole, and writable: Numba passes over one that is not."""
    try:
        return (folder / _CHECKSUM).read_bytes() == _checksum(folder) and os.access(folder, os.W_OK)
    except OSError:
        return False


def _fingerprint(function: Callable[..., Any], signature: tuple[Any, ...], options: dict[str, Any]) -> str:
    parts = {sys.version, numba.__version__, np.__version__, llvmlite.binding.get_host_cpu_name()}
    parts |= {str(signature), str(sorted(options))}
    parts |= {_file_stamp(str(Path(__file__).with_name(name))) for name in _UNSEEN}
    _collect_sources(function, parts)
    return hashlib.sha256("\n".join(sorted(parts)).encode()).hexdigest()[:16]


def _collect_sources(function: Any, parts: set[str]) -> None:
    """Add the files of `function` and all that it calls, and the constants that they use."""
    label = f"{function.__module__}.{function.__name__}"
    if label in parts:
        return
    parts |= {label, _file_stamp(function.__code__.co_filename)}
    for name in function.__code__.co_names:
        used = function.__globals__.get(name)
        if hasattr(used, "py_func"):
            _collect_sources(used.py_func, parts)
        elif isinstance(used, np.ndarray):
            parts.add(f"{name}={used.tobytes().hex()}")
        elif isinstance(used, int | float | tuple | np.dtype) or hasattr(used, "_fields"):
            parts.add(f"{name}={getattr(used, '_fields', used)}")


@functools.cache
def _file_stamp(path: str) -> str:
    status = Path(path).stat()
    return f"{path}:{status.st_size}:{status.st_mtime_ns}"
