"""Text files as editors and spreadsheets save them. All decoding happens here."""

import codecs
from pathlib import Path

from .errors import InputError

# UTF-32's come first, since the little-endian one begins with UTF-16's.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DOCUMENT_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"{\\rtf")  # zip, old Office, RTF
_SNIFFED_BYTES = 64  # in which UTF-16 without a mark shows by its zero bytes
_LONGEST_QUOTE = 60
# Unusual spaces become plain ones, and invisible characters are dropped.
_BLANKS = {
    **dict.fromkeys(map(ord, "\xa0\u2002\u2003\u2007\u2009\u202f\u3000\x0c\x85\u2028\u2029"), " "),
    **dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\x1a")),
}
_SIGNS = {
    **dict.fromkeys(map(ord, "−–—‐‑‒"), "-"),
    **dict.fromkeys(map(ord, "×·⋅∗"), "*"),
    **dict.fromkeys(map(ord, "÷⁄∕"), "/"),
    **{code: chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)},  # full-width forms
}


def read_bytes(path: Path, what: str, limit: int) -> bytes:
    """Read a file of at most `limit` bytes. `what` names its kind, for messages."""
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"cannot read the {what} {path}: {reason}") from None
    if len(data) > limit:
        raise InputError(f"the {what} {path} is larger than the limit of {limit // 1024:,} KiB")
    return data


def decode(data: bytes, path: Path) -> str:
    """Return the text, with plain spaces and line feeds.

    What is not Unicode is read as Windows-1252. Numbers and keys are ASCII in every code
    page, so a wrong guess can change only comments and titles.
    """
    if data.startswith(_DOCUMENT_STARTS):
        raise InputError(f"{path} is a spreadsheet or document; save it as CSV or plain text")
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise InputError(f"{path} is not text, or is damaged") from None
        lines = data.removeprefix(codecs.BOM_UTF8).splitlines()
        text = "\n".join(map(_decode_line, lines))
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.rstrip("\0").translate(_BLANKS)


def _encoding(data: bytes) -> str:
    """Tell the encoding by its mark, or else by the zero byte that ASCII has in UTF-16."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    if b"\0" not in data[:_SNIFFED_BYTES].rstrip(b"\0"):
        return "utf-8"
    zeros_come_second = data[1::2].count(0) > data[::2].count(0)
    return "utf-16-le" if zeros_come_second else "utf-16-be"


def _decode_line(line: bytes) -> str:
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.decode("cp1252", errors="replace")


def plain_signs(text: str) -> str:
    """Replace typographic minus, times and division signs by ASCII."""
    return text if text.isascii() else text.translate(_BLANKS).translate(_SIGNS)


def quoted(text: str) -> str:
    """Quote a user's text for a message, short and on one line."""
    if len(text) > _LONGEST_QUOTE:
        text = text[: _LONGEST_QUOTE - len("...")] + "..."
    return repr(text)
