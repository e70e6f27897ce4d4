"""Which of Catalyst's exports a file is, by its content.

Every file of stake is put to these tests, so this module imports nothing else of `funds`.
"""

import re

from whalepower.catalyst_etl.tables.files import CellGrid, InputFile, Row
from whalepower.catalyst_etl.tables.files.input_file import UnknownFormat

# An older genesis block opens with its header's length, and then with the kind "unsigned".
OLD_BLOCK_OPENING = b"\x00\x52\x00\x00"
_BLOCK_KIND = slice(2)
_BLOCK_DATE = slice(6, 18)
_GENESIS_YAML = re.compile(
    r"""(?m)(^|[{,])\s*["']?(blockchain_configuration["']?\s*:|initial["']?\s*:\s*(\[|-|#))"""
)
# The fields by which the first record of a JSON export is known, with the name of its reader.
_JSON_FIELDS = (
    ({"delegations", "stake_public_key"}, "raw_snapshot"),
    ({"delegations", "rewards_address"}, "raw_snapshot"),
    ({"hir"}, "processed_snapshot"),
    ({"voting_key", "voting_group"}, "processed_snapshot"),
    ({"payload", "proposals"}, "vote_plans"),
    ({"proposal_title", "chain_voteplan_id"}, "proposals"),
    ({"title", "rewards_total"}, "challenges"),
)
BALLOT_COLUMNS = ("caster", "proposal", "choice")
RESULT_COLUMNS = {
    "title": r"(proposal|project)s?( title| name)?|title",
    "category": r"(challenge|category)( name)?",
    "votes_cast": r"votes cast(ed)?",
    "yes": r"(yes|approve)( votes)?( ada)?",
    "no": r"no( votes)?( ada)?",
    "abstain": r"abstain( votes)?( ada)?",
    "requested": r"(funds |amount )?requested.*",
    "verdict": r"meets approval.*",
    "status": r"(funding )?status",
    "depletion": r"fund depletion.*",
    "flag": r"\d+ funded",
}
_BUDGET_HEADINGS = re.compile("fund size|category budget")
_HEADING_ROWS = 5  # only the top is searched, since other tables may use the same words


class SideFile(UnknownFormat):
    """The file is a known companion of an export, and holds neither stake nor votes."""


def reader_of(file: InputFile) -> str | None:
    """The module of `readers` that reads this export, or None for any other file."""
    head = file.source.head
    # A genesis block is unsigned and the first in its chain, so its kind and its date are zero.
    if head[_BLOCK_KIND] + head[_BLOCK_DATE] == bytes(14) or OLD_BLOCK_OPENING.startswith(head[:4]):
        return "genesis_block"
    if _GENESIS_YAML.search(file.source.opening):
        return "genesis_yaml"
    if cause := _why_no_export(file):
        raise SideFile.of(file.source.place, cause, "Leave it out.")
    for fields, reader in _JSON_FIELDS:
        if fields <= file.fields:
            return reader
    if any(map(ballots_header, file.grids)):
        return "ballots"
    if any(results_header(grid) or lists_budgets(grid) for grid in file.grids):
        return "results"
    return None


def ballots_header(grid: CellGrid) -> Row | None:
    return next((row for row in grid.head if set(row.names) >= set(BALLOT_COLUMNS)), None)


def result_columns(header: Row) -> dict[str, int]:
    # The last match wins, because a leading "No." is a row number and not the No votes.
    return {
        column: at
        for at, name in enumerate(header.names)
        for column, pattern in RESULT_COLUMNS.items()
        if re.fullmatch(pattern, name) and header.cells[at].lower() != "no."
    }


def results_header(grid: CellGrid) -> Row | None:
    def fits(row: Row) -> bool:
        found = result_columns(row).keys()
        return {"title", "yes"} <= found and bool(found & {"requested", "votes_cast", "status"})

    return next(filter(fits, grid.head), None)


def lists_budgets(grid: CellGrid) -> bool:
    """Whether this is the Validation sheet of a results workbook."""
    top = grid.head[:_HEADING_ROWS]
    return any(_BUDGET_HEADINGS.match(name) for row in top for name in row.names)


def _why_no_export(file: InputFile) -> str | None:
    """Some files lie beside an export or look like one, and must not pass for one."""
    name = file.source.path.name.lower()
    # By content this one is any map from address to amount, so only its name can tell.
    if ".unregistered.json" in name:
        return "lists stake that did not register, which cannot vote"
    if ".errors.json" in name or {"errors", "registration"} <= file.fields:
        return "lists the registrations that the snapshot tool rejected"
    if "decryption_shares" in name:
        return "holds decryption shares, not votes"
    if "voting_history_of" in name:
        return "is one voter's history, which does not name its vote plans"
    if re.match(r"(?i)\s*META\s+key;value", file.source.opening):
        return "is a Pabulib file of participatory budgeting, which holds ballots and no stakes"
    return None
