"""From a file's bytes to its text, in whatever encoding it was saved."""

import codecs
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO

from app.files.reading import InvalidFile, MalformedFile

# The mark of UTF-32 begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_NOT_TEXT = {
    b"PK\x03\x04": "an Excel workbook or a zip archive; save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook; save the sheet as CSV",
    b"\x1f\x8b": "compressed with gzip; unpack it",
}
# Python also calls punycode and unicode_escape encodings.
_CHARACTER_SETS = re.compile(r"utf-(8|16|32).*|cp\d+|iso8859-\d+|(mac-|koi8-|euc_|gb|big5|shift_jis).*|ascii")
_LEGACY = "cp1252"
_CHUNK_BYTES = 1 << 16

_GUESSED = {
    "code": "encoding_guessed",
    "message": "The file is not UTF-8 and was read as windows-1252. If its ids look wrong, set the option encoding.",
}


@contextmanager
def decoded(file: IO[bytes], stated: str | None, warnings: list[dict[str, str]]) -> Iterator[IO[str]]:
    """The text of a seekable file, which is left open. Adds a warning where the encoding had to be guessed."""
    encoding = _encoding(file, stated, warnings)
    file.seek(0)
    text = io.TextIOWrapper(file, encoding, newline="")
    try:
        yield text
    finally:
        if not file.closed:
            text.detach()


def _encoding(file: IO[bytes], stated: str | None, warnings: list[dict[str, str]]) -> str:
    file.seek(0)
    head = file.read(400)
    for magic, kind in _NOT_TEXT.items():
        if head.startswith(magic):
            raise MalformedFile(f"The file is {kind}.")
    known = _marked_encoding(head) or (stated and _character_set(stated)) or _wide_encoding(head)
    if (line := _first_bad_line(file, known or "utf-8")) is None:
        return known or "utf-8"
    if not known and not _is_partly_utf8(file) and _first_bad_line(file, _LEGACY) is None:
        warnings.append(_GUESSED)
        return _LEGACY
    raise MalformedFile(f"Line {line} is not {known or 'UTF-8'} text. Save it as UTF-8, or set the option encoding.")


def _is_partly_utf8(file: IO[bytes]) -> bool:
    """Western legacy text hardly ever is, so such a file is damaged or in some other code page."""
    file.seek(0)
    return not all(chunk.decode(errors="ignore").isascii() for chunk in iter(lambda: file.read(_CHUNK_BYTES), b""))


def _marked_encoding(head: bytes) -> str | None:
    return next((encoding for mark, encoding in _MARKS.items() if head.startswith(mark)), None)


def _wide_encoding(head: bytes) -> str | None:
    """UTF-16 with no mark shows in the zero halves of its ASCII characters."""
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) <= len(head) // 8:
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def _character_set(name: str) -> str:
    try:
        encoding = codecs.lookup(name).name
    except (LookupError, ValueError):
        encoding = ""
    if not _CHARACTER_SETS.fullmatch(encoding):
        raise InvalidFile("encoding", f"{name[:40]!r} is not a character set; name one such as utf-8 or windows-1250")
    return {"utf-16": "utf-16-le", "utf-32": "utf-32-le"}.get(encoding, encoding)


def _first_bad_line(file: IO[bytes], encoding: str) -> int | None:
    decoder, line = codecs.getincrementaldecoder(encoding)(), 1
    file.seek(0)
    try:
        while chunk := file.read(_CHUNK_BYTES):
            line += decoder.decode(chunk).count("\n")
        decoder.decode(b"", final=True)
    except UnicodeDecodeError as error:
        return line + error.object[: error.start].count(b"\n")
    return None
