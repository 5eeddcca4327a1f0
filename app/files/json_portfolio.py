"""`{"items": [...]}` and the common fields beside them, read so that memory does not grow with the file."""

import json
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from itertools import takewhile
from typing import IO

from app.files.common import Common, Fields, in_common
from app.files.common_reading import common_fields, require_common, too_long_in_common
from app.files.reading import InvalidFile, Item, MalformedFile, too_long
from app.refusals import Refusal

_CHUNK = 1 << 16
_SPACE = re.compile(r"[ \t\r\n]*")
_SHAPE = 'send {"items": [price request, ...]}'

# Only the extent of each item matters here. Its numbers and keys are judged when it is priced, so that it fails alone.
_DECODER = json.JSONDecoder(parse_float=len, parse_int=len)


def json_fields(text: IO[str], longest_value: int) -> Fields:
    """The common fields, which may stand before the items or after them."""
    members = _members(text, longest_value)
    # No common field is a list, so where the object ends with one, the items need not be read twice.
    if _ends_with_a_list(text):
        members = takewhile(lambda member: member[0] != "items", members)
    pairs = ",".join(f'"{key}":{value}' for key, value in members if key != "items")
    return common_fields(f"{{{pairs}}}".encode())


def json_items(text: IO[str], longest_item: int, common: Common | None = None) -> Iterator[Item]:
    return (Item(value.encode(), common=common) for key, value in _members(text, longest_item) if key == "items")


def has_items(text: IO[str]) -> bool:
    """Whether the text is an object with the key `items`, as far as it is valid JSON."""
    scanner = _Scanner(text, sys.maxsize)
    with suppress(MalformedFile):
        for _ in scanner.members("}") if scanner.skip("{") else ():
            if scanner.key() == "items":
                return True
            scanner.value()
    return False


def _members(text: IO[str], longest_value: int) -> Iterator[tuple[str, str]]:
    """Each key with the text of its value. The key `items` comes once for each item."""
    scanner, keys = _Scanner(text, longest_value), set[str]()
    if not scanner.skip("{"):
        raise _not_an_object(scanner)
    for _ in scanner.members("}"):
        if (key := scanner.key()) in keys:
            raise scanner.fault(f'The key "{key}" is given twice')
        keys.add(key)
        if key != "items":
            yield key, _common_value(scanner, key, longest_value)
        elif scanner.skip("["):
            yield from ((key, scanner.value()) for _ in scanner.members("]"))
        else:
            raise InvalidFile("items", f"must be a list; {_SHAPE}")
    scanner.require_end()
    if "items" not in keys:
        raise InvalidFile("items", f"is missing; {_SHAPE}")


def _common_value(scanner: "_Scanner", key: str, longest_value: int) -> str:
    require_common(key, "items")
    if scanner.peek() == "[":
        raise InvalidFile(key, in_common("must not be a list; write it as in a price request"))
    try:
        return scanner.value()
    except InvalidFile:
        raise too_long_in_common(key, longest_value) from None


def _ends_with_a_list(text: IO[str]) -> bool:
    text.seek(0)
    last_two = ""
    while chunk := text.read(_CHUNK):
        so_far = (last_two + chunk).rstrip()
        last_two = so_far[:-1].rstrip()[-1:] + so_far[-1:]
    return last_two == "]}"


def _not_an_object(scanner: "_Scanner") -> Refusal:
    try:
        if scanner.peek() != "[":
            scanner.value()
    except MalformedFile as error:
        return MalformedFile(f"{error} If it is CSV, send it as text/csv.")
    return InvalidFile("items", f"the body is not an object; {_SHAPE}")


class _Scanner:
    """A window that slides over JSON text, from its start."""

    def __init__(self, text: IO[str], longest_value: int) -> None:
        text.seek(0)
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

    def key(self) -> str:
        """The next key of an object that is open. Its value comes next."""
        if self.peek() != '"':
            raise self.fault("Expecting property name enclosed in double quotes")
        key = json.loads(self.value())
        self.require(":")
        return key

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
