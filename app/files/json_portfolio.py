"""The items of `{"items": [...]}`, read one at a time so that memory does not grow with the file."""

import json
import re
from collections.abc import Iterator
from typing import IO

from app.files.reading import InvalidFile, Item, MalformedFile, too_long
from app.refusals import Refusal

_CHUNK = 1 << 16
_SPACE = re.compile(r"[ \t\r\n]*")
_SHAPE = 'send {"items": [price request, ...]}'

# Only the extent of each item matters here. Its numbers and keys are judged when it is priced, so that it fails alone.
_DECODER = json.JSONDecoder(parse_float=len, parse_int=len)


def json_items(text: IO[str], longest_item: int) -> Iterator[Item]:
    scanner = _Scanner(text, longest_item)
    if not scanner.skip("{"):
        raise _not_an_object(scanner)
    has_items = False
    for _ in scanner.members("}"):
        _require_items_key(scanner, is_second=has_items)
        has_items = True
        for _ in scanner.members("]"):
            yield Item(scanner.value().encode())
    scanner.require_end()
    if not has_items:
        raise InvalidFile("items", f"is missing; {_SHAPE}")


def _not_an_object(scanner: "_Scanner") -> Refusal:
    try:
        if scanner.peek() != "[":
            scanner.value()
    except MalformedFile as error:
        return MalformedFile(f"{error} If it is CSV, send it as text/csv.")
    return InvalidFile("items", f"the body is not an object; {_SHAPE}")


def _require_items_key(scanner: "_Scanner", *, is_second: bool) -> None:
    if scanner.peek() != '"':
        raise scanner.fault("Expecting property name enclosed in double quotes")
    key = json.loads(scanner.value())
    scanner.require(":")
    if key != "items":
        raise InvalidFile(key[:80].encode(errors="replace").decode(), f'is unknown; did you mean "items"? {_SHAPE}')
    if is_second:
        raise scanner.fault('The key "items" is given twice')
    if not scanner.skip("["):
        raise InvalidFile("items", f"must be a list; {_SHAPE}")


class _Scanner:
    """A window that slides over JSON text."""

    def __init__(self, text: IO[str], longest_value: int) -> None:
        self._text = text
        self._longest_value = longest_value
        self._window = ""
        self._at = 0
        self._lines_passed = 0

    def peek(self) -> str:
        """The next character that is not a space; empty at the end."""
        while True:
            space = _SPACE.match(self._window, self._at)
            self._at = space.end() if space else self._at
            if self._at < len(self._window) or not self._slide():
                return self._window[self._at : self._at + 1]

    def skip(self, character: str) -> bool:
        found = self.peek() == character
        self._at += found
        return found

    def require(self, character: str) -> None:
        if not self.skip(character):
            raise self.fault(f"Expecting '{character}'")

    def require_end(self) -> None:
        if self.peek():
            raise self.fault("Extra data")

    def members(self, closing: str) -> Iterator[None]:
        """Stop before each member of a list or object that is open, and close it."""
        while not self.skip(closing):
            yield
            if self.peek() != closing:
                self.require(",")
                if self.peek() == closing:
                    raise self.fault(f"A comma before '{closing}'")

    def value(self) -> str:
        """The text of the next value."""
        self.peek()
        while True:
            try:
                _, end = _DECODER.raw_decode(self._window, self._at)
            except RecursionError:
                raise self.fault("Nested too deeply") from None
            except json.JSONDecodeError as error:
                if not self._may_be_cut(error) or not self._widen():
                    self._at = error.pos
                    raise self.fault(error.msg.removesuffix(" at")) from None
            else:
                # A number that reaches the window's end, or nearly, may go on beyond it.
                if end < len(self._window) - 2 or not self._widen():
                    start, self._at = self._at, end
                    return self._window[start:end]

    def fault(self, cause: str) -> MalformedFile:
        line = 1 + self._lines_passed + self._window.count("\n", 0, self._at)
        near = self._window[self._at : self._at + 30].partition("\n")[0].strip()
        return MalformedFile(f"Not valid JSON. {cause} on line {line}, {f'at {near!r}' if near else 'at its end'}.")

    def _may_be_cut(self, error: json.JSONDecodeError) -> bool:
        return error.msg.startswith("Unterminated") or len(self._window) - error.pos < 16

    def _widen(self) -> bool:
        if len(self._window) - self._at > self._longest_value:
            raise InvalidFile("items", too_long(self._longest_value))
        return self._slide()

    def _slide(self) -> bool:
        more = self._text.read(max(_CHUNK, len(self._window) - self._at))
        if more:
            self._lines_passed += self._window.count("\n", 0, self._at)
            self._window, self._at = self._window[self._at :] + more, 0
        return bool(more)
