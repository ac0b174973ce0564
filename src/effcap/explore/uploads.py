"""The files that were dropped on the page. They are all that it can read."""

import re
import shutil
import tempfile
from collections.abc import AsyncIterator
from pathlib import Path

from effcap.explore import limits
from effcap.explore.limits import Refused

_LONGEST_NAME = 200  # bytes


class Uploads:
    """Each is kept under its own name, since messages and plots show that."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._arriving = folder, 0
        self.paths: dict[str, Path] = {}
        """By the name that a command line would give: it starts with `./` where it might be taken for another."""

    async def add(self, name: str, size: int, chunks: AsyncIterator[bytes]) -> str:
        """Keep a file of `size` bytes, in place of any with its name, and return what to call it."""
        if (
            not name.isprintable()
            or set(name) & set("/\\")
            or not name.strip(". ")
            or len(name.encode()) > _LONGEST_NAME
        ):
            raise Refused(f"{name!r} cannot be a file's name here; rename it")
        known_as = name if re.fullmatch(r"\w[^:]*\.\w+", name) else f"./{name}"
        others = [path.stat().st_size for own, path in self.paths.items() if own != known_as]
        if size > limits.FILE_BYTES:
            raise Refused(f"{name} has {size:,} bytes; the page takes {limits.FILE_BYTES:,}. Use the command line", 413)
        if len(others) >= limits.FILES or sum(others) + self._arriving + size > limits.ALL_FILES_BYTES:
            raise Refused(f"the page holds {limits.FILES} files and {limits.ALL_FILES_BYTES:,} bytes; remove one", 413)
        # A folder of its own gives each version a new path, so nothing that was read from an older one is reused.
        own, self._arriving = Path(tempfile.mkdtemp(dir=self._folder)), self._arriving + size
        try:
            if (own / name).parent != own:  # such as C:name on Windows
                raise OSError(0, "it names a drive")
            with (own / name).open("xb") as file:
                async for chunk in chunks:
                    file.write(chunk)
        except BaseException as error:
            shutil.rmtree(own, ignore_errors=True)
            if isinstance(error, OSError):
                raise Refused(f"cannot keep {name}: {error.strerror}") from None
            raise
        finally:
            self._arriving -= size
        self.remove(known_as)
        self.paths[known_as] = own / name
        return known_as

    def listed(self) -> dict[str, object]:
        """The names, and for each a version that changes whenever the file is replaced."""
        return {"files": list(self.paths), "versions": {name: path.parent.name for name, path in self.paths.items()}}

    def remove(self, known_as: str) -> None:
        """If it is there."""
        if (path := self.paths.pop(known_as, None)) is not None:
            shutil.rmtree(path.parent, ignore_errors=True)
