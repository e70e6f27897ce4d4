"""A service answers in pages, and one page must not pass for a whole electorate or a whole vote."""

import re
from collections import deque
from collections.abc import Iterator
from typing import Any

from whalepower.catalyst_etl.tables.common.columns import Columns
from whalepower.catalyst_etl.tables.files import InputFile, header_name, json_stream, option
from whalepower.catalyst_etl.tables.files.grids.json_tables import ROOT
from whalepower.errors import InputError

# The most rows that a service gives at a time, with no sign that more follow.
_PAGE_ROWS = 1_000  # Koios, Snapshot and subgraphs
_BLOCKFROST_ROWS = 100
_SERVICE_HEADERS = {"voter role", "drep status", "has script", "pool id bech32", "epoch no"}
_SERVICE_HEADERS |= {"vp state", "vp by strategy"}
_SERVICE_FIELDS = _SERVICE_HEADERS | {"drep id", "vp"}  # these two are usual in any CSV
_MAX_FIELDS = 30  # an object with more is a table, and does not describe a page

# These match the whole path of a JSON field in words, such as "meta pagination total".
_PAGING = r"(pagination|paging|page info|links) "
_MORE = re.compile(
    rf"(.* )?(has (more|next)( page)?|next (key|page|cursor|offset|uri|url|token).*|{_PAGING}next)"
    r"|cursor|page key|continuation( token)?"
)
_TOTAL = re.compile(
    r"(.* )?total (row )?(count|rows|items|records|results|elements|holders)"
    rf"|(.* )?{_PAGING}(total|count)|(data )?count"
)
_PAGES = re.compile(r"(.* )?(total pages|page count|last page)")
_PAGE_SIZE = re.compile(r"(.* )?(page|page size|limit|offset)")


def refuse_one_page(columns: Columns, rows: int, file: InputFile) -> None:
    """Refuse a table if its file shows that there are more than these `rows`."""
    if not file.options.complete and (sign := _sign_of_more(columns, rows, file)):
        raise InputError(
            f"{columns.grid.place} seems to be one page of a longer list: {sign}. Download every "
            "page, and put all their rows into one list. If no row is missing, give "
            f"{option('complete')}.",
            option="complete",
        )


def fields_beside(columns: Columns, file: InputFile) -> dict[str, str]:
    """The plain fields of the JSON document that holds this table, by their path in words."""
    if columns.grid.path in (None, ROOT) or columns.grid.by:
        return {}
    first, *others = json_stream.first_elements(file.source)
    inside = header_name(columns.grid.path or "")
    fields = () if others else _fields(first)
    return {name: text for name, text in fields if not name.startswith(f"{inside} ")}


def _sign_of_more(columns: Columns, rows: int, file: InputFile) -> str | None:
    path = columns.grid.path
    if path not in (None, ROOT):
        opening = json_stream.first_elements(file.source)
        pages = opening if len(opening) == 1 else deque(json_stream.elements(file.source), 1)
        if sign := _stated_sign(dict(_fields(pages[-1])), rows, is_alone=len(opening) == 1):
            return sign
    of_services = _SERVICE_HEADERS if path is None else _SERVICE_FIELDS
    is_graphql = (path or "").startswith("data.")
    is_full = rows == _PAGE_ROWS and (is_graphql or of_services & set(columns.names))
    if is_full or (rows == _BLOCKFROST_ROWS and "last active epoch" in columns.names):
        return f"it has exactly {rows:,} rows, the most that such a service gives at a time"
    return None


def _stated_sign(fields: dict[str, str], rows: int, *, is_alone: bool) -> str | None:
    numbers = {
        name: int(text) for name, text in fields.items() if re.fullmatch("[0-9]{1,18}", text)
    }
    for name, number in numbers.items():
        # A bare total may be one of stake, unless it stands beside the size of a page.
        inside = name.removesuffix("total")
        beside = (other for other in fields if other.startswith(inside))
        is_paged = inside != name and any(map(_PAGE_SIZE.fullmatch, beside))
        if (is_paged or _TOTAL.fullmatch(name)) and number > rows:
            return f"it says that there are {number:,} rows, and has {rows:,}"
        if _PAGES.fullmatch(name) and number > 1 and is_alone:
            return f"it says that there are {number:,} pages"
    is_link = fields.get("next", "").startswith(("http", "/"))
    if is_link or any(map(_MORE.fullmatch, fields)):
        return "it says that there is a next page"
    return None


def _fields(value: Any, prefix: str = "") -> Iterator[tuple[str, str]]:
    """The fields that lie in no list, and are not null, false, 0, -1 or empty."""
    if isinstance(value, dict) and len(value) <= _MAX_FIELDS:
        for key, inner in value.items():
            yield from _fields(inner, f"{prefix} {header_name(key)}".strip())
    elif value and not isinstance(value, list | dict) and value not in ("false", -1):
        yield prefix, str(value)
