"""Opens a text file in whichever encoding an editor or a spreadsheet gave it."""

import codecs
from pathlib import Path
from typing import TextIO

from cvm_eot_ros.errors import InputError

# Python keeps a byte that is not UTF-8 as the character U+DC00 plus its value.
_CODE_PAGE = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}


def from_code_page(text: str) -> str:
    """Return text from `open_text` with any bytes that were not UTF-8 read as Windows-1252."""
    return text.translate(_CODE_PAGE)


def _encoding(head: bytes) -> str | None:
    # UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if b"\0" not in head:
        return "utf-8-sig"
    # UTF-16 without a mark has a zero in every other byte of its ASCII.
    even, odd = (head[start::2].count(0) / len(head) for start in (0, 1))
    if min(even, odd) == 0 and max(even, odd) > 0.25:
        return "utf-16-le" if odd else "utf-16-be"
    return None


def open_text(path: Path, max_megabytes: int) -> TextIO:
    """Open UTF-8, UTF-16, UTF-32 or a Windows code page, with or without a byte-order mark.

    A code page is opened as UTF-8, which reads its ASCII. Pass other text to `from_code_page`.
    """
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: not a regular file")
        if (size := path.stat().st_size) > max_megabytes * 10**6:
            raise InputError(f"{path}: {size / 1e6:.1f} MB is over the limit of {max_megabytes} MB")
        with path.open("rb") as file:
            encoding = _encoding(file.read(512))
        if encoding is None:
            raise InputError(f"{path}: not a text file")
        errors = "surrogateescape" if encoding == "utf-8-sig" else "replace"
        return path.open(encoding=encoding, errors=errors)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
