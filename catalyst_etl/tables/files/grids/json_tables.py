"""The tables inside a JSON document: lists, columns, and maps from holder to amount or record."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from whalepower.catalyst_etl.tables.files.amounts import looks_like_number
from whalepower.catalyst_etl.tables.files.json_stream import members

ROOT = "."  # the path of the whole document
# An object of few keys, with one of these among them, describes one holder.
_STAKE_FIELDS = {"stake", "amount", "balance", "weight", "tokens", "votes"}
_FEW_KEYS = 30
_PROPOSAL_IDS = ("proposalId", "proposal_id", "proposal", "id", "onchainId", "title")


class JsonTable(NamedTuple):
    """``path`` is the keys that lead to it, joined by dots. A map's values are plain amounts."""

    path: str
    records: list[Any]
    is_map: bool = False


def tables_in(value: Any, path: str = ROOT) -> Iterator[JsonTable]:
    """Everything in a value that could list holders, the outer before the inner."""
    if isinstance(value, list) and value:
        yield JsonTable(path, value)
    if not isinstance(value, dict):
        return
    if rows := _rows_of_columns(value):
        yield JsonTable(path, rows)
        return
    if table := _entries(value, path):
        yield table
    if table is None or len(value) <= _FEW_KEYS:
        for key, inner in members(value):
            yield from tables_in(inner, key if path == ROOT else f"{path}.{key}")


def records_at(value: Any, path: str, parent: dict[str, Any] | None = None) -> Iterator[Any]:
    """The records at a path. Where it leads through a list, those of every element are joined.

    Unless ``parent`` is None, a record in a list gains a field of that name, which describes the
    proposal that the list lies in or beside.
    """
    if path == ROOT and isinstance(value, dict):
        table = _entries(value, path)
        yield from _rows_of_columns(value) or (table.records if table else [value])
    elif isinstance(value, list):
        for element in value:
            if path != ROOT:
                yield from records_at(element, path, parent)
            elif parent and type(element) is dict:
                yield element | {"parent": parent}
            else:
                yield element
    elif isinstance(value, dict):
        if parent is not None:
            parent = _proposal_in(value) or parent
        for key, inner in members(value):
            if path == key or path.startswith(f"{key}."):
                yield from records_at(inner, path[len(key) + 1 :] or ROOT, parent)


def _proposal_in(document: dict[str, Any]) -> dict[str, Any]:
    """The id, the choices and the quorum of the proposal that an object is, or has as a field."""
    inner = document.get("proposal")
    about = inner if isinstance(inner, dict) else document
    ids = (about[name] for name in _PROPOSAL_IDS if isinstance(about.get(name), int | str))
    found = {"id": next(ids, None)} | {
        name: about.get(name) for name in ("choices", "quorum", "quorumType")
    }
    return {name: value for name, value in found.items() if value is not None}


def _rows_of_columns(document: dict[str, Any]) -> list[Any]:
    lists = {name: value for name, value in document.items() if isinstance(value, list) and value}
    # pandas writes each column as an object, with the numbers of the rows for keys.
    rows = next(iter(document.values()), None)
    if isinstance(rows, dict) and "0" in rows and not any(map(str.isdecimal, document)):
        are_alike = all(
            isinstance(each, dict) and list(each) == list(rows) for each in document.values()
        )
        lists = {name: list(each.values()) for name, each in document.items()} if are_alike else {}
    are_plain = not any(isinstance(column[0], list | dict) for column in lists.values())
    if len(lists) > 1 and are_plain and len(set(map(len, lists.values()))) == 1:
        return [dict(zip(lists, row, strict=True)) for row in zip(*lists.values(), strict=True)]
    return []


def _entries(document: dict[str, Any], path: str) -> JsonTable | None:
    """An object as a table, if most of its values are numbers, or are objects of one kind."""
    pairs = members(document)
    objects = [value for _, value in pairs if isinstance(value, dict) and value]
    if 2 * len(objects) > len(pairs):
        are_alike = len(objects) > 1 and set(objects[0]).intersection(*objects)
        if are_alike or all(map(_is_one_holder, objects)):
            return JsonTable(
                path, [[key, value if isinstance(value, dict) else {}] for key, value in pairs]
            )
    numbers = sum(
        isinstance(value, int | str) and looks_like_number(str(value)) for _, value in pairs
    )
    blanks = sum(value is None for _, value in pairs)
    is_record = path != ROOT and _is_one_holder(document)
    if 2 * numbers > len(pairs) - blanks and not is_record:
        return JsonTable(
            path, [{"voter": key, "stake": value} for key, value in pairs], is_map=True
        )
    return None


def _is_one_holder(document: dict[str, Any]) -> bool:
    stakes = (document[name] for name in _STAKE_FIELDS & document.keys())
    return len(document) <= _FEW_KEYS and any(isinstance(stake, int | str) for stake in stakes)
