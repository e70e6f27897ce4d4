"""Which system a table of ballots comes from, and what it states of each proposal's rule."""

import re

import polars as pl

from whalepower.catalyst_etl.tables.ballots import roles
from whalepower.catalyst_etl.tables.ballots.layout import BallotLayout, cardanos_body
from whalepower.catalyst_etl.tables.common.cells import are_blank
from whalepower.catalyst_etl.tables.common.header import Role
from whalepower.catalyst_etl.tables.files import InputFile, amounts, header_name
from whalepower.catalyst_etl.tables.files.frames import encode
from whalepower.catalyst_etl.tables.files.grids.grid import HEAD_ROWS
from whalepower.catalyst_etl.tables.files.options import Remedy
from whalepower.core.electorate import Electorate
from whalepower.core.rule_files import NAMED_RULES
from whalepower.typed_numbers import PERCENT_SIGN

# In place of a rule's name: one of Cardano's actions, whose type is not known.
CARDANO = "cardano"
# The rule of each type of proposal, as the ledger, Koios, Blockfrost and Snapshot spell the type.
_TYPES = {
    "cardano-treasury-withdrawal": "treasurywithdrawals?",
    "cardano-info": "info(action)?",
    "cardano-hard-fork": "hardfork(initiation)?",
    "cardano-constitution": "(new|update)?constitution",
    "cardano-new-committee": "(new|update)committee",
    "cardano-no-confidence": "(motionof)?noconfidence",
    "cardano-parameters": "(protocol)?parameterchanges?",
    "snapshot": "default|basic|singlechoice",
    "snapshot-rejection": "rejection",
}
_OF_SNAPSHOT = Role("vp by strategy|vp state|author ipfs hash", *roles.QUORUM_TYPE.tests)
_OF_TALLY = Role(r"(proposal )?governor( id| name)?|block timestamp|proposal onchain id")
_CARDANOS_ID = r"^(drep(_script)?\d|(pool|cc_hot)1[a-z0-9]{20})"


def rule_named(text: str) -> str | None:
    """The named rule that a type of proposal is voted under, or that has this name itself."""
    name = header_name(text).replace(" ", "-")
    by_type = (rule for rule, usual in _TYPES.items() if re.fullmatch(usual, name.replace("-", "")))
    by_name = (each for each in (name, f"{CARDANO}-{name}") if each in {*NAMED_RULES, CARDANO})
    return next(by_name, None) or next(by_type, None)


def system_of(rows: pl.DataFrame, layout: BallotLayout, holders: Electorate | None) -> str | None:
    """The name of the system's rule, if the headers, the ids or the holders plainly show it."""
    header, voters = layout.columns.header.row, rows["voter"].head(HEAD_ROWS).cast(pl.String)
    bodies = set(map(cardanos_body, encode(rows["body"])[0] if "body" in layout.roles else ()))
    is_cardanos = (
        layout.is_from_koios
        or "dreps" in bodies
        or ("pools" in bodies and voters.str.starts_with("pool").all())
        or voters.str.contains(_CARDANOS_ID).all()
        or (holders and any(each.looks_like == "dreps" for each in holders.readings))
    )
    if is_cardanos:
        return CARDANO
    if encode(rows["choice"])[0].str.contains("(?i)vote_option_|no.?with.?veto").any():
        return "cosmos"
    proposal, choice, weight = (
        header_name(layout.title(role)).split() if role in layout.roles else []
        for role in ("proposal", "choice", "weight")
    )
    is_about_proposal = {"labels", "quorum"} & layout.roles.keys()
    if _OF_SNAPSHOT.fitting(header) or ("vp" in weight and is_about_proposal):
        return "snapshot"
    if "support" in choice and {"id", "proposalid"} & {*proposal}:
        # Compound's event VoteCast calls the weight "votes", and OpenZeppelin's "weight".
        return "compound" if "votes" in weight else "governor"
    return (
        "governor"
        if "type" in choice and "amount" in weight and _OF_TALLY.fitting(header)
        else None
    )


def stated(
    rows: pl.DataFrame, system: str | None, layout: BallotLayout, file: InputFile
) -> list[pl.Series]:
    """Each ballot's ``rule`` and ``quorum``, as far as the table shows them.

    A rule file that the table names lies beside it.
    """
    columns = []
    if "rule" in layout.roles:
        cells, positions = encode(rows["rule"])
        # Other systems have a "parameter change" too, so a type counts only within its own system.
        start = "" if header_name(layout.title("rule")) == "rule" else system or ()
        names = [
            each if each and each.startswith(start) else None for each in map(rule_named, cells)
        ]
        for at in cells.str.ends_with(".toml").arg_true() if start == "" else ():
            names[at] = str(file.source.path.parent / cells[at])
        if any(names):
            rules = pl.Series("rule", names, pl.Categorical).gather(positions)
            columns.append(rules.fill_null(system) if system else rules)
    if system and not columns:
        columns.append(
            pl.repeat(system, rows.height, dtype=pl.Categorical, eager=True).alias("rule")
        )
    if "quorum" in layout.roles and not are_blank((coded := encode(rows["quorum"]))[0]).all():
        columns.append(_quorums(rows, *coded, layout, file))
    return columns


def _quorums(
    rows: pl.DataFrame,
    cells: pl.Series,
    positions: pl.Series,
    layout: BallotLayout,
    file: InputFile,
) -> pl.Series:
    """As text: a plain decimal, or a percentage."""
    is_blank, is_share = are_blank(cells), cells.str.contains(PERCENT_SIGN)
    plain = amounts.parse(
        cells.set(is_blank | is_share, "0"),
        lambda at: layout.grid.at(rows["row"].filter(positions == at)[0]),
        file.notes,
        decimal=file.options.decimal,
        comma_groups=layout.grid.delimiter == ",",
        remedy=lambda _: Remedy("It is taken for the quorum. Correct it, or rename its column."),
    )
    quorums = cells.zip_with(is_share, plain).set(is_blank, None)
    return quorums.cast(pl.Categorical).gather(positions).alias("quorum")


def bodies_of(rows: pl.DataFrame, system: str | None) -> pl.Series:
    """Each ballot's ``body``, as rules name it."""
    cells, positions = encode(rows["body"])
    names = [(system == CARDANO and cardanos_body(each)) or each.casefold() for each in cells]
    return pl.Series("body", names, pl.Categorical).gather(positions)
