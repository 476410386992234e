"""Bytes to text, however the editor saved them."""

import codecs
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from edge.errors import InputError

UNREADABLE = "\ufffd"  # stands for each byte that is not in the file's encoding
_MAX_BYTES = 100_000_000  # three years of weather at a row a minute
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


@contextmanager
def naming(place: object) -> Iterator[None]:
    """Put a file's name, or a place in it, before any complaint about it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    except OSError as error:
        raise InputError(f"{place}: {error.strerror or error}. Check the path and its permissions.") from None


def encoding_of(start: bytes) -> str:
    """Legacy code pages are read as UTF-8: keys and numbers are ASCII in all of them."""
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    zeros = [byte == 0 for byte in start[:4]]
    if zeros in ([False, True] * 2, [True, False] * 2):
        return "utf-16-be" if zeros[0] else "utf-16-le"
    return "utf-8-sig"


def read_text(path: Path) -> str:
    with path.open("rb") as file:
        raw = file.read(_MAX_BYTES + 1)
    if len(raw) > _MAX_BYTES:
        raise InputError(f"is larger than {_MAX_BYTES // 10**6} MB. Split it.")
    if raw.startswith(_WORKBOOKS):
        raise InputError("is a workbook or an archive. Save it as text, such as CSV.")
    text = raw.decode(encoding_of(raw), errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a\0")
