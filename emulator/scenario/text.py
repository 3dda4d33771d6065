"""Reads a file's bytes, and its text in whatever encoding it was saved."""

import codecs
import contextlib
import gzip
import io
import os
import stat
import warnings
from collections.abc import Iterator
from pathlib import Path

from emulator.errors import InputError

MEGABYTE = 1_000_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _read_bytes(path: Path, max_megabytes: int) -> bytes:
    limit = max_megabytes * MEGABYTE
    try:
        with open(path, "rb") as file:
            status = os.fstat(file.fileno())
            known = stat.S_ISREG(status.st_mode)
            data = b"" if status.st_size > limit else file.read(-1 if known else limit + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if max(len(data), status.st_size) > limit:
        raise InputError(f"{path} is over the limit of {max_megabytes} MB for such a file")
    if not data:
        raise InputError(f"{path} is empty")
    return data


@contextlib.contextmanager
def decoding(path: Path, kind: str) -> Iterator[None]:
    """Libraries tell of a damaged file with exceptions of every sort."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"{path} is damaged, or is not {kind}") from error


def read_unpacked(path: Path, max_megabytes: int) -> bytes:
    """The file may be gzipped."""
    data = _read_bytes(path, max_megabytes)
    if data.startswith(b"\x1f\x8b\x08"):
        with decoding(path, "a gzip file"):
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(max_megabytes * MEGABYTE + 1)
        if len(data) > max_megabytes * MEGABYTE:
            raise InputError(f"{path} unpacks to over the limit of {max_megabytes} MB")
    return data


def read_text(path: Path, max_megabytes: int) -> str:
    return decode(read_unpacked(path, max_megabytes), path)


def decode(data: bytes, path: Path) -> str:
    """The text, with \\n as its line end."""
    try:
        encoding = _encoding(data)
        text = data.decode(encoding, "replace" if encoding == "utf-8" else "strict")
    except UnicodeError:
        raise InputError(f"{path} is damaged, or is not text") from None
    if "\0" in text:
        raise InputError(f"{path} is not a text file")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.replace("\ufeff", "").rstrip("\x1a")


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:1000]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2:
            return encoding
    try:
        data.decode()
    except UnicodeError:
        text = data.decode(errors="replace")
        strays, others = text.count("\ufffd"), len(text) - len(text.encode("ascii", "ignore"))
        if 4 * strays > others:  # else it is UTF-8, with a stray byte here and there
            return _code_page(data)
    return "utf-8"


def _code_page(data: bytes) -> str:
    """A guess. It can only affect labels and comments: digits are the same in all of them."""
    words = [word for word in data[: 10 * MEGABYTE].split() if not word.isascii()]
    letters = [byte for word in words for byte in word if byte > 127 or chr(byte).isalpha()]
    # Western text has an accent here and there, which is too little for statistics to go on.
    if sum(byte > 127 for byte in letters) > max(3, len(letters) / 2):
        import charset_normalizer

        if (best := charset_normalizer.from_bytes(b" ".join(words[:2000])).best()) is not None:
            return best.encoding
    return "latin-1" if set(data) & set(b"\x81\x8d\x8f\x90\x9d") else "cp1252"
