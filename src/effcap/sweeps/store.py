"""Keeps a sweep's finished chunks in a folder, so that the same study can resume."""

import contextlib
import json
import os
from pathlib import Path

import numpy as np

from effcap.files.formats.opening import PathLike
from effcap.files.writing import resolved
from effcap.support.errors import InputError
from effcap.support.storage import atomic_path, read_checked, write_checked
from effcap.support.version import __version__
from effcap.sweeps.fingerprint import fingerprint_of, without_timestamps
from effcap.sweeps.study import Chunk, Study

FORMAT, FORMAT_VERSION = "effcap sweep store", 1

_MANIFEST = "study.json"


class Store:
    """A folder that belongs to one study. Every file in it appears atomically and carries a checksum."""

    def __init__(self, folder: PathLike, study: Study) -> None:
        self._folder, self.study, self.fingerprint = resolved(folder), study, fingerprint_of(study)
        self.warnings: list[str] = []
        manifest = self._folder / _MANIFEST
        if self._folder.is_file():
            raise InputError(f"the store {folder} is a file; it must be a folder")
        self._folder.mkdir(parents=True, exist_ok=True)
        if manifest.exists():
            self._resume(manifest)
            for scratch in self._folder.glob(".*.part*"):  # from a run that was killed
                scratch.unlink(missing_ok=True)
            return
        if any(".part" not in name for name in os.listdir(self._folder)):  # noqa: PTH208
            raise InputError(f"{folder} holds other files and is not a sweep's store; choose an empty folder")
        about = {"kind": study.kind, "axes": ["signal", "fading", *study.axes], "shape": study.shape}
        with atomic_path(manifest) as scratch:
            header = {"format": FORMAT, "format_version": FORMAT_VERSION, "made_by": f"effcap {__version__}"}
            scratch.write_text(json.dumps(header | about | {"fingerprint": self.fingerprint}) + "\n")

    def _resume(self, manifest: Path) -> None:
        try:
            found = json.loads(manifest.read_bytes())
            kind, version, fingerprint = found["format"], found["format_version"], found["fingerprint"]
        except (ValueError, KeyError, TypeError):
            raise InputError(
                f"{manifest} is damaged, or not a sweep's; choose another store, or delete this one"
            ) from None
        if kind != FORMAT or version not in range(1, FORMAT_VERSION + 1):
            raise InputError(f"the store {self._folder} has format version {version!r}; upgrade effcap to resume it")
        if str(found.get("made_by")).startswith("effcap 0.1."):
            self._allow_for_first_release(fingerprint)
        if fingerprint != self.fingerprint:
            raise InputError(
                f"the store {self._folder} belongs to a different study, and was left as it is. "
                "Run that study to finish it, choose another store, or delete this one"
            )

    def _allow_for_first_release(self, fingerprint: str) -> None:
        study, afresh = self.study, "; use a new store to compute them afresh"
        if fingerprint != self.fingerprint and fingerprint_of(earlier := without_timestamps(study)) == fingerprint:
            self.study, self.fingerprint = earlier, fingerprint
            if "frame" in study.axes:
                self.warnings.append(f"this store's points take no interval from the log's timestamps{afresh}")
        has_memory = "doppler" in study.axes or any(law.has_memory for law in study.fadings)
        if study.kind in ("design", "max_rate") and has_memory:
            self.warnings.append(f"effcap 0.1 began this store, and its designs can miss a long deadline{afresh}")

    def _place(self, number: int) -> tuple[Path, bytes]:
        return self._folder / f"{number:08d}.chunk", f"{self.fingerprint} {number}".encode()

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
