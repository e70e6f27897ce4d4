"""Bringing one fund up to date with some files. ``ingest`` and ``refresh`` both come here."""

import hashlib
import json
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import polars as pl

from whalepower.catalyst_etl import readers
from whalepower.catalyst_etl.assembly import assemble
from whalepower.catalyst_etl.files.amounts import total
from whalepower.catalyst_etl.files.options import ReadOptions
from whalepower.catalyst_etl.files.source import Source
from whalepower.catalyst_etl.folder.account import Account, FileAccount
from whalepower.catalyst_etl.folder.versions import DataFolder, Entry, Outdated
from whalepower.catalyst_etl.readers.extract import Extract, NotAnExport, Request
from whalepower.catalyst_etl.rules.rulebook import Rulebook

# Raise it when a reader comes to give something else for the same file: refresh then redoes all.
READERS_VERSION = 1

_PARTS = ("format", "slot", "rows", "kept", "lovelace", "facts", "notes")


@dataclass(frozen=True)
class Given:
    """A file to take in. ``options`` are its own, and ``defaults`` those of its whole folder."""

    name: str
    path: Path
    options: dict[str, Any]
    defaults: dict[str, Any]


@dataclass
class Update:
    """One fund's update.

    ``origin`` is the folder of exports that is mirrored: an earlier input from there goes when
    its file does. Other earlier inputs stay, unless a given file takes their slot.
    """

    folder: DataFolder
    fund: int
    files: list[Given]
    rulebook: Rulebook | None
    origin: str | None = None
    afresh: bool = False
    # Says whether a file that is no export may be passed over.
    pass_over: Callable[[Given, NotAnExport], bool] = lambda *_: False

    def run(self) -> tuple[Account, bool] | None:
        """The fund's account and whether it changed, or nothing if no file was an export."""
        while True:
            try:
                return self._attempt(self.folder.funds().get(self.fund))
            except Outdated:
                continue

    def _attempt(self, entry: Entry | None) -> tuple[Account, bool] | None:
        previous = entry if entry and not self.afresh else {"inputs": {}, "added_rules": {}}
        book = self.rulebook or Rulebook(previous["added_rules"], {})
        records, fresh = self._take_in(previous, book)
        if not records:
            return None
        changes = self._carry_over(previous, records, book)
        rules = book.of(self.fund)
        if (
            entry
            and not fresh
            and records.keys() == entry["inputs"].keys()
            and entry["rules"] == rules.model_dump()
            and self.folder.is_whole(entry)
        ):
            return _account(self.fund, entry, []), False

        extracts = {
            name: fresh.get(name) or self._stored(previous, record)
            for name, record in records.items()
        }
        bench = assemble(self.fund, rules, extracts)
        files = {f"{name}.parquet": table for name, table in bench.tables.items()}
        inputs = {}
        for at, (name, extract) in enumerate(bench.inputs.items()):
            frames = extract.tables | {"set_aside": extract.set_aside}
            stored = {table: f"inputs/{at}-{table}.arrow" for table in frames}
            files |= {stored[table]: frame for table, frame in frames.items()}
            inputs[name] = records[name] | {
                "stored": stored,
                "account": asdict(bench.account(name)),
            }
        new = {
            "inputs": inputs,
            "tables": {name: table.height for name, table in bench.tables.items()},
            "lovelace": {
                name: total(bench.tables[name]["lovelace"])
                for name in ("stake", "active")
                if name in bench.tables
            },
            "facts": bench.facts,
            "notes": book.caveat(self.fund) + bench.notes,
            "rules": rules.model_dump(),
            "added_rules": book.added,
        }
        self.folder.commit(self.fund, entry, new, files)
        return _account(self.fund, new, changes), True

    def _take_in(
        self, previous: Entry, book: Rulebook
    ) -> tuple[dict[str, Entry], dict[str, Extract]]:
        """The record of each given file, and the extracts of those that had to be read."""
        records, fresh = {}, {}
        for file in self.files:
            old = previous["inputs"].get(file.name)
            try:
                request = self._request(file, old, book)
                if old and self._still_holds(old, previous, request):
                    records[file.name] = old
                    continue
                fresh[file.name] = extract = readers.read(request)
            except NotAnExport as error:
                if old is None and self.pass_over(file, error):
                    continue
                raise
            records[file.name] = {
                "sha256": request.source.sha256,
                "origin": self.origin,
                "defaults": {
                    name: value
                    for name, value in request.options.given().items()
                    if name not in file.options
                },
                "read_with": _settings(request),
                **{part: getattr(extract, part) for part in _PARTS},
            }
        return records, fresh

    def _request(self, file: Given, old: Entry | None, book: Rulebook) -> Request:
        source = Source(file.path)
        # What settled a file last time still does, so a bare refresh needs no options.
        same = old is not None and self.origin is not None and old["sha256"] == source.sha256
        remembered = old["defaults"] if old and same and not file.defaults else {}
        options = ReadOptions.of(remembered | file.defaults | file.options)
        if options.encoding:
            source = Source(file.path, encoding=options.encoding)
        return Request(
            source, self.fund, book, options, self.origin is not None and "unit" not in file.options
        )

    def _still_holds(self, old: Entry, previous: Entry, request: Request) -> bool:
        return (old["sha256"], old["read_with"]) == (
            request.source.sha256,
            _settings(request),
        ) and self.folder.is_whole(previous, list(old["stored"].values()))

    def _carry_over(self, previous: Entry, records: dict[str, Entry], book: Rulebook) -> list[str]:
        """Add the earlier inputs that stay to ``records``, and say what became of the others."""
        slots = {record["slot"]: name for name, record in records.items()}
        changes = []
        for name, old in previous["inputs"].items():
            if name in records:
                continue
            if self.origin is not None and old["origin"] == self.origin:
                changes.append(f"{name} is dropped: it is no longer among the fund's exports")
            elif old["slot"] in slots:
                changes.append(f"{name} is replaced by {slots[old['slot']]}")
            else:
                records[name] = old
                if previous["rules"] != book.of(self.fund).model_dump():
                    changes.append(
                        f"{name} stays as read under the earlier rules: ingest it to apply these"
                    )
        return changes

    def _stored(self, previous: Entry, record: Entry) -> Extract:
        tables: dict[str, pl.DataFrame] = {
            table: self.folder.read(self.fund, previous, name)
            for table, name in record["stored"].items()
        }
        set_aside = tables.pop("set_aside")
        return Extract(
            tables=tables, set_aside=set_aside, **{part: record[part] for part in _PARTS}
        )


def _settings(request: Request) -> str:
    """A digest of all besides its content that decides what is read from a file."""
    settings = [READERS_VERSION, request.options.given(), request.rules.model_dump()]
    return hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()[:16]


def _account(fund: int, entry: Entry, changes: list[str]) -> Account:
    files = [FileAccount(**record["account"]) for record in entry["inputs"].values()]
    files = [
        replace(file, set_aside=[(reason, rows, amount) for reason, rows, amount in file.set_aside])
        for file in files
    ]
    return Account(fund, files, entry["tables"], entry["lovelace"], entry["notes"], changes)
