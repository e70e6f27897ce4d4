"""Files that Catalyst's tools write beside an export, and that must not pass for one."""

from whalepower.catalyst_etl.readers.extract import Extract, Request, SideFile


def recognises(request: Request) -> bool:
    return _description(request) is not None


def read(request: Request) -> Extract:
    raise SideFile(f"{request.source.place} {_description(request)}. Leave it out.")


def _description(request: Request) -> str | None:
    name = request.source.path.name.lower()
    # By content this one is any map from address to amount, so only its name can tell.
    if ".unregistered.json" in name:
        return "lists stake that did not register, which cannot vote"
    if ".errors.json" in name or {"errors", "registration"} <= request.fields:
        return "lists the registrations that the snapshot tool rejected"
    if "decryption_shares" in name:
        return "holds decryption shares, not votes"
    if "voting_history_of" in name:
        return "is one voter's history, which does not name its vote plans"
    return None
