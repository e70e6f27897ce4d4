"""A count's tables and sentences."""

from collections import Counter
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from whalepower.analysis.counting.count import Count
from whalepower.catalyst_etl import as_weights
from whalepower.core.poll import Poll, Test
from whalepower.core.rule_words import level_in_words, name_of
from whalepower.core.tree import ABSTAIN, CHOICES, VETO, YES, Part

FIXED_BALLOTS = "the ballots are held fixed: under another rule, voters might have voted otherwise"
_SHOWN_DIGITS = 4  # of a figure in a sentence, unless more are needed to tell it from its level


class Counted(NamedTuple):
    """`decides` marks one row of each decisive ballot, in the order of the coded ballots."""

    proposals: pl.DataFrame
    voters: pl.DataFrame
    is_decisive: pl.Series
    decides: np.ndarray


def counted(count: Count) -> Counted:
    ballots, rows = count.roll.ballots, []
    is_first, turns = np.zeros((2, len(ballots.row)), bool)
    for turnout, poll in count.polls():
        turns[turnout.rows] = poll.is_decisive[turnout.place]
        is_one_each = len(turnout.voters) == len(turnout.place)
        is_first[turnout.rows][
            slice(None) if is_one_each else np.unique(turnout.place, return_index=True)[1]
        ] = True
        rows.append(_row(count.roots[turnout.proposal], poll))
    own = dict(zip(rows[0], zip(*(row.values() for row in rows), strict=True), strict=True))
    decides, decimals = turns & is_first, count.roll.decimals
    weights = as_weights([each for name in CHOICES for each in own[name]], decimals)
    sums = {name: weights.slice(at * len(rows), len(rows)) for at, name in enumerate(CHOICES)}
    table = {
        "proposal": ballots.proposals,
        "passed": own["passed"],
        **{name: sums[name] for name in CHOICES[:VETO]},
        "margin": own["margin"],
        "fewest_voters": pl.Series(own["fewest_voters"], dtype=pl.Int64),
        "ballots": np.bincount(ballots.proposal[is_first]),
        "decisive_ballots": np.bincount(ballots.proposal[decides], minlength=len(rows)),
        "quota": pl.Series(own["quota"], dtype=pl.Float64),
        "quorum": own["quorum"],
        "binds": own["binds"],
    }
    if any(own["veto"]):
        table["veto"] = sums["veto"]
    if any(
        part.needs_everyone
        for root in {id(each): each for each in count.roots}.values()
        for part in root.thresholds()
    ):
        table["absent"] = sums["absent"]
    if len(count.rules.distinct) > 1:
        table["rule"] = [tree.name for tree in count.rules.trees]
    has_won = (ballots.choice == YES) == np.array(own["passed"])[ballots.proposal]
    is_decisive = np.zeros(len(turns), bool)
    is_decisive[ballots.row] = turns & has_won & (ballots.choice != ABSTAIN)
    voters = _voters(count, is_first, decides)
    return Counted(pl.DataFrame(table), voters, pl.Series("is_decisive", is_decisive), decides)


def _row(root: Part, poll: Poll) -> dict[str, Any]:
    """The weights are those of the main threshold. A fixed vote is among the absent."""
    tally = next(each.tally for each in poll.tests.values() if each.part is root.main)
    total, cast = sum(tally.sums), tally.cast
    weights = [each and each * tally.unit for each in (*cast, total - sum(cast))]
    return dict(zip(CHOICES, weights, strict=True)) | {
        "passed": poll.passed,
        "margin": float(poll.binding.margin),
        "fewest_voters": poll.fewest_changing_sides(),
        "quota": None if root.main.quota is None else float(root.main.quota),
        "quorum": float(root.quorum_of(total * tally.unit)),
        "binds": name_of(poll.binding.part),
    }


def _names(count: Count) -> tuple[pl.Series, np.ndarray]:
    """The voters' names, in which an owner stands for their wallets; and that of each ballot's."""
    roll, names = count.roll, count.roll.ballots.voters
    if count.owner is None:
        return names, np.arange(len(names))
    owners, wallets = count.wallets.owners or {}, count.wallets.names or []
    pairs = zip(names, roll.wallet_of_voter.tolist(), strict=True)
    own = [name if at < 0 else str(owners.get(wallets[at], name)) for name, at in pairs]
    numbers = {name: at for at, name in enumerate(dict.fromkeys(own))}
    return pl.Series(list(numbers)), np.array([numbers[name] for name in own])


def _voters(count: Count, is_first: np.ndarray, decides: np.ndarray) -> pl.DataFrame:
    roll, ballots, (names, of_voter) = count.roll, count.roll.ballots, _names(count)
    bodies = np.zeros(roll.wallets.size, int)
    if count.rules.together.bodies:
        bodies = np.unique(roll.wallets.marks("bodies"), return_inverse=True)[1]
    totals = np.bincount(bodies, roll.stakes)[bodies][roll.wallet_of_voter]
    shares = ballots.stake / np.where((totals > 0) & (roll.wallet_of_voter >= 0), totals, np.nan)
    cast, decided = (
        np.bincount(ballots.voter[each], minlength=len(shares)) for each in (is_first, decides)
    )
    own = pl.DataFrame(
        {"voter": names.gather(of_voter), "share": shares, "cast": cast, "decided": decided}
    )
    share, cast, decided = pl.col("share"), pl.col("cast"), pl.col("decided")
    table = (
        own if count.owner is None else own.group_by("voter", maintain_order=True).sum()
    ).select(
        "voter",
        share,
        ballots=cast,
        turnout=cast / len(ballots.proposals),
        decisive_ballots=decided,
        decisive_rate=decided / cast,
        decisive_share=decided / decided.sum(),
        ratio=decided / decided.sum() / share,
    )
    return table.fill_nan(None).sort("share", descending=True, nulls_last=True, maintain_order=True)


def turning(count: Count) -> pl.DataFrame:
    step = Fraction(1, 10**count.roll.decimals)
    rows = [
        (poll.new_stake(step), count.fewest_of_all(each.proposal)) for each, poll in count.polls()
    ]
    stakes, fewest = zip(*rows, strict=True)
    weights = as_weights([each or 0 for each in stakes], count.roll.decimals)
    new_stake = weights.scatter([at for at, each in enumerate(stakes) if each is None], None)
    return pl.DataFrame(
        {"new_stake": new_stake, "fewest_of_all": pl.Series(fewest, dtype=pl.Int64)}
    )


def newly_decisive(count: Count, now: Counted, before: Counted) -> pl.DataFrame:
    """An owner's ballot was decisive before if that of any of their wallets was."""
    ballots, (names, of_voter) = count.roll.ballots, _names(count)
    new, old = (
        pl.DataFrame(
            {
                "proposal": ballots.proposal[rows],
                "voter": names.gather(of_voter[ballots.voter[rows]]),
            }
        )
        for rows in (now.decides, before.decides)
    )
    counts = new.join(old, old.columns, "anti", maintain_order="left").group_by(
        "voter", maintain_order=True
    )
    return counts.len("ballots").sort("ballots", descending=True, maintain_order=True)


def why(before: Count, after: Count, proposal: int) -> str:
    """The test that the proposal fails on one side of the reform, with its figures on both."""
    old, new = (each.poll(each.turnout(proposal)) for each in (before, after))
    name = name_of((old if new.passed else new).binding.part)

    def figures(poll: Poll) -> str:
        own = [each for each in poll.tests.values() if name_of(each.part) == name]
        return _against_level(min(own, key=lambda each: each.is_met)) if own else "none"

    return f"{name}: {figures(new)}; before, {figures(old)}"


def _against_level(test: Test) -> str:
    part, reached = test.part, test.reached
    if part.quota is None:
        size = float(reached)
        return (
            f"{size:,.{0 if abs(size) >= 10**_SHOWN_DIGITS else _SHOWN_DIGITS}f}".removesuffix(
                "." + "0" * _SHOWN_DIGITS
            )
            + f" against {level_in_words(part)}"
        )
    texts = (f"{float(100 * reached):.{digits}g}%" for digits in range(_SHOWN_DIGITS, 16))
    level = level_in_words(part)
    return f"{next((each for each in texts if each != level), level)} against {level}"


def in_words(count: Count, *, is_replay: bool) -> tuple[str, list[str]]:
    """The rule in one sentence, and what else the count assumes."""
    roll, words = count.roll, count.rules.in_words(count.roots)
    reform = count.reformed.reform_in_words() + ["each owner as one voter"] * (
        count.owner is not None
    )
    reformed = f", with {' and '.join(reform)}" * bool(reform)
    said = [*count.rules.notes, *roll.notes]
    if len(words) == 1:
        ((name, needs),) = words.items()
        under = (
            f"Under the rule {name}{reformed}, a"
            if name
            else f"With{reformed[6:]}, a"
            if reform
            else "A"
        )
        sentence = f"{under} proposal {needs}."
    else:
        sizes = Counter(tree.name for tree in count.rules.trees)
        listed = ", ".join(f"{name} ({sizes[name]:,})" for name in words)
        sentence = f"Each proposal is counted under its own rule{reformed}: {listed}."
        said = [f"under {name}, a proposal {needs}" for name, needs in words.items()] + said
    parts = {
        part
        for root in {id(each): each for each in count.roots}.values()
        for part in root.thresholds()
    }
    if (
        count.terms.quorum is None
        and "quorum" not in count.rules.stated
        and any(each.root.lacks_quorum for each in count.rules.distinct.values())
    ):
        said.append("no quorum was given, so it is 0")
    if any(part.defaults for part in parts):
        said.append(
            "the predefined options, and the defaults of pools that cast no ballot, are fixed votes"
        )
    elif roll.wallets.marks("are_options").any():
        said.append("Cardano's predefined options have no part in this count")
    if not roll.has_table:
        said.append(
            "the electorate is everyone in the file, each at the weight of their nearest ballot"
        )
    return sentence, said + [FIXED_BALLOTS] * is_replay
