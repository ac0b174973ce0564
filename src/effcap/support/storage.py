"""Atomic writes, and a cache of arrays that can fail in any way without harm."""

import contextlib
import hashlib
import io
import os
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from effcap.support.arrays import Floats

_DIGEST_SIZE = hashlib.sha256().digest_size


@contextlib.contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """A scratch path to write to. It replaces `path` only if the block ends without an error.

    A file that is replaced keeps its permissions. A pipe or a device is written to, and stays what it is.
    """
    if path.exists() and not path.is_file():
        with tempfile.TemporaryDirectory() as folder:
            yield (scratch := Path(folder, f"output{path.suffix}"))
            with scratch.open("rb") as content, path.open("wb") as sink:
                shutil.copyfileobj(content, sink)
        return
    scratch = path.with_name(f".{_tag(path)}{os.urandom(6).hex()}.part{path.suffix}")
    try:
        if path.exists():
            scratch.touch(0o600)  # a private file's content must not show while it is written
        yield scratch
        with contextlib.suppress(FileNotFoundError):
            shutil.copymode(path, scratch)
        scratch.replace(path)
    finally:
        with contextlib.suppress(OSError):
            scratch.unlink()


def _tag(path: Path) -> str:
    return hashlib.sha256(os.fsencode(path.name)).hexdigest()[:8]


def discard_scratch(path: Path) -> None:
    """Remove what a killed writer of `path` left beside it."""
    for scratch in path.parent.glob(f".{_tag(path)}*.part*"):
        scratch.unlink(missing_ok=True)


def cache_folder() -> Path:
    """The user's cache folder for effcap, or the one that `EFFCAP_CACHE_DIR` names."""
    import platformdirs

    return Path(os.environ.get("EFFCAP_CACHE_DIR") or platformdirs.user_cache_dir("effcap", appauthor=False))


def read_checked(path: Path, key: bytes, count: int) -> list[Any] | None:
    """The `count` arrays that were written under `key`, or None if they are missing or damaged."""
    try:
        content = path.read_bytes()
    except OSError:
        return None
    digest, payload = content[:_DIGEST_SIZE], content[_DIGEST_SIZE:]
    if digest != hashlib.sha256(key + payload).digest():
        return None
    stream = io.BytesIO(payload)
    return [np.load(stream, allow_pickle=False) for _ in range(count)]


def write_checked(path: Path, key: bytes, arrays: Sequence[Any]) -> None:
    """Write a SHA-256 of `key` and the content, then each array in NPY format."""
    stream = io.BytesIO()
    for array in arrays:
        np.save(stream, array)
    with atomic_path(path) as scratch:
        scratch.write_bytes(hashlib.sha256(key + stream.getvalue()).digest() + stream.getvalue())


def load_cached(key: bytes, count: int) -> list[Floats] | None:
    """The arrays kept under `key`, if the cache has them whole."""
    return read_checked(_cache_path(key), key, count)


def store_cached(key: bytes, arrays: Sequence[Floats]) -> None:
    """Keep `arrays` under `key`, if the cache can be written."""
    with contextlib.suppress(OSError):
        _cache_path(key).parent.mkdir(parents=True, exist_ok=True)
        write_checked(_cache_path(key), key, arrays)


def _cache_path(key: bytes) -> Path:
    return cache_folder() / "tables" / hashlib.sha256(key).hexdigest()[:32]
