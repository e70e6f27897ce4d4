"""The account of a fund: what became of every row and every lovelace of every input."""

from dataclasses import dataclass, field

import polars as pl

from whalepower.catalyst_etl.files.amounts import ada
from whalepower.catalyst_etl.readers.extract import by_reason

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
    set_aside: list[tuple[str, int, int | None]]

    def __post_init__(self) -> None:
        rows = self.kept + sum(count for _, count, _ in self.set_aside)
        lovelace = (self.kept_lovelace or 0) + sum(amount or 0 for *_, amount in self.set_aside)
        if rows != self.rows or lovelace != (self.lovelace or 0):
            raise RuntimeError(f"A fault in whalepower: the totals do not reconcile in {self}")

    def __str__(self) -> str:
        lines = [
            ("read", self.rows, self.lovelace, ""),
            ("kept", self.kept, self.kept_lovelace, ""),
        ]
        lines += [("set aside", rows, amount, reason) for reason, rows, amount in self.set_aside]
        width = max(len(_in_ada(line[2])) for line in lines)
        return "\n".join(
            [f"  {printable(self.name)}: {printable(self.format)}"]
            + [
                f"    {verb:<9} {rows:>10,} {'row ' if rows == 1 else 'rows'}"
                f"  {_in_ada(amount):>{width}}{'  ' * bool(width)}{printable(reason)}".rstrip()
                for verb, rows, amount, reason in lines
            ]
        )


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

    def __str__(self) -> str:
        held = [
            f"{self.tables[name]:,} {nouns[self.tables[name] != 1]}"
            + (f" with {ada(self.lovelace[name])} ADA" if name in self.lovelace else "")
            for name, nouns in _NOUNS.items()
            if name in self.tables
        ]
        lines = [
            f"Fund {self.fund}: {', '.join(held) or 'no complete table yet'}",
            *map(str, self.files),
        ]
        return "\n".join(lines + [f"  {printable(change)}" for change in self.changes])


def describe_reasons(set_aside: pl.DataFrame) -> list[str]:
    """Each reason in a few words, such as ``3 rows, 20 ADA (below the minimum)``."""
    return [
        ", ".join(
            filter(
                None, [f"{rows:,} row{'s' * (rows > 1)}" if rows else "", _in_ada(amount or None)]
            )
        )
        + f" ({reason})"
        for reason, rows, amount in by_reason(set_aside)
    ]


def printable(text: str) -> str:
    """Text from a file, unable to break a line or to command a terminal."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def _in_ada(lovelace: int | None) -> str:
    return "" if lovelace is None else f"{ada(lovelace)} ADA"
