"""Opening a text file in whichever encoding an editor or a spreadsheet gave it."""

import codecs
from pathlib import Path
from typing import TextIO

from cvm_eot_ros.errors import InputError

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_FALLBACK = "cvm_eot_ros.cp1252"


def _as_code_page(error: UnicodeError) -> tuple[str, int]:
    # Keys, columns, numbers and sensor names are ASCII, so the wrong code page changes no result.
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_FALLBACK, _as_code_page)


def _encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    if b"\0" not in head:
        return "utf-8-sig"
    even, odd = (head[start::2].count(0) / len(head) for start in (0, 1))
    if min(even, odd) == 0 and max(even, odd) > 0.25:
        return "utf-16-le" if odd else "utf-16-be"
    return None


def open_text(path: Path, max_megabytes: int) -> TextIO:
    """Open UTF-8, UTF-16, UTF-32 or a Windows code page, with or without a byte-order mark."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: not a regular file")
        if (size := path.stat().st_size) > max_megabytes * 10**6:
            raise InputError(f"{path}: {size / 1e6:.1f} MB is over the limit of {max_megabytes} MB")
        with path.open("rb") as file:
            encoding = _encoding(file.read(512))
        if encoding is None:
            raise InputError(f"{path}: not a text file")
        return path.open(encoding=encoding, errors=_FALLBACK)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
