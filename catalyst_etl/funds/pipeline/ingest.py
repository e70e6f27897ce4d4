"""Named files into a fund."""

import os
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from whalepower.catalyst_etl.funds.folder.account import Account
from whalepower.catalyst_etl.funds.folder.versions import DataFolder
from whalepower.catalyst_etl.funds.pipeline.options import IngestOptions
from whalepower.catalyst_etl.funds.pipeline.update import GivenFile, Update
from whalepower.catalyst_etl.funds.rules.rulebook import Rulebook, check_fund
from whalepower.catalyst_etl.tables.files.options import as_unicode
from whalepower.catalyst_etl.tables.files.source import PathLike
from whalepower.errors import InputError, WhalepowerWarning, printable


def ingest(
    paths: PathLike | Iterable[PathLike],
    *,
    fund: int,
    data: PathLike,
    rules: PathLike | None = None,
    replace: bool = False,
    **options: Any,
) -> Account:
    """Read exports, each recognised by its content, into one fund of a data folder.

    The files join what the fund holds already: a new file of stake replaces the old one, and
    leaves the results. If any file is bad, nothing is written.

    Parameters
    ----------
    paths
        One file or several.
    fund
        The fund's number.
    data
        The data folder. It is made if need be; one that holds something else is refused.
    rules
        A TOML file that extends the built-in fund rules. The fund remembers it.
    replace
        Drop all that the fund held before.
    **options
        ``minimum`` and ``cap``, which the fund records as its rule and which change no stake. Also
        ``unit`` and the rest of :class:`ReadOptions`.

    Returns
    -------
    Account
        What became of every row. Print it.
    """
    settings, folder, fund = IngestOptions.of(options).given(), DataFolder(data), check_fund(fund)
    files = [Path(path) for path in ([paths] if isinstance(paths, str | os.PathLike) else paths)]
    files = list(dict.fromkeys(files))
    given = [GivenFile(_name(file, files), file, options=settings) for file in files]
    book = None if rules is None else Rulebook.load(rules)
    update = Update(folder, fund, given, rulebook=book, replace=replace)
    account = update.run()
    if account is None:
        no_file = InputError("No file was given. Name the exports to ingest.")
        raise next(iter(update.skipped.values()), no_file)
    for error in update.skipped.values():
        warnings.warn(f"skipped: {error}", WhalepowerWarning, stacklevel=2)
    warn_about_notes(account)
    return account


def _name(file: Path, files: list[Path]) -> str:
    """The file's name, with only those of its folders that tell it from others of that name."""
    namesakes = [each.absolute() for each in files if each.name == file.name]
    shared = os.path.commonpath([each.parent for each in namesakes])
    return as_unicode(file.absolute().relative_to(shared).as_posix())


def warn_about_notes(account: Account) -> None:
    """Issue an account's notes as warnings that point at the user's own call."""
    for note in account.notes:
        prefix = "" if note in account.caveats else f"Fund {account.fund}, "
        warnings.warn(printable(f"{prefix}{note}."), WhalepowerWarning, stacklevel=3)
