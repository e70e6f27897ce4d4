"""Which union each voter is in, from a table such as the one that `whalepower blocs` writes."""

import polars as pl

from whalepower.catalyst_etl.tables.common import words
from whalepower.catalyst_etl.tables.common.header import Role
from whalepower.catalyst_etl.tables.common.ids import as_ids, looks_of, name_nobody, spelt_as
from whalepower.catalyst_etl.tables.common.lookup import read_lookup
from whalepower.catalyst_etl.tables.files.grids import grids_of
from whalepower.catalyst_etl.tables.files.source import PathLike, SourceFile
from whalepower.errors import InputError

_UNIONS = Role("(bloc|union)( name| id)?", "(party|coalition|group|cluster)( name| id)?")
_OTHER_FACTS = Role(words.names_stake)


def read_unions(path: PathLike, voters: pl.Series) -> pl.DataFrame:
    """Each ``voter`` who is in a ``bloc``, spelt as among the `voters` if they are one of those."""
    source = SourceFile(path)
    otherwise = (
        f"{source.place} is not one table of voters and their unions. Give a column of voters, and "
        "one that is headed union or bloc."
    )
    table = read_lookup(grids_of(source), Role(words.names_identifier), _UNIONS, voters, otherwise)
    rows = table.rows.with_columns(value=as_ids(table.rows["value"]))
    rows = rows.filter(~name_nobody(rows["value"])).drop_nulls("value")
    if _OTHER_FACTS.fits(table.header) or table.rows.is_empty():
        raise InputError(otherwise)
    if len(blank := rows.filter(pl.col("id").is_null())):
        raise InputError(f"{table.grid.at(blank['row'][0])}: a union has no voter. Name one.")
    return rows.select(
        voter=spelt_as(rows["id"], voters).fill_null(rows["id"]),
        bloc=pl.col("value").first().over(pl.lit(looks_of(rows["value"]))),
    )
