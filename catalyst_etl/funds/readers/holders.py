"""A plain table as a fund's stake, or as a list of those who voted."""

from whalepower.catalyst_etl.funds.readers.base import ExportFile, Extract
from whalepower.catalyst_etl.funds.readers.voters import build_voters
from whalepower.catalyst_etl.tables.holders.stakes import in_millionths
from whalepower.catalyst_etl.tables.holders.table import read_table
from whalepower.catalyst_etl.tables.holders.voters import sum_by_voter


def read(file: ExportFile) -> Extract:
    table = read_table(file)
    if table.columns.stake is None:
        listed = table.holdings(table.rows.drop("is_option"), file).drop("period")
        name, tables = "list of active voters", {"active": sum_by_voter(listed)}
        return Extract(name, "active", tables, rows=table.rows_read, kept=listed.height)
    whole_coin = "ada" if file.fund in file.rulebook.funds else "token"
    holdings, lovelace = in_millionths(table, file, whole_coin)
    extract = build_voters(
        holdings, file, name=table.title, rows=table.rows_read, lovelace=lovelace, is_table=True
    )
    if table.lists_active_voters:
        extract.slot, extract.tables = "active", {"active": extract.tables["stake"]}
    return extract
