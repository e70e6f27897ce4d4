"""The account of a fund: what became of every row and every lovelace of every input."""

from dataclasses import dataclass, field

from whalepower.catalyst_etl.funds.folder.versions import Entry
from whalepower.catalyst_etl.tables.files.amounts import in_coins
from whalepower.catalyst_etl.tables.files.set_aside import Reasons, describe_reasons
from whalepower.errors import printable
from whalepower.terminal import table_lines

_NOUNS = {
    "stake": ("voter", "voters"),
    "active": ("active voter", "active voters"),
    "ballots": ("ballot", "ballots"),
    "proposals": ("proposal", "proposals"),
    "categories": ("category", "categories"),
    "tallies": ("place in a vote plan", "places in vote plans"),
}


@dataclass(frozen=True)
class FileAccount:
    """One input. ``set_aside`` holds each reason with its rows and its lovelace."""

    name: str
    format: str
    rows: int
    kept: int
    lovelace: int | None
    kept_lovelace: int | None
    set_aside: Reasons
    coin: str = "ADA"

    def __post_init__(self) -> None:
        rows = self.kept + sum(count for _, count, _ in self.set_aside)
        lovelace = (self.kept_lovelace or 0) + sum(amount or 0 for *_, amount in self.set_aside)
        if rows != self.rows or lovelace != (self.lovelace or 0):
            raise RuntimeError(f"A fault in whalepower: the totals do not reconcile in {self}")

    @property
    def in_words(self) -> str:
        """For a page."""
        reasons = describe_reasons(self.set_aside, self.coin)
        kept = f"Read {self.name}: {self.format}. Kept {self.kept:,} of its {self.rows:,} rows"
        return f"{kept}, and set aside {reasons}." if reasons else f"{kept}."

    def __str__(self) -> str:
        items = [
            ("read", self.rows, self.lovelace, ""),
            ("kept", self.kept, self.kept_lovelace, ""),
        ]
        items += [("set aside", rows, amount, reason) for reason, rows, amount in self.set_aside]
        cells = [
            [verb, f"{rows:,} row{'s' * (rows != 1)}", in_coins(amount, self.coin), reason]
            for verb, rows, amount, reason in items
        ]
        lines = [printable(f"  {self.name}: {self.format}")]
        return "\n".join(lines + [f"    {line}" for line in table_lines(cells, numbers=(1, 2))])


@dataclass(frozen=True)
class Account:
    """What ``ingest`` made of a fund. ``str`` gives it as the command prints it.

    ``files`` covers every input that the fund now rests on, and ``tables`` counts stored rows.
    """

    fund: int
    files: list[FileAccount]
    tables: dict[str, int]
    lovelace: dict[str, int]
    notes: list[str]
    changes: list[str] = field(default_factory=list)
    coin: str = "ADA"
    caveats: list[str] = field(default_factory=list)  # the notes that name the fund themselves

    def __str__(self) -> str:
        held = [
            f"{self.tables[name]:,} {nouns[self.tables[name] != 1]}"
            + (f" with {in_coins(self.lovelace[name], self.coin)}" if name in self.lovelace else "")
            for name, nouns in _NOUNS.items()
            if name in self.tables
        ]
        title = f"Fund {self.fund}: {', '.join(held) or 'no complete table yet'}"
        changes = [f"  {printable(change)}" for change in self.changes]
        return "\n".join([title, *map(str, self.files), *changes])


def file_accounts(entry: Entry) -> list[FileAccount]:
    """The accounts of a fund's inputs, from its entry in the manifest."""
    stored = (record["account"] for record in entry["inputs"].values())
    return [
        FileAccount(**one | {"set_aside": list(map(tuple, one["set_aside"]))}) for one in stored
    ]
