"""Keeps a sweep's finished chunks in a folder, so that the same study can resume."""

import contextlib
import json
import os
from pathlib import Path

import numpy as np

from effcap.files.opening import PathLike
from effcap.support.errors import InputError
from effcap.support.storage import atomic_path, read_checked, write_checked
from effcap.support.version import __version__
from effcap.sweeps.study import Chunk, Study

FORMAT, FORMAT_VERSION = "effcap sweep store", 1

_MANIFEST = "study.json"


class Store:
    """A folder that belongs to one study. Every file in it appears atomically and carries a checksum."""

    def __init__(self, folder: PathLike, study: Study, fingerprint: str) -> None:
        self._folder, self._fingerprint = Path(folder).expanduser(), fingerprint
        manifest = self._folder / _MANIFEST
        if self._folder.is_file():
            raise InputError(f"the store {self._folder} is a file; it must be a folder")
        self._folder.mkdir(parents=True, exist_ok=True)
        if manifest.exists():
            self._require_same(manifest)
            return
        if any(".part" not in name for name in os.listdir(self._folder)):  # noqa: PTH208
            raise InputError(f"{self._folder} holds other files and is not a sweep's store; choose an empty folder")
        about = {"kind": study.kind, "axes": ["signal", "fading", *study.axes], "shape": study.shape}
        with atomic_path(manifest) as scratch:
            header = {"format": FORMAT, "format_version": FORMAT_VERSION, "made_by": f"effcap {__version__}"}
            scratch.write_text(json.dumps(header | about | {"fingerprint": fingerprint}) + "\n")

    def _require_same(self, manifest: Path) -> None:
        try:
            found = json.loads(manifest.read_bytes())
            kind, version, fingerprint = found["format"], found["format_version"], found["fingerprint"]
        except (ValueError, KeyError, TypeError):
            raise InputError(
                f"{manifest} is damaged, or not a sweep's; choose another store, or delete this one"
            ) from None
        if (kind, version) != (FORMAT, FORMAT_VERSION):
            raise InputError(f"the store {self._folder} has format version {version!r}; upgrade effcap to resume it")
        if fingerprint != self._fingerprint:
            raise InputError(
                f"the store {self._folder} belongs to a different study, and was left as it is. "
                "Run that study to finish it, choose another store, or delete this one"
            )

    def _place(self, number: int) -> tuple[Path, bytes]:
        return self._folder / f"{number:08d}.chunk", f"{self._fingerprint} {number}".encode()

    def load(self, number: int) -> Chunk | None:
        """A finished chunk, or None if it is missing or damaged."""
        arrays = read_checked(*self._place(number), 3)
        if arrays is None:
            return None
        notes, warnings = json.loads(arrays[2].tobytes())
        return Chunk(arrays[0], arrays[1], list(map(tuple, notes)), warnings)

    def save(self, number: int, chunk: Chunk) -> None:
        """Keep a chunk. One with an unexpected failure is not kept, so that a new run tries it again."""
        if all(status != "failed" for status, _ in chunk.notes):
            words = np.frombuffer(json.dumps([chunk.notes, chunk.warnings]).encode(), np.uint8)
            write_checked(*self._place(number), [chunk.figures, chunk.outcome, words])


def discard(folder: Path) -> None:
    """Remove a finished store's own files, and the folder if that empties it."""
    for path in [*folder.glob("*.chunk"), *folder.glob(".*.part*"), folder / _MANIFEST]:
        path.unlink(missing_ok=True)
    with contextlib.suppress(OSError):
        folder.rmdir()
