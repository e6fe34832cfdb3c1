"""Reading text files as people save them."""

import codecs
import unicodedata
from pathlib import Path

from _cachelink.errors import InputError

# UTF-32 comes first: its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: str | Path, *, max_bytes: int) -> bytes:
    """The contents of a file. One beyond the limit is refused unread."""
    try:
        with open(path, "rb") as file:
            size = Path(path).stat().st_size
            data = b"" if size > max_bytes else file.read(max_bytes + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', None) or error}") from None
    if max(size, len(data)) > max_bytes:
        raise InputError(f"{path} is larger than the limit of {max_bytes:,} bytes")
    return data


def decode_text(data: bytes) -> str:
    """UTF-8, UTF-16 or UTF-32 as text, without its byte-order mark and with `\\n` line ends.

    Bytes of a legacy code page become U+FFFD: harmless in a comment, and no valid part of a number or name.
    """
    text = data.decode(_encoding(data), errors="replace")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def read_text(path: str | Path, *, max_bytes: int) -> str:
    """The text of a file, as `decode_text` gives it."""
    return decode_text(read_bytes(path, max_bytes=max_bytes))


def is_binary(text: str) -> bool:
    """Whether a decoded text was no text. A stray control character, or zeros at the end, do not count."""
    start = text[:4096].rstrip("\0")
    odd = sum(unicodedata.category(letter) in ("Cc", "Co", "Cn") and not letter.isspace() for letter in start)
    return odd > len(start) / 50


def quoted(word: str, longest: int = 20) -> str:
    """A piece of a file for a message, unless it is binary data."""
    word = word[:longest]
    printable = word.replace("\t", " ").isprintable() and word.count("\ufffd") <= max(len(word) // 10, 1)
    return repr(word) if printable else "characters that cannot be shown"


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # UTF-16 without a mark: these formats start with an ASCII character, which brings a zero byte.
    if len(data) >= 2 and (data[0] == 0) != (data[1] == 0):
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8"
