"""Bringing one fund up to date with some files, for both ``ingest`` and ``refresh``."""

import hashlib
import json
from contextlib import suppress
from dataclasses import KW_ONLY, asdict, dataclass, field
from pathlib import Path
from typing import Any

import polars as pl

from whalepower.catalyst_etl.funds import readers
from whalepower.catalyst_etl.funds.assembly import assemble
from whalepower.catalyst_etl.funds.assembly.builder import FundBuilder
from whalepower.catalyst_etl.funds.folder.account import Account, file_accounts
from whalepower.catalyst_etl.funds.folder.loading import stored_rules
from whalepower.catalyst_etl.funds.folder.versions import DataFolder, Entry, Outdated
from whalepower.catalyst_etl.funds.formats import SideFile
from whalepower.catalyst_etl.funds.pipeline.options import IngestOptions
from whalepower.catalyst_etl.funds.readers.base import ExportFile, Extract
from whalepower.catalyst_etl.funds.rules.rulebook import Rulebook
from whalepower.catalyst_etl.tables.files.amounts import exact_sum
from whalepower.catalyst_etl.tables.files.input_file import UnknownFormat
from whalepower.catalyst_etl.tables.files.source import SourceFile
from whalepower.output import check_output

# Raise this when a reader's output changes for the same file, so that refresh reads it again.
READERS_VERSION = 4

# The fields of an Extract that the manifest holds. Its tables are stored as files.
_FIELDS = ("format", "slot", "rows", "kept", "lovelace", "facts", "notes")


@dataclass(frozen=True)
class GivenFile:
    """A file to ingest. ``options`` are its own, and ``defaults`` those of its whole folder."""

    name: str
    path: Path
    _: KW_ONLY
    options: dict[str, Any]
    defaults: dict[str, Any] = field(default_factory=dict)
    may_skip: bool = False  # if it turns out to be no export


@dataclass
class Update:
    """One fund's update. After ``run``, ``changed`` and ``skipped`` say what it did.

    ``origin`` stands for the folder of exports that is being refreshed. An earlier input from there
    is dropped when its file is gone. Other earlier inputs stay, unless a given file has their slot.
    """

    folder: DataFolder
    fund: int
    files: list[GivenFile]
    _: KW_ONLY
    rulebook: Rulebook | None
    origin: str | None = None
    replace: bool = False
    changed: bool = field(default=False, init=False)
    skipped: dict[str, UnknownFormat] = field(default_factory=dict, init=False)

    def run(self) -> Account | None:
        """The fund's account, or None if no file was an export."""
        while True:
            with suppress(Outdated):
                return self._attempt(self.folder.funds().get(self.fund))

    def _attempt(self, entry: Entry | None) -> Account | None:
        if entry:
            inputs, remedy = [file.path for file in self.files], "Ingest a copy of it."
            check_output(
                self.folder.path / entry["version"], inputs, may_replace=True, remedy=remedy
            )
        previous = entry if entry and not self.replace else {"inputs": {}, "added_rules": {}}
        book = self.rulebook or Rulebook(previous["added_rules"], {})
        records, fresh = self._read_files(previous, book)
        if not records:
            return None
        changes = self._carry_over(previous, records, book)
        rules = book.of(self.fund)
        if (
            entry
            and not fresh
            and records.keys() == entry["inputs"].keys()
            and entry["rules"] == rules.model_dump()
            and self.folder.is_intact(entry, entry["files"])
        ):
            return _account(self.fund, entry, [])

        extracts = {
            name: fresh.get(name) or self._stored(previous, record)
            for name, record in records.items()
        }
        new, files = _version(assemble(self.fund, rules, extracts), records, book)
        self.folder.commit(self.fund, entry, new, files)
        self.changed = True
        return _account(self.fund, new, changes)

    def _read_files(
        self, previous: Entry, book: Rulebook
    ) -> tuple[dict[str, Entry], dict[str, Extract]]:
        """The record of each given file, and the extracts of those that had to be read."""
        records, fresh = {}, {}
        for given in self.files:
            old = previous["inputs"].get(given.name)
            try:
                file = self._open(given, old, book)
                if old and self._is_up_to_date(old, previous, file):
                    records[given.name] = old
                    continue
                fresh[given.name] = extract = readers.read(file)
            except UnknownFormat as error:
                if old is not None or not (given.may_skip or isinstance(error, SideFile)):
                    raise
                self.skipped[given.name] = error
                continue
            options = file.options.given()
            records[given.name] = {
                "sha256": file.source.sha256,
                "origin": self.origin,
                "defaults": {name: options[name] for name in options if name not in given.options},
                "read_with": _settings(file),
                **{name: getattr(extract, name) for name in _FIELDS},
            }
        return records, fresh

    def _open(self, given: GivenFile, old: Entry | None, book: Rulebook) -> ExportFile:
        source, is_refresh = SourceFile(given.path), self.origin is not None
        # An unchanged file keeps the options that it was last read with, unless others are given.
        same = old is not None and is_refresh and old["sha256"] == source.sha256
        remembered = old["defaults"] if old and same else {}
        options = IngestOptions.of((given.defaults or remembered) | given.options)
        if options.encoding:
            source = SourceFile(given.path, encoding=options.encoding)
        unit_is_default = is_refresh and "unit" not in given.options
        return ExportFile(
            source,
            options,
            unit_is_default=unit_is_default,
            fund=self.fund,
            rulebook=book,
            minimum=options.minimum,
            cap=options.cap,
        )

    def _is_up_to_date(self, old: Entry, previous: Entry, file: ExportFile) -> bool:
        """Whether reading the file again would give the extract that is stored."""
        same = old["sha256"] == file.source.sha256 and old["read_with"] == _settings(file)
        return same and self.folder.is_intact(previous, old["stored"].values())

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
                if stored_rules(self.fund, previous) != book.of(self.fund):
                    changes.append(
                        f"{name} stays as read under the earlier rules: ingest it to apply these"
                    )
        return changes

    def _stored(self, previous: Entry, record: Entry) -> Extract:
        stored = record["stored"].items()
        tables = {table: self.folder.read(self.fund, previous, name) for table, name in stored}
        fields = {name: record[name] for name in _FIELDS}
        return Extract(set_aside=tables.pop("set_aside"), tables=tables, **fields)


def _version(
    fund: FundBuilder, records: dict[str, Entry], book: Rulebook
) -> tuple[Entry, dict[str, pl.DataFrame]]:
    """An assembled fund's entry in the manifest, and the tables to write by file name."""
    tables, inputs = fund.tables, {}
    files = {f"{name}.parquet": table for name, table in tables.items()}
    for at, (name, extract) in enumerate(fund.inputs.items()):
        frames = extract.tables | {"set_aside": extract.set_aside}
        stored = {table: f"inputs/{at}-{table}.arrow" for table in frames}
        files |= {stored[table]: frame for table, frame in frames.items()}
        account, notes = asdict(fund.account(name)), fund.notes_on[name]
        inputs[name] = records[name] | {"stored": stored, "account": account, "fund_notes": notes}
    staked = [name for name in ("stake", "active") if name in tables]
    entry = {
        "inputs": inputs,
        "tables": {name: table.height for name, table in tables.items()},
        "lovelace": {name: exact_sum(tables[name]["lovelace"]) for name in staked},
        "facts": fund.facts,
        "notes": book.caveat(fund.number) + fund.notes,
        "rules": fund.rules.model_dump(),
        "added_rules": book.added,
    }
    return entry, files


def _settings(file: ExportFile) -> str:
    """A digest of everything, apart from a file's content, that decides what is read from it."""
    settings = [READERS_VERSION, file.options.given(), file.rules.model_dump()]
    return hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()[:16]


def _account(fund: int, entry: Entry, changes: list[str]) -> Account:
    tables, notes, coin = entry["tables"], entry["notes"], entry["facts"].get("coin", "ADA")
    files, caveats = file_accounts(entry), Rulebook(entry["added_rules"], {}).caveat(fund)
    return Account(fund, files, tables, entry["lovelace"], notes, changes, coin, caveats)
