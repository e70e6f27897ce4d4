"""Any rule and reform on synthetic ballots, against a plain count of every change of votes."""

import math
from collections import Counter
from decimal import Decimal, localcontext
from fractions import Fraction
from itertools import combinations
from unittest.mock import patch

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from systems import SYSTEMS, rule_of

import whalepower as wp
from whalepower.analysis.counting import count

CHOICES = "yes", "no", "abstain", "veto", "absent"
NAMES = "ash", "birch", "cedar", "dock", "elm"
COLUMNS = ["proposal", "voter", "choice", "weight", "part"]
REFORMS = [
    {},
    {"cap": 0.4},
    {"minimum": 2},
    {"saturation": 2.5, "taper": 0.25},
    {"exponent": 0},
    {"exponent": 0.5},
    {"exponent": 2, "cap": 0.5},
    {"minimum": 2, "saturation": 8, "exponent": 0.5, "cap": 0.5},
]
WHOLE = [{choice: 1} for choice in (*CHOICES[:4], "yes", "no")]
SPLIT = [
    {"yes": Fraction(3, 4), "no": Fraction(1, 4)},
    {"no": Fraction(1, 2), "veto": Fraction(1, 2)},
]


def reformed(stakes, minimum=0, saturation=math.inf, taper=0, exponent=1, cap=1):
    """Each root is a whole number times that of a rounded radical, so that ties stay."""

    def weight(stake):
        if stake < minimum or not stake:
            return 0
        level = stake if stake < saturation else Fraction(saturation)
        stake = Fraction(level + Fraction(taper) * (stake - level))
        if exponent != 0.5:
            return stake**exponent
        whole = max(each for each in range(1, 10) if stake % each**2 == 0)
        return whole * Fraction(math.sqrt(stake / whole**2))

    weights, cap = {name: weight(stake) for name, stake in stakes.items()}, Fraction(str(cap))
    ordered = sorted(weights.values(), reverse=True)
    level = min(sum(ordered[at:]) / (1 / cap - at) for at in range(math.ceil(1 / cap)))
    weights = {name: min(each, level) for name, each in weights.items()}
    return {
        name: each * sum(stakes.values()) / sum(weights.values()) for name, each in weights.items()
    }


def weights_on(at, votes, holders, owners, reform):
    """Each voter's weight for each choice, on the proposal at this place."""
    stakes = {}
    for name in NAMES:
        own = [
            (abs(place - at), place, vote[name][1])
            for place, vote in enumerate(votes)
            if name in vote
        ]
        if name in votes[at] or (own and not holders):
            stakes[name] = min(own)[2]
        elif holders:
            stakes[name] = holders[name]
    held = {}
    for name, stake in stakes.items():
        for choice, part in votes[at].get(name, ({"absent": 1},))[0].items():
            held.setdefault(owners.get(name, name), Counter())[choice] += Fraction(part * stake)
    weights = reformed({name: own.total() for name, own in held.items()}, **reform)
    return {
        name: {choice: weights[name] * each / own.total() for choice, each in own.items()}
        for name, own in held.items()
    }


def fewest(weights, test, ways, old):
    """The smallest group that changes the result by moving their `old` choices one of the ways."""

    def result(group=(), way=None):
        sums = dict.fromkeys(CHOICES, 0)
        for name, own in weights.items():
            for choice, weight in own.items():
                sums[way if name in group and choice in old else choice] += weight
        return test(**sums)

    groups = (each for size in range(len(weights)) for each in combinations(weights, size + 1))
    return [each for each in groups if any(result(each, way) != result() for way in ways)]


@st.composite
def histories(draw):
    stake = st.sampled_from([2, 2, 3, 4, 8, 9, 18])
    holders = {name: draw(stake) for name in NAMES[:-1]} | {NAMES[-1]: 1}
    has_table, drifts = draw(st.sampled_from([(True, False), (False, False), (False, True)]))
    ballot = st.sampled_from(WHOLE + SPLIT * draw(st.booleans()))
    votes = [
        {
            name: (draw(ballot), draw(stake) if drifts else holders[name])
            for name in (
                NAMES[:4] if place == 1 else draw(st.sets(st.sampled_from(NAMES), min_size=1))
            )
        }
        for place in range(4)
    ]
    return votes, holders if has_table else None


def as_frame(votes):
    rows = [
        (str(at), name, choice, float(part * stake), float(part))
        for at, vote in enumerate(votes)
        for name, (ballot, stake) in sorted(vote.items())
        for choice, part in ballot.items()
    ]
    frame = pl.DataFrame(rows, COLUMNS, orient="row")
    return frame if frame["part"].min() < 1 else frame.drop("part")


@pytest.mark.parametrize("name", SYSTEMS)
@settings(max_examples=25)
@given(
    histories(),
    st.integers(0, 14),
    st.sampled_from(REFORMS),
    st.sampled_from([{}, {"ash": "fund", "cedar": "fund"}]),
)
def test_each_system_under_each_reform(tmp_path_factory, name, history, quorum, reform, owners):
    votes, holders = history
    if name == "two ways" and not holders:
        return
    rule = rule_of(name, quorum, tmp_path_factory.mktemp("rule"), **reform)
    with patch.object(count, "_FIRST_HOLDERS", 1):
        result = wp.decisive(as_frame(votes), rule=rule, stakes=holders, owners=owners or None)
        turning = result.turning

    def test(**sums):
        return SYSTEMS[name](quorum=quorum, **sums)

    decided, flipped = Counter(), []
    for at, row in enumerate(result.proposals.join(turning, "proposal").to_dicts()):
        weights, before = (
            weights_on(at, votes, holders, *each) for each in ((owners, reform), ({}, {}))
        )
        sums, today = (
            {choice: sum(own.get(choice, 0) for own in each.values()) for choice in CHOICES}
            for each in (weights, before)
        )
        passed = test(**sums)
        groups = fewest(
            weights, test, ["no" if passed else "yes"], ["yes", "no", "veto"][: 1 if passed else 3]
        )
        alone = [group[0] for group in groups if len(group) == 1]
        decided.update(alone)
        flipped += [str(at)] * (passed != test(**today))
        assert (row["passed"], row["decisive_ballots"]) == (passed, len(alone))
        assert [float(row[each]) for each in CHOICES[:3]] == pytest.approx(
            [sums[each] for each in CHOICES[:3]]
        )
        assert row["fewest_voters"] == min(map(len, groups), default=None)
        assert row["fewest_of_all"] == min(
            map(len, fewest(weights, test, CHOICES, CHOICES)), default=None
        )
        step = Fraction(
            1, 10 ** max(len(f"{each:g}".partition(".")[2]) for each in as_frame(votes)["weight"])
        )
        new = None if row["new_stake"] is None else Fraction(str(row["new_stake"]))
        for stake, turns in [(10**6, False)] if new is None else [(new, True), (new - step, False)]:
            joined = (test(**sums | {each: sums[each] + stake}) for each in CHOICES[:4])
            assert any(each != passed for each in joined) == turns
    assert result.flipped == flipped == result.changes["proposal"].to_list()
    assert +Counter(dict(result.voters["voter", "decisive_ballots"].rows())) == decided


# The DReps' quota, the pools', and whether the committee votes.
ACTIONS = {
    "no-confidence": ("0.67", "0.51", False),
    "new-committee": ("0.67", "0.51", False),
    "new-committee-after-no-confidence": ("0.6", "0.51", False),
    "constitution": ("0.75", None, True),
    "governance-parameters": ("0.75", None, True),
    "governance-parameters-security": ("0.75", "0.51", True),
    "hard-fork": ("0.6", "0.51", True),
    "parameters": ("0.67", None, True),
    "parameters-security": ("0.67", "0.51", True),
    "treasury-withdrawal": ("0.67", None, True),
    "info": ("2", None, False),
}
DREPS, POOLS = {"d1": 42, "d2": 25, "d3": 18, "d4": 7}, {"p1": 51, "p2": 29, "p3": 12, "p4": 8}
DEFAULTS = {"p2": "always_abstain", "p4": "always_no_confidence"}
COMMITTEE = dict.fromkeys((f"c{each}" for each in range(7)), 1)


def ratifies(action, votes, cap):
    on_no_confidence = "yes" if action == "no-confidence" else "no"
    defaults = {"p2": "abstain", "p4": on_no_confidence} if action != "hard-fork" else {}
    defaults["option"] = on_no_confidence

    def agrees(members, quota, reform):
        fixed = {name for name in members if name in defaults and name not in votes}
        weights = members | reformed(
            {name: members[name] for name in members.keys() - fixed}, **reform
        )
        sums = Counter()
        for name, weight in weights.items():
            sums[votes.get(name) or defaults.get(name, "no")] += weight
        return sums["yes"] > 0 and sums["yes"] >= Fraction(quota) * (sums["yes"] + sums["no"])

    of_dreps, of_pools, has_committee = ACTIONS[action]
    return (
        agrees(DREPS | {"option": 8}, of_dreps, {"cap": cap})
        and (not of_pools or agrees(POOLS, of_pools, {"cap": cap}))
        and (not has_committee or agrees(COMMITTEE, "2/3", {}))
    )


@pytest.mark.parametrize("cap", [1, 0.5])
def test_all_of_cardanos_actions_by_their_type(tmp_path, cap):
    generator, actions = np.random.default_rng(3), list(ACTIONS) * 20
    bodies = (
        dict.fromkeys(DREPS, "DRep")
        | dict.fromkeys(POOLS, "SPO")
        | dict.fromkeys(COMMITTEE, "ConstitutionalCommittee")
    )
    draws = generator.choice(
        ["yes", "no", "abstain", ""], (len(actions), len(bodies)), p=[0.7, 0.1, 0.08, 0.12]
    )
    votes = [
        {name: str(vote) for name, vote in zip(bodies, row, strict=True) if vote} for row in draws
    ]
    rows = [
        (at, bodies[name], name, vote) for at, own in enumerate(votes) for name, vote in own.items()
    ]
    pl.DataFrame(rows, ["action", "voter_role", "voter", "vote"], orient="row").write_csv(
        tmp_path / "votes.csv"
    )
    dreps = DREPS | {"drep_always_abstain": 500, "drep_always_no_confidence": 8}
    pl.DataFrame({"drep_id": list(dreps), "stake": dreps.values()}).write_csv(
        tmp_path / "dreps.csv"
    )
    pools = {"pool_id": list(POOLS), "stake": POOLS.values(), "default": map(DEFAULTS.get, POOLS)}
    pl.DataFrame({name: list(each) for name, each in pools.items()}).write_csv(
        tmp_path / "pools.csv"
    )
    holders = [tmp_path / "dreps.csv", tmp_path / "pools.csv"]
    ballots = wp.read_ballots(tmp_path / "votes.csv", holders=holders, quiet=True)
    types = {at: f"cardano-{action}" for at, action in enumerate(actions)}
    result = wp.decisive(ballots, rule=types, stakes=holders, cap=cap)
    passed = [ratifies(action, own, cap) for action, own in zip(actions, votes, strict=True)]
    assert result.proposals["passed"].to_list() == passed
    assert 30 < sum(passed) < 190
    opposite = {"yes": "no", "no": "yes", "abstain": "abstain"}
    turns = [
        ratifies(actions[at], votes[at] | {name: opposite[vote]}, cap) != passed[at]
        for at, _, name, vote in rows
    ]
    assert result.is_decisive.to_list() == turns
    for at, found in enumerate(result.turning["fewest_of_all"][:22]):
        free = [
            name
            for name in bodies
            if name in votes[at] or name not in DEFAULTS or actions[at] == "hard-fork"
        ]
        new = "no" if passed[at] else "yes"
        groups = (each for size in range(1, (found or 2) + 1) for each in combinations(free, size))
        turning = (
            each
            for each in groups
            if ratifies(actions[at], votes[at] | dict.fromkeys(each, new), cap) != passed[at]
        )
        assert len(next(turning, ())) == (found or 0)


@pytest.mark.parametrize("states", [7, 16, 27])
def test_the_council_of_the_eu(states):
    generator = np.random.default_rng(states)
    people = {
        f"state {at}": int(each) for at, each in enumerate(generator.integers(1, 9, states) ** 2)
    }
    chances = generator.uniform(0.5, 1, 300)
    votes = [
        {
            name: "yes" if generator.random() < chance else str(generator.choice(["no", "abstain"]))
            for name in people
            if name == "state 0" or generator.random() < 0.97
        }
        for chance in chances
    ]

    def adopts(own):
        agree = [name for name in own if own[name] == "yes"]
        has_people = 100 * sum(map(people.get, agree)) >= 65 * sum(people.values())
        has_states = 100 * len(agree) >= 55 * states and (len(agree) >= 15 or states < 15)
        return has_states and (has_people or states - len(agree) < 4)

    rows = [
        (at, name, vote, people[name]) for at, own in enumerate(votes) for name, vote in own.items()
    ]
    result = wp.decisive(
        pl.DataFrame(rows, COLUMNS[:4], orient="row"), rule="eu-council", stakes=people
    )
    assert result.proposals["passed"].to_list() == list(map(adopts, votes))
    opposite = {"yes": "no", "no": "yes", "abstain": "abstain"}
    turns = [
        adopts(votes[at] | {name: opposite[vote]}) != adopts(votes[at])
        for at, name, vote, _ in rows
    ]
    assert result.is_decisive.to_list() == turns
    assert any(turns)


@pytest.mark.parametrize("unit", [1, 10**18])
def test_many_distinct_stakes_that_drift_under_roots_and_a_cap(unit):
    generator = np.random.default_rng(5)
    proposal, voter = np.nonzero(generator.random((30, 200)) < 0.3)
    stakes = generator.lognormal(8, 2, 200)[voter] * generator.uniform(0.5, 2, len(voter))
    stakes, says_yes = [int(each) * unit + 1 for each in stakes], generator.random(len(voter)) < 0.5
    columns = {"proposal": proposal, "voter": voter, "choice": says_yes, "weight": map(str, stakes)}
    result = wp.decisive(
        pl.DataFrame({name: list(each) for name, each in columns.items()}), exponent=0.5, cap=0.02
    )
    for at, found in enumerate(result.proposals["yes"]):
        nearest = {
            voter[row]: stakes[row] for row in np.lexsort((proposal, abs(proposal - at)))[::-1]
        }
        with localcontext(prec=30):
            roots = {name: Fraction(Decimal(each).sqrt()) for name, each in nearest.items()}
        weights = reformed(roots, cap=0.02)
        yes = sum(weights[each] for each in voter[(proposal == at) & says_yes])
        assert found == pytest.approx(yes * sum(nearest.values()) / sum(roots.values()), rel=1e-9)


def test_roots_tie_as_they_do_on_paper():
    columns = {"voter": list("abc"), "choice": ["yes", "yes", "no"], "weight": [2, 8, 18]}
    ballots = pl.DataFrame({"proposal": "1", **columns})
    assert [
        wp.decisive(ballots, 0.5, strict=each, exponent=0.5).passed for each in (False, True)
    ] == [1, 0]


@pytest.mark.parametrize("name", SYSTEMS)
@settings(max_examples=10)
@given(
    st.lists(st.integers(1, 9), min_size=5, max_size=5),
    st.integers(0, 5),
    st.sampled_from([1, 0.25]),
    st.sampled_from([0, 0.5]),
)
def test_the_fewest_of_an_electorate(tmp_path_factory, name, stakes, quorum, turnout, abstention):
    rule = rule_of(name, quorum, tmp_path_factory.mktemp("rule"))
    found = wp.fewest_voters(stakes, rule, wp.Model(turnout=turnout, abstention=abstention))

    def test(**sums):
        return SYSTEMS[name](quorum=quorum, **sums)

    for verb, side in ("pass", "no"), ("block", "yes"):
        parts = {
            side: turnout * (1 - abstention),
            "abstain": turnout * abstention,
            "absent": 1 - turnout,
        }
        weights = {
            at: {choice: Fraction(part) * stake for choice, part in parts.items()}
            for at, stake in enumerate(stakes)
        }
        sums = {each: Fraction(parts.get(each, 0)) * sum(stakes) for each in CHOICES}
        groups = (
            [()] if test(**sums) == (verb == "pass") else fewest(weights, test, CHOICES, CHOICES)
        )
        assert found[f"to_{verb}"] == min(map(len, groups), default=None)
