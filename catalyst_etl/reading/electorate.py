"""The electorate of any file of stake, or of a fund in a data folder."""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from whalepower.catalyst_etl.reading.stake import read_file
from whalepower.catalyst_etl.tables.files import InputFile, amounts
from whalepower.catalyst_etl.tables.files.options import ReadOptions, decimals_of
from whalepower.catalyst_etl.tables.files.source import PathLike, is_folder
from whalepower.catalyst_etl.tables.holders.attributes import read_attributes
from whalepower.catalyst_etl.tables.holders.chains import cardano_body
from whalepower.core.bodies import DREPS
from whalepower.core.electorate import Electorate, Reading
from whalepower.core.periods import Periods
from whalepower.core.tree import STAKE, Tree
from whalepower.core.unlisted import with_crowd
from whalepower.errors import InputError
from whalepower.kernels.games.inputs import as_stakes


def read_periods(
    path: PathLike,
    *,
    fund: int | None = None,
    rules: PathLike | None = None,
    columns: Sequence[str] = (),
    bodies: Sequence[str] | None = (),
    with_defaults: bool = False,
    lowest: float | None = None,
    for_ballots: bool = False,
    **options: Any,
) -> Periods:
    """Read the voters with their real stake. A fund's cap and exponent come back as `reform`.

    Parameters
    ----------
    path
        Any file of stake, or a data folder. A fund's voters come largest first.
    columns
        The headers of further weights to read.
    bodies
        The bodies whose names may mark the column of bodies. With None, no such column is sought.
    with_defaults
        Keep the rows of Cardano's predefined options, and read each voter's default.
    lowest
        The user's minimum, in ADA. If it is lower than the fund's own, those whom that sets aside
        are included.
    for_ballots
        Give a plain table's stakes as Decimals with every digit. The rule may not be known yet, so
        read the defaults of any table that is Cardano's.
    """
    settings = ReadOptions.of(options)
    if is_folder(path):
        from whalepower.catalyst_etl.funds.folder.electorate import load_electorate

        _refuse_columns(path, columns)
        _refuse_for_folder(path, [*settings.given(), *(["rules"] if rules else [])], with_defaults)
        return Periods.one(load_electorate(path, fund, lowest=lowest))
    file = InputFile.open(path, settings)
    found = read_file(file, fund, rules, lowest=lowest, keeps_options=with_defaults or for_ballots)
    file, attributes, looks_like = found.file, [dict[str, Any]()], None
    if found.table is None or found.holdings is None:
        _refuse_columns(path, columns)
    else:
        layout = found.table.columns
        looks_like = cardano_body(layout)
        with_defaults |= for_ballots and bool(looks_like or found.holdings["is_option"].any())
        attributes = read_attributes(
            layout, found.holdings, file, columns, bodies, with_defaults=with_defaults
        )
    told = file.warn(stacklevel=2)
    notes = told if for_ballots else list(dict.fromkeys(file.notes))
    reading = Reading(
        found.description, notes, file.rows_set_aside, file.excluded, looks_like, file.small_periods
    )
    holdings = []
    if for_ballots and found.holdings is not None:
        holdings = found.holdings.partition_by("period")
    each = {}
    for at, (label, (voters, unlisted)) in enumerate(found.periods.items()):
        names = voters["voter"].to_list()
        stakes = as_stakes(voters["stake"].to_numpy(), names)
        if holdings and (stakes.dtype.kind == "f" or unlisted):
            sums = amounts.exact_sums(holdings[at]["voter"], holdings[at]["amount"])
            stakes = np.array(list(map(Decimal, sums)), object)
        listed = Electorate(
            stakes,
            names,
            unit=found.unit,
            decimals=decimals_of(found.unit or "token"),
            reform=found.reform or {},
            readings=(reading,),
            **attributes[at],
        )
        each[label] = with_crowd(listed, unlisted)
    return Periods(found.by, each)


def what_to_read(tree: Tree | None, options: Mapping[str, Any]) -> dict[str, Any]:
    """The user's options, with the arguments of `read_periods` that a rule needs."""
    if tree is None:
        return dict(options)
    if tree.columns and all(each.weight != STAKE for each in tree.root.thresholds()):
        options = {**options, "stake_column": options.get("stake_column") or tree.columns[0]}
    # In a table of Cardano's, a name such as "Best pools" is no sign of a column of bodies.
    bodies = [] if DREPS in tree.bodies else tree.listed_bodies
    return {
        **options,
        "columns": tree.columns,
        "bodies": bodies if tree.name else None,
        "with_defaults": tree.counts_defaults,
    }


def _refuse_for_folder(path: PathLike, options: list[str], with_defaults: bool) -> None:
    if with_defaults:
        raise InputError(
            f"{path} is a data folder, which keeps neither Cardano's predefined options nor the "
            "pools' defaults, and this rule counts them. Name the table itself."
        )
    if options:
        raise InputError(
            f"{path} is a data folder, whose files have been read already, so "
            f"--{options[0].replace('_', '-')} cannot apply. Give it to `whalepower ingest`, or "
            "name the export itself.",
            option=options[0],
        )


def _refuse_columns(path: PathLike, columns: Sequence[str]) -> None:
    if columns:
        raise InputError(f"{path} is no plain table, so it lacks the rule's column {columns[0]!r}.")
