"""JSON, one element at a time, so that memory follows the columns kept and not the file."""

import json
import re
from collections.abc import Iterator
from itertools import accumulate, islice
from typing import Any
from weakref import WeakKeyDictionary

from whalepower.catalyst_etl.tables.files import limits
from whalepower.catalyst_etl.tables.files.amounts import NUMBER_SUFFIX
from whalepower.catalyst_etl.tables.files.source import SourceFile
from whalepower.errors import InputError

_BATCH_RECORDS = 4_000
# A token that ends this close to the end of the buffer may go on in the next piece of the file.
_LOOKAHEAD = 16
# A value that is unfinished is parsed again once this multiple of its length has been added.
_READ_AHEAD = 7
_FIRST_ELEMENTS: WeakKeyDictionary[SourceFile, list[Any]] = WeakKeyDictionary()

# JSON behind a comment or a code fence is refused as JSON, not misread as a table.
_OPENING = re.compile(r'\s*((//|```).*\n\s*)?(\{\s*("|\}|$)|\[\s*([-\d"\[\]{]|null|NaN|Inf|$))')
_SPACE = re.compile(r"\s*")
_NOT_BRACKETS = re.compile(r'"(?:[^"\\]|\\.)*+"|[^\[\]{}"]+')
_LONE_SURROGATE = re.compile(r"\\u[dD][89a-fA-F]")


class DuplicateKeys(dict[str, Any]):
    """An object with a key that occurs twice, which a plain dict would lose."""

    pairs: list[tuple[str, Any]]


def is_json(source: SourceFile) -> bool:
    """Whether the file opens as JSON does, and not as a table titled ``[Draft]``."""
    return _OPENING.match(source.opening) is not None


def elements(source: SourceFile) -> Iterator[Any]:
    """The elements of a top-level array, or else each top-level value, as in JSON Lines.

    Fractions come as text, so that no digit is lost.
    """
    cursor = _Cursor(source)
    count = 0
    while mark := cursor.peek():
        for element in cursor.array() if mark == "[" else [cursor.value()]:
            count += 1
            limits.check(count, limits.ROWS, "records", source.place)
            yield element
        if mark == "[" and cursor.peek():
            raise cursor.broken("more text after the closing bracket")


def first_elements(source: SourceFile) -> list[Any]:
    """The first two elements. They are decoded once, since the first may be a whole document."""
    if source not in _FIRST_ELEMENTS:
        _FIRST_ELEMENTS[source] = list(islice(elements(source), 2))
    return _FIRST_ELEMENTS[source]


def members(value: dict[str, Any]) -> list[tuple[str, Any]]:
    """An object's keys and values, with any key that occurs twice."""
    return value.pairs if isinstance(value, DuplicateKeys) else list(value.items())


def batches(records: Iterator[Any]) -> Iterator[tuple[int, list[Any]]]:
    """Lists of records, each with the number of its first record, counted from 1."""
    start = 1
    while batch := list(islice(records, _BATCH_RECORDS)):
        yield start, batch
        start += len(batch)


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    plain = dict(pairs)
    if len(plain) == len(pairs):
        return plain
    repeating = DuplicateKeys(plain)
    repeating.pairs = pairs
    return repeating


def _fraction(text: str) -> int | str:
    if text.endswith(".0"):
        return int(text[:-2])
    return text.lower() if "e" in text.lower() else text + NUMBER_SUFFIX


class _Cursor:
    """A position in a JSON file, with a buffer that holds the value being decoded."""

    def __init__(self, source: SourceFile) -> None:
        self.source = source
        self.pieces = source.text(limits.MIB)
        self.buffer, self.at, self.lines_before = "", 0, 0
        self.decode = json.JSONDecoder(
            parse_float=_fraction, parse_constant=str, object_pairs_hook=_object
        ).raw_decode

    def peek(self) -> str:
        """The next character that is not a space, or nothing at the end."""
        while True:
            spaces = _SPACE.match(self.buffer, self.at)
            self.at = spaces.end() if spaces else self.at
            if self.at < len(self.buffer) or not self._read_more():
                return self.buffer[self.at : self.at + 1]

    def array(self) -> Iterator[Any]:
        self.at += 1
        while (mark := self.peek()) != "]":
            yield self.value(depth=1)
            if (mark := self.peek()) == ",":
                self.at += 1
            elif mark != "]":
                raise self.broken("expecting ',' or ']'")
        self.at += 1

    def value(self, depth: int = 0) -> Any:
        """The next value, which lies inside ``depth`` brackets."""
        while True:
            try:
                value, end = self.decode(self.buffer, self.at)
            except json.JSONDecodeError as error:
                at_the_end = error.msg.startswith("Unterminated") or self._near_the_end(error.pos)
                if at_the_end and self._read_more():
                    continue
                self.at = error.pos
                raise self.broken(error.msg.lower().removesuffix(" at")) from None
            except RecursionError:
                raise self._too_deep() from None
            except ValueError:
                raise self.broken("a number of thousands of digits") from None
            if not (self._near_the_end(end) and self._read_more()):
                self._check(value, self.buffer[self.at : end], limits.NESTING - depth)
                self.at = end
                return value

    def broken(self, cause: str) -> InputError:
        line = self.lines_before + self.buffer.count("\n", 0, self.at) + 1
        return self.source.damaged(f"the JSON is cut off or damaged at line {line:,} ({cause})")

    def _near_the_end(self, position: int) -> bool:
        return len(self.buffer) - position < _LOOKAHEAD

    def _read_more(self) -> bool:
        """Add to the buffer, but no further than the limit on a value. False at the end."""
        unread = len(self.buffer) - self.at
        self._check_length(unread - _LOOKAHEAD)
        more, size = [], 0
        wanted = min(_READ_AHEAD * unread, limits.JSON_VALUE_CHARACTERS + _LOOKAHEAD - unread)
        while size <= wanted and (piece := next(self.pieces, None)) is not None:
            more.append(piece)
            size += len(piece)
        if size:
            self.lines_before += self.buffer.count("\n", 0, self.at)
            self.buffer, self.at = "".join([self.buffer[self.at :], *more]), 0
        return size > 0

    def _check_length(self, length: int) -> None:
        what = "characters in one JSON value"
        limits.check(length, limits.JSON_VALUE_CHARACTERS, what, self.source.place)

    def _check(self, value: Any, text: str, levels: int) -> None:
        self._check_length(len(text))
        if text.count("[") + text.count("{") > levels:
            steps = (1 if mark in "[{" else -1 for mark in _NOT_BRACKETS.sub("", text))
            if max(accumulate(steps), default=0) > levels:
                raise self._too_deep()
        if "\\u" in text and _LONE_SURROGATE.search(text):
            try:
                json.dumps(value, ensure_ascii=False).encode()
            except UnicodeEncodeError:
                raise self.broken("half of a Unicode character") from None

    def _too_deep(self) -> InputError:
        return limits.exceeded(limits.NESTING, "levels of nesting", self.source.place)
