"""A whole folder of exports into its funds."""

import os
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from whalepower.catalyst_etl.funds.folder.account import Account
from whalepower.catalyst_etl.funds.folder.versions import DataFolder, origin_of
from whalepower.catalyst_etl.funds.pipeline.ingest import warn_about_notes
from whalepower.catalyst_etl.funds.pipeline.options import IngestOptions
from whalepower.catalyst_etl.funds.pipeline.update import GivenFile, Update
from whalepower.catalyst_etl.funds.rules.fund_names import fund_in_name
from whalepower.catalyst_etl.funds.rules.published import fund_of_checksum
from whalepower.catalyst_etl.funds.rules.rulebook import Rulebook, check_fund
from whalepower.catalyst_etl.tables.files.options import as_unicode
from whalepower.catalyst_etl.tables.files.source import PathLike, checksum
from whalepower.errors import InputError, WhalepowerWarning, printable

RULES_FILE = "rules.toml"

# A file that is named like data and cannot be read is a failure. Any other is merely skipped.
_DATA = {".bin", ".csv", ".tsv", ".xlsx", ".xls", ".parquet", ".gz"}
_DATA |= {".json", ".jsonl", ".ndjson", ".yaml", ".yml"}
_NEVER_DATA = {".md", ".rst", ".pdf", ".html", ".png", ".jpg", ".docx", ".py", ".sh", ".ipynb"}
_NEVER_DATA |= {".zip", ".toml", ".log", ".sha256", ".bak", ".tmp", ".part", ".crdownload"}


@dataclass
class Refresh:
    """What ``refresh`` did with every file. ``str`` gives it as the command prints it."""

    accounts: dict[int, Account] = field(default_factory=dict)
    unchanged: dict[int, Account] = field(default_factory=dict)
    failed: dict[int, str] = field(default_factory=dict)
    skipped: dict[str, str] = field(default_factory=dict)

    def __str__(self) -> str:
        lines = [str(account) for account in self.accounts.values()]
        for fund, account in self.unchanged.items():
            names = ", ".join(file.name for file in account.files)
            lines.append(printable(f"Fund {fund}: unchanged ({names})"))
        lines += [f"Fund {fund}: failed, and left as it was" for fund in self.failed]
        for name, reason in sorted(self.skipped.items()):
            lines.append(printable(f"Skipped {name}: {reason}"))
        counts = f"{len(self.accounts)} updated, {len(self.unchanged)} unchanged"
        return "\n".join([*lines, f"Funds: {counts}, {len(self.failed)} failed"])


class RefreshError(InputError):
    """Some funds failed. They are as they were, and ``refresh`` tells of the others."""

    def __init__(self, message: str, refresh: Refresh | None = None) -> None:
        super().__init__(message)
        self.refresh = refresh


def refresh(
    exports: PathLike, *, data: PathLike, rules: PathLike | None = None, **options: Any
) -> Refresh:
    """Ingest every fund of a folder that is new or has changed.

    A file's fund is in its folder's name or its own. A fund that fails stays as it was while the
    others go on, and then ``InputError`` is raised.

    Parameters
    ----------
    exports
        The folder, which is searched at any depth.
    data
        The data folder.
    rules
        A TOML file that extends the built-in rules; by default ``rules.toml`` in ``exports``.
    **options
        ``minimum`` and ``cap``, which the fund records as its rule and which change no stake. Also
        ``unit`` and the rest of :class:`ReadOptions`, for the files that need them.
    """
    root, folder = Path(exports).expanduser(), DataFolder(data)
    if not root.is_dir():
        raise InputError(
            f"{exports} is not a folder. Name a folder of exports, or use `whalepower ingest`."
        )
    origin, held = origin_of(str(root.resolve())), folder.funds()
    if rules is None and (root / RULES_FILE).is_file():
        rules = root / RULES_FILE
    book, defaults, report = Rulebook.load(rules), IngestOptions.of(options).given(), Refresh()
    funds, report.skipped = _sort_into_funds(root, folder.path, book, rules, defaults)
    for fund, files in sorted(funds.items()):
        update, account = Update(folder, fund, files, rulebook=book, origin=origin), None
        try:
            account = update.run()
        except InputError as error:
            report.failed[fund] = str(error)
        report.skipped |= {name: f"it {fault.cause}" for name, fault in update.skipped.items()}
        if fund in report.failed:
            for file in files:
                report.skipped.setdefault(file.name, f"Fund {fund} failed")
        elif account and update.changed:
            report.accounts[fund] = account
            warn_about_notes(account)
        elif account:
            report.unchanged[fund] = account
    for fund in sorted(held.keys() - funds.keys()):
        if any(record["origin"] == origin for record in held[fund]["inputs"].values()):
            _warn(f"Fund {fund} has no file left in {exports}. Its data is kept as it was.")
    if report.failed:
        causes = [f"Fund {fund}: {cause}" for fund, cause in report.failed.items()]
        raise RefreshError("\n".join(causes), report)
    if not report.accounts and not report.unchanged:
        raise RefreshError(
            f"{exports} holds no export of a fund. Put the fund's number in the name of each "
            "file or of its folder, as in fund15/snapshot.json.",
            report,
        )
    return report


def _sort_into_funds(
    root: Path, data: Path, book: Rulebook, rules: PathLike | None, defaults: dict[str, Any]
) -> tuple[dict[int, list[GivenFile]], dict[str, str]]:
    """The files of each fund, and for every other file the reason why it is skipped."""
    funds: dict[int, list[GivenFile]] = {}
    skipped, unmatched = {}, set(book.files)
    for path in _files(root, data):
        name, suffix = as_unicode(path.relative_to(root).as_posix()), path.suffix.lower()
        patterns = [each for each in book.files if each == name or fnmatchcase(name, each)]
        unmatched -= set(patterns)
        own = {key: value for pattern in patterns for key, value in book.files[pattern].items()}
        skip, stated = own.pop("skip", False), own.pop("fund", None)
        try:
            IngestOptions.of(own)
            stated = None if stated is None else check_fund(stated)
        except InputError as error:
            raise InputError(f"{rules}, the settings for {name}: {error}") from None
        if rules is not None and path.resolve() == Path(rules).resolve():
            skipped[name] = "it holds the rules, which were applied"
        elif skip:
            skipped[name] = "the rules file says to skip it"
        elif path.name.startswith((".", "~$")) or suffix in _NEVER_DATA or not path.is_file():
            skipped[name] = "it is not an export"
        elif (fund := _fund(root, path) if stated is None else stated) is None:
            skipped[name] = "neither its name nor its folder's gives a fund"
        else:
            given = GivenFile(
                name, path, options=own, defaults=defaults, may_skip=suffix not in _DATA
            )
            funds.setdefault(fund, []).append(given)
    if unmatched:
        raise InputError(
            f'{rules}: [file."{min(unmatched)}"] matches no file in {root}. Correct or remove it.'
        )
    return funds, skipped


def _files(root: Path, data: Path) -> Iterator[Path]:
    """Every file, in a fixed order, leaving out hidden folders and the data folder itself."""
    seen = {root.resolve(), data.resolve()}

    def refuse(error: OSError) -> None:
        raise InputError(f"{error.filename} cannot be listed: {error.strerror}.")

    for parent, folders, names in os.walk(root, onerror=refuse, followlinks=True):
        visible = [name for name in sorted(folders) if not name.startswith((".", "__"))]
        folders.clear()
        for name in visible:
            if (target := Path(parent, name).resolve()) not in seen:
                seen.add(target)
                folders.append(name)
        yield from (Path(parent, name) for name in sorted(names))


def _fund(root: Path, path: Path) -> int | None:
    """A file's fund: by the nearest folder that names one, or its name, checksum or root folder."""
    name = path.relative_to(root)
    *folders, file = name.parts
    own = fund_in_name(file)
    for folder in reversed(folders):
        if (fund := fund_in_name(folder)) is not None:
            if own not in (None, fund):
                _warn(f"{name} is named for Fund {own}, but was taken as its folder's Fund {fund}.")
            return fund
    if own is not None:
        return own
    return fund_of_checksum(checksum(path)) or fund_in_name(root.resolve().name)


def _warn(message: str) -> None:
    warnings.warn(printable(message), WhalepowerWarning, stacklevel=3)
