"""Text in any usual encoding, as UTF-8."""

import codecs
import re

import numpy as np

from effcap.support.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def to_utf8(content: bytes) -> bytes:
    """Text in any usual encoding as UTF-8 with plain line ends."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    if encoding is None and 0 in content[:2]:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    if encoding or not content.isascii():
        try:
            content = content.decode(encoding or "utf-8").encode()
        except UnicodeDecodeError:
            if encoding:
                raise InputError(f"it starts as {encoding} text, but is damaged or not text at all") from None
            content = content.decode("cp1252", errors="replace").encode()
    content = content.rstrip(b"\x1a")  # the end-of-file mark of DOS
    if b"\0" in content:
        raise InputError("it is neither text nor an NPY, NPZ, MAT, XLSX or gzip file, or it is damaged")
    if b"\r" not in content:
        return content
    if _only_before_newlines(content):
        return content.translate(None, b"\r")
    return re.sub(rb"\r+\n?", b"\n", content)


def _only_before_newlines(content: bytes) -> bool:
    codes = np.frombuffer(content, np.uint8)
    return not content.endswith(b"\r") and bool((codes[1:][codes[:-1] == ord("\r")] == ord("\n")).all())
