"""The electorate of any file of stake, or of a fund in a data folder."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

from whalepower.catalyst_etl import readers
from whalepower.catalyst_etl.files.options import decimals_of
from whalepower.catalyst_etl.files.source import PathLike
from whalepower.catalyst_etl.pipeline import stake_files
from whalepower.catalyst_etl.pipeline.fund_stake import is_folder, read_file_or_fund
from whalepower.catalyst_etl.readers import holders, raw_snapshot
from whalepower.catalyst_etl.readers.holders.attributes import read_attributes
from whalepower.catalyst_etl.readers.holders.chains import cardano_body
from whalepower.catalyst_etl.readers.holders.table import read_table
from whalepower.core.electorate import Electorate, Reading
from whalepower.errors import InputError
from whalepower.kernels.games.inputs import as_stakes


def read_electorate(
    path: PathLike,
    *,
    fund: int | None = None,
    rules: PathLike | None = None,
    columns: Sequence[str] = (),
    bodies: Sequence[str] | None = (),
    with_defaults: bool = False,
    everyone: bool = False,
    **options: Any,
) -> Electorate:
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
    everyone
        Include those whom the fund's own minimum sets aside.
    """
    if everyone:
        options["minimum"] = 0
    attributes: dict[str, Any] = {}
    looks_like = None
    if is_folder(path):
        if with_defaults:
            raise InputError(
                f"{path} is a data folder, which keeps neither Cardano's predefined options nor "
                "the pools' defaults, and this rule counts them. Name the table itself."
            )
        _refuse_columns(path, columns)
        old = read_file_or_fund(path, fund=fund, rules=rules, **options)
        voters, unit, reform = old.voters, old.unit, old.rule
        reading = Reading(old.description, old.notes, old.set_aside)
    else:
        file = stake_files._open(path, fund, rules, options)
        file.options, reader = replace(file.options, cap=1), readers.reader_for(file)
        if reader is holders:
            table = read_table(file, keeps_options=with_defaults)
            rows = stake_files._holdings(table, file)
            voters, description, unit = stake_files._table_weights(table, rows, file)
            attributes = read_attributes(
                table.columns, rows, file, columns, bodies, with_defaults=with_defaults
            )
            looks_like = cardano_body(table.columns)
        else:
            _refuse_columns(path, columns)
            voters, description, unit = stake_files._weights(file)
        stake_files._tell(file, voters, description, quiet=True)
        reform = {"cap": file.rules.cap} if reader is raw_snapshot else {}
        if fund is not None:
            reform["exponent"] = float(Fraction(file.rules.exponent))
        notes = list(dict.fromkeys(file.notes))
        reading = Reading(description, notes, file.rows_set_aside, file.excluded, looks_like)
    names = voters["voter"].to_list()
    return Electorate(
        as_stakes(voters["stake"].to_numpy(), names),
        names,
        unit=unit,
        decimals=decimals_of(unit or "token"),
        reform={name: value for name, value in reform.items() if value != 1},
        readings=(reading,),
        **attributes,
    )


def _refuse_columns(path: PathLike, columns: Sequence[str]) -> None:
    if columns:
        raise InputError(f"{path} is no plain table, so it lacks the rule's column {columns[0]!r}.")
