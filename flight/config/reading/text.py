"""From bytes to clean text: encodings, line ends and stray characters."""

import codecs
import os
import re
from pathlib import Path

from crazymader.flight.config.errors import ConfigError

MAX_FILE_BYTES = 8 * 2**20

# Stands for a byte of some legacy code page. Which page is unknown, so such a byte is harmless in a
# comment and refused in a value.
UNDECODED = "\ufffd"
UNDECODED_MESSAGE = "has a character in an encoding that the file does not name. Save the file as UTF-8."

# UTF-32 first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SIGNATURES = {
    b"PK\x03\x04": "a spreadsheet or zip archive",
    b"\xd0\xcf\x11\xe0": "an Office document",
    b"\x1f\x8b": "a gzip archive",
    b"{\\rtf": "a rich-text document",
}
_ODD_SPACES = re.compile("[\u00a0\u2000-\u200a\u202f\u3000]")
_INVISIBLE = re.compile("[\ufeff\u200b\u2060]")
_TYPESET_MINUS = re.compile("(?<![a-df-zA-DF-Z0-9_])[\u2212\u2013](?=[0-9.])")
_CODE_FENCE = re.compile(r"^```[a-z]* *$", re.MULTILINE)  # copied along with an example
_CONTROL = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufffe\uffff]")


def read_text(path: str | os.PathLike[str]) -> str:
    source = os.fspath(path)
    try:
        with Path(path).expanduser().open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except IsADirectoryError:
        raise ConfigError.at(source, None, "this is a folder. Name a file in it.") from None
    except (OSError, ValueError, RuntimeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise ConfigError.at(source, None, f"cannot be read ({reason}). Check the path.") from None
    _check_size(len(data), source)
    for signature, kind in _SIGNATURES.items():
        if data.startswith(signature):
            raise ConfigError.at(source, None, f"this is {kind}. Save or unpack it as plain text.")
    return clean_text(data.decode(_encoding(data), errors="replace"), source)


def clean_text(text: str, source: str) -> str:
    """Unix line ends, plain spaces and minus signs, no code fences and no control characters."""
    _check_size(len(text), source)
    text = text.rstrip("\x1a").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if not text.isascii():
        text = _TYPESET_MINUS.sub("-", _ODD_SPACES.sub(" ", _INVISIBLE.sub("", text)))
    text = _CODE_FENCE.sub("", text)
    if found := _CONTROL.search(text):
        line = text.count("\n", 0, found.start()) + 1
        message = f"control character U+{ord(found[0]):04X}. Remove it, and save the file as plain text."
        raise ConfigError.at(source, line, message)
    return text


def _check_size(size: int, source: str) -> None:
    if size > MAX_FILE_BYTES:
        message = f"larger than the limit of {MAX_FILE_BYTES // 2**20} MiB. Check that it is the right file."
        raise ConfigError.at(source, None, message)


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Unmarked UTF-16 of mostly ASCII text has a zero in every other byte.
    head = data[:400]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) // 4 and min(even, odd) <= len(head) // 40:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"
