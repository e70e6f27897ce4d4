"""The documents that `power --json` and `cardano --json` print."""

from typing import Any

import numpy as np
import xarray as xr

from whalepower.analysis.concentration import THRESHOLDS, concentration
from whalepower.core.electorate import Electorate, Reading
from whalepower.core.fewest import fewest
from whalepower.core.model import OTHERS, Model
from whalepower.core.parameters import OF_RULE
from whalepower.core.periods import Label
from whalepower.core.rule_words import in_words
from whalepower.core.tree import Part
from whalepower.core.vote import Vote

_BY_VOTER = "share", "wallets"


Solved = tuple[Vote, Model, xr.Dataset]


def as_document(by: str | None, found: dict[Label, Solved]) -> dict[str, Any]:
    """With `by`, ``periods`` has the document of each, and its label under that name."""
    latest = [*found.values()][-1]
    read = as_read(latest[0].rows.readings[0])
    if by is None:
        return _of_one(*latest) | read
    periods = [{by: label} | _of_one(*each) for label, each in found.items()]
    return {"by": by, **read, "periods": periods}


def _of_one(vote: Vote, model: Model, result: xr.Dataset) -> dict[str, Any]:
    """`results` has each quota's job. A rule's first job also stands at the top."""
    jobs = []
    for job in jobs_of(result):
        jobs.append({"quota": job["quota"].item()} | job_values(job))
        jobs[-1] |= fewest_values(vote, model, root_of(vote, job))
        if "ratio" in job:
            jobs[-1]["concentration"] = json_values(concentration(job).sel(of="power"))
    stakes = {body: concentration(each) for body, each in stakes_by_body(vote).items()}
    document = {
        **{name: result[name].item() for name in OF_RULE if name in result.coords},
        **model_values(model, vote.rule.tree.bodies),
        "strict": bool(result.attrs["strict"]),
        **voter_values(vote, result),
        "thresholds": THRESHOLDS,
        "concentration": json_values(
            stakes[""] if "" in stakes else xr.concat(stakes.values(), "body")
        ),
        "results": jobs,
    }
    if vote.rule.tree.name:
        document |= {"rule": vote.rule.tree.name} | rule_values(vote, jobs_of(result)[0])
        document["assumptions"] = model.in_words(vote.rule.tree) + document["assumptions"]
    return document


def fewest_values(vote: Vote, model: Model, root: Part) -> dict[str, int | None]:
    """The fewest who can pass and block, at the model's turnout and at full turnout."""
    turnout, abstention = (vote.chances(model, name) for name in ("turnout", "abstention"))
    own = full = fewest(vote, root=root)
    if np.any(turnout < 1) or np.any(abstention):
        own = fewest(vote, turnout, abstention, root)
    return {f"fewest_{name}": own[name] for name in own} | {
        f"fewest_{name}_at_full_turnout": full[name] for name in full
    }


def root_of(vote: Vote, job: xr.Dataset) -> Part:
    return vote.rule.root(None if vote.rule.quotas is None else job["quota"].item())


def jobs_of(result: xr.Dataset) -> list[xr.Dataset]:
    if "quota" not in result.dims:
        return [result]
    return [result.isel(quota=place) for place in range(result.sizes["quota"])]


def stakes_by_body(vote: Vote) -> dict[str, Electorate]:
    """The holders' stakes, by each body that has any. The only such body has no name."""
    is_holder, bodies = vote.shares[0] > 0, vote.body_of[vote.main_rows]
    masks = [bodies == body for body in dict.fromkeys(bodies[is_holder])]
    names, are_unlisted = (vote.voters.marks(name) for name in ("bodies", "are_unlisted"))
    stakes = vote.voter_stakes * is_holder
    return {
        names[each][0] * (len(masks) > 1): Electorate(stakes[each], are_unlisted=are_unlisted[each])
        for each in masks
    }


def model_values(model: Model, bodies: list[str]) -> dict[str, Any]:
    """Where bodies differ, each is listed."""

    def spelt_out(chances: dict[str, float], default: float) -> dict[str, float]:
        return dict.fromkeys(bodies, chances.get(OTHERS, default)) | {
            key: value for key, value in chances.items() if key != OTHERS or not bodies
        }

    return {
        name: spelt_out(value, getattr(Model, name)) if isinstance(value, dict) else value
        for name, value in model.values.items()
        if name != "slopes" or value
    }


def voter_values(vote: Vote, result: xr.Dataset) -> dict[str, Any]:
    """Each list has the voters in the tables' order, and then the seats that the rule adds."""
    stakes = zip(vote.voter_stakes.tolist(), vote.voters.marks("bodies"), strict=True)
    values = {
        "tolerance": result.attrs.get("tolerance"),
        "tolerance_missed": result.attrs.get("tolerance_missed", 0),
        "voter": result["name"].values.tolist(),
        "stake": [None if body in vote.rows.seats else stake for stake, body in stakes],
    }
    if vote.voters.is_partial:
        values["is_unlisted"] = result["is_unlisted"].values.tolist()
    if "union" in result.coords:
        labels = result.attrs["unions"]
        values["union"] = [labels[at] if at >= 0 else None for at in result["union"].values]
    return values | json_values(result[[name for name in _BY_VOTER if name in result]])


def job_values(job: xr.Dataset) -> dict[str, Any]:
    return {"method": job["method"].item()} | json_values(
        job.drop_vars([*_BY_VOTER, "method"], errors="ignore")
    )


def rule_values(vote: Vote, job: xr.Dataset) -> dict[str, Any]:
    """A rule that has a name, and one of its jobs."""
    return {
        "description": vote.rule.tree.description,
        "needs": in_words(vote.rule.root()),
        "assumptions": vote.weighing().assumptions(),
        "bodies": body_rows(vote, job),
        "body": [body or None for body in vote.voters.marks("bodies")],
        **job_values(job),
    }


def body_rows(vote: Vote, job: xr.Dataset) -> list[dict[str, Any]]:
    """For each body of the rule, its listed voters with weight and its share of all power."""
    rows, are_listed = [], ~vote.voters.marks("are_unlisted")
    thresholds = list(vote.rule.root().thresholds())
    for body in dict.fromkeys(
        each.body for each in thresholds if each.body and "normalized" in job
    ):
        members = [vote.weighing().weights(each)[0] > 0 for each in thresholds if each.body == body]
        is_inside, errors = job["body"].values == body, job["normalized_error"].values
        # The shares add up to 1, so either side's errors bound that of this share.
        error = min(errors[is_inside].sum(), errors[~is_inside].sum())
        power = xr.Dataset(
            {"power": job["normalized"].values[is_inside].sum(), "power_error": error}
        )
        rows.append(
            {"body": body, "voters": int(np.any(members, axis=0)[are_listed].sum())}
            | json_values(power)
        )
    return rows


def as_read(reading: Reading) -> dict[str, Any]:
    """How a file was read."""
    set_aside = reading.set_aside.select("row", "item", "reason").to_dicts()
    return {"read": reading.description, "notes": reading.notes, "set_aside": set_aside}


def json_values(dataset: xr.Dataset) -> dict[str, Any]:
    """A value that is not finite becomes null."""
    arrays = {str(name): np.ma.masked_invalid(array.values) for name, array in dataset.items()}
    return {name: values.tolist() for name, values in arrays.items()}
