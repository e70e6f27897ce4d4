"""Files that lie beside an export or look like one, and that must not pass for one."""

import re

from whalepower.catalyst_etl.readers.base import Extract, InputFile, SideFile


def recognises(file: InputFile) -> bool:
    return _description(file) is not None


def read(file: InputFile) -> Extract:
    raise SideFile(f"{file.source.place} {_description(file)}. Leave it out.")


def _description(file: InputFile) -> str | None:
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
