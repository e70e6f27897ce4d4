"""Jormungandr's genesis as YAML (or the same document as JSON).

It is read as a stream of events: no tree is built, so neither depth nor aliases can blow up.
"""

import re
from collections.abc import Iterator

import polars as pl
import yaml

from whalepower.catalyst_etl.funds.readers import genesis
from whalepower.catalyst_etl.funds.readers.base import ExportFile, Extract
from whalepower.catalyst_etl.tables.common.keys import bech32_bytes, decode_addresses
from whalepower.catalyst_etl.tables.files import limits, quoted
from whalepower.catalyst_etl.tables.files.amounts import first_true
from whalepower.catalyst_etl.tables.files.source import SourceFile
from whalepower.errors import InputError

_TOKEN_ID = re.compile(r"[0-9a-fA-F]+\.((?:[0-9a-fA-F]{2}){0,32})")  # a policy, and a name

_Path = tuple[str | int, ...]


def read(file: ExportFile) -> Extract:
    source = file.source
    source.check_size(limits.YAML_BYTES)
    limits.check(sum(map(len, source.chunks())), limits.YAML_BYTES, "bytes", source.place)
    text = "".join(source.text())
    start, plans, names = None, [], {}
    funded: dict[_Path, dict[str, str]] = {}
    minted: dict[_Path, dict[str, str]] = {}
    for path, value in _scalars(text, source):
        match path:
            case ("blockchain_configuration", "block0_date") if re.fullmatch("[0-9]{1,18}", value):
                start = int(value)
            case ("initial", _, "fund", _, str(name)):
                funded.setdefault(path[:-1], {})[name] = value
            case ("initial", _, "token", "to", _, str(name)):
                minted.setdefault(path[:-1], {})[name] = value
            case ("initial", item, "token", "token_id") if parts := _TOKEN_ID.fullmatch(value):
                names[item] = parts[1].lower()
            case ("initial", _, "cert"):
                plans.append(bech32_bytes(value))
    if any(path[1] not in names for path in minted):
        raise source.damaged("a token has no valid token_id: the file is cut off or damaged")
    entries = _entries([*funded.values(), *minted.values()], source)
    token = pl.Series("token", [names[path[1]] for path in minted], pl.String)
    tokens = entries.tail(len(minted)).select(token, "voter", "value")
    entries = entries.head(len(funded))
    extract = genesis.to_extract(entries, tokens, plans, start, file, "genesis YAML")
    # YAML has no closing mark, but a genesis whose operators come last shows where it should end.
    rules = (file.rulebook.of(fund) for fund in file.rulebook.funds)
    last = next((rule.operators.last for rule in rules if start and rule.start == start), None)
    if last and not text.endswith("\n") and entries.height not in file.rows_set_aside["row"]:
        raise source.damaged("the genesis is cut off: it ends in mid-line, before its last account")
    return extract


def _entries(items: list[dict[str, str]], source: SourceFile) -> pl.DataFrame:
    listed = pl.DataFrame(items, {"address": pl.String, "value": pl.String})
    decoded = decode_addresses(listed["address"])
    if decoded["key"].has_nulls():
        at = first_true(decoded["key"].is_null())
        raise source.damaged(
            f"entry {at + 1:,}, {quoted(listed['address'][at])}, is not a valid address: "
            "the file is cut off or damaged"
        )
    return decoded.select("kind", voter="key", value=listed["value"])


def _scalars(text: str, source: SourceFile) -> Iterator[tuple[_Path, str]]:
    """Each value under its path of keys and positions."""
    # The last step is the position in a list, the key in a mapping, or None before a key.
    steps: list[str | int | None] = []
    keys: list[set[str]] = []
    for event in _events(text, source):
        if isinstance(event, yaml.AliasEvent):
            raise _refusal(source, event, "it uses an alias. Write the value out")
        if isinstance(event, yaml.CollectionStartEvent):
            steps.append(0 if isinstance(event, yaml.SequenceStartEvent) else None)
            keys.append(set())
            limits.check(len(steps), limits.NESTING, "levels of nesting", source.place)
            continue
        if isinstance(event, yaml.CollectionEndEvent):
            del steps[-1], keys[-1]
        elif not (isinstance(event, yaml.ScalarEvent) and steps):
            continue
        elif steps[-1] is None:
            if event.value in keys[-1]:
                raise _refusal(source, event, f"{quoted(event.value)} is given twice. Remove one")
            keys[-1].add(event.value)
            steps[-1] = event.value
            continue
        else:
            yield tuple(step or 0 for step in steps), event.value
        if steps:
            steps[-1] = steps[-1] + 1 if isinstance(steps[-1], int) else None


def _events(text: str, source: SourceFile) -> Iterator[yaml.Event]:
    documents = 0
    try:
        for event in yaml.parse(text, getattr(yaml, "CBaseLoader", yaml.BaseLoader)):
            documents += isinstance(event, yaml.DocumentStartEvent)
            if documents > 1 and isinstance(event, yaml.CollectionStartEvent):
                raise _refusal(source, event, "a second document starts. Keep one to a file")
            yield event
    except yaml.YAMLError as error:
        cause = " ".join(str(error).replace('in "<unicode string>", ', "at ").split())
        raise source.damaged(f"the YAML is cut off or damaged ({cause[:200]})") from None


def _refusal(source: SourceFile, event: yaml.Event, cause: str) -> InputError:
    line = event.start_mark.line + 1 if event.start_mark else 1
    return InputError(f"{source.place}, line {line:,}: {cause}.")
