"""Results and decisive ballots, against a count of every change of sides. Ballots are synthetic."""

from decimal import Decimal
from fractions import Fraction
from itertools import combinations

import numpy as np
import pandas as pd
import polars as pl
import pytest
from exports import write
from hypothesis import given
from hypothesis import strategies as st

import whalepower as wp

COLUMNS = ["proposal", "voter", "choice", "weight"]
OPPOSITE = {"yes": "no", "no": "yes", "abstain": "abstain"}


def frame(*rows):
    return pl.DataFrame(rows, COLUMNS, orient="row")


def one_proposal(yes=(), no=(), abstain=()):
    sides = {"yes": yes, "no": no, "abstain": abstain}
    votes = [(choice, weight) for choice, weights in sides.items() for weight in weights]
    return frame(*(("1", f"v{at}", *vote) for at, vote in enumerate(votes)))


def passes(votes, quota, strict, quorum, turned=()):
    sums = dict.fromkeys(OPPOSITE, Fraction(0))
    for at, (choice, weight) in enumerate(votes):
        sums[OPPOSITE[choice] if at in turned else choice] += Fraction(weight)
    if not (cast := sums["yes"] + sums["no"]):
        return False
    share = sums["yes"] / cast
    return (share > quota if strict else share >= quota) and sums["yes"] >= Fraction(quorum)


# Small weights tie often. The others need more than 64 and more than 128 bits.
WEIGHTS = st.sampled_from([["0", "1", "2", "3"], ["0.1", "0.2", "0.3", "0.7"]]).flatmap(
    lambda small: st.sampled_from([small, [*small, str(10**19), str(10**19 + 1)], [*small, "1e40"]])
)


@st.composite
def elections(draw):
    weight = st.sampled_from(draw(WEIGHTS))
    votes = st.lists(st.tuples(st.sampled_from(list(OPPOSITE)), weight), min_size=1, max_size=6)
    quota = st.sampled_from(["0", "1/3", "0.5", "0.5", "0.6", "2/3", "1"]).map(Fraction)
    proposals = draw(
        st.lists(st.tuples(votes, quota, st.just("0") | weight), min_size=1, max_size=4)
    )
    rows = [
        (str(name), f"v{at}", *vote)
        for name, (votes, _, _) in enumerate(proposals)
        for at, vote in enumerate(votes)
    ]
    return proposals, draw(st.permutations(rows))


@given(elections(), st.booleans())
def test_against_every_change_of_sides(election, strict):
    proposals, rows = election
    quotas = {name: each[1] for name, each in enumerate(proposals)}
    quorums = {str(name): each[2] for name, each in enumerate(proposals)}
    # A quorum that the ballots state is taken as it is, however far it is from their weights.
    ballots = frame(*rows).with_columns(quorum=pl.col("proposal").replace_strict(quorums))
    result = wp.decisive(ballots, quotas, strict=strict)
    turning = set()
    for row in result.proposals.to_dicts():
        votes, quota, quorum = proposals[int(row["proposal"])]
        passed = passes(votes, quota, strict, quorum)
        groups = [
            group
            for size in range(len(votes))
            for group in combinations(range(len(votes)), size + 1)
            if passes(votes, quota, strict, quorum, group) != passed
        ]
        alone = {(row["proposal"], f"v{group[0]}") for group in groups if len(group) == 1}
        turning |= alone
        sums = [sum(Fraction(w) for choice, w in votes if choice == side) for side in OPPOSITE]
        assert [Fraction(str(row[side])) for side in OPPOSITE] == sums
        assert row["margin"] == float(sums[0] - max(quota * sum(sums[:2]), Fraction(quorum)))
        assert (row["passed"], row["decisive_ballots"]) == (passed, len(alone))
        assert row["fewest_voters"] == min(map(len, groups), default=None)
    assert result.is_decisive.to_list() == [row[:2] in turning for row in rows]
    for voter, count in result.voters["voter", "decisive_ballots"].rows():
        assert count == sum(name == voter for _, name in turning)


@pytest.mark.parametrize(
    ("ballots", "rule", "expected"),
    [
        (one_proposal([0.1, 0.2], [0.3]), {"strict": True}, (False, 1, 1)),
        (one_proposal([0.7, 0.1], [0.2]), {"quota": 0.8, "quorum": 0.8}, (True, 1, 2)),
        (one_proposal([7], [93]), {"quota": 0.07}, (True, 1, 1)),
        (one_proposal([2], [1]), {"quota": 2 / 3, "strict": True}, (False, 1, 1)),
        (one_proposal([5], [1]), {"quota": 5 / 6}, (True, 1, 1)),
        (
            one_proposal([5 * 10**12 + 1], [5 * 10**12 - 1]),
            {"quota": 0.5000000000001},
            (True, 1, 1),
        ),
        (one_proposal([2**62] * 2, [2**62, 2**62, 1]), {}, (False, 1, 3)),
        (one_proposal(abstain=[5]), {}, (False, None, 0)),
        (one_proposal([0], [0]), {}, (False, None, 0)),
        (one_proposal([3], [1, 1], [9]), {"quorum": 5}, (False, 2, 0)),
        (one_proposal([3], [1, 1], [9]), {"quorum": "1e3"}, (False, None, 0)),
    ],
)
def test_ties_and_edges(ballots, rule, expected):
    found = wp.decisive(ballots, **rule).proposals
    assert found.select("passed", "fewest_voters", "decisive_ballots").row(0) == expected


@pytest.mark.parametrize(
    ("rule", "passed", "words"),
    [
        ({}, 0, "A proposal passes when there is more Yes than No."),
        ({"quorum": 5}, 0, "more Yes than No, and Yes is at least 5."),
        ({"strict": False}, 1, "at least 50% of Yes and No together."),
        ({"quota": 0.5}, 1, "at least 50% of"),
        ({"quota": "50 %", "quorum": "0.04 ETH"}, 1, "Yes is at least 0.04."),
        ({"quota": 1 / 3, "strict": True}, 1, "more than 1/3 of"),
        ({"quota": "49,9%", "quorum": "25%", "stakes": [10, 10]}, 1, "25% of all stake."),
        ({"quota": "49,9%", "quorum": "25%", "stakes": [10, 11]}, 0, "at least 49.9% of"),
    ],
)
def test_a_tie_fails_unless_the_rule_says_otherwise(rule, passed, words):
    result = wp.decisive(one_proposal([5], [5]), **rule)
    assert result.passed == passed
    assert words in result.rule


@given(elections())
def test_a_quorum_in_percent_is_of_each_voters_nearest_ballot(election):
    rows = election[1]
    found = wp.decisive(frame(*rows), quorum="100%").proposals
    order = found["proposal"].to_list()
    for at, quorum in enumerate(found["quorum"]):
        nearest = {}
        for *_, voter, weight in sorted(
            (abs(order.index(name) - at), order.index(name), voter, weight)
            for name, voter, _, weight in rows
        ):
            nearest.setdefault(voter, Fraction(weight))
        assert quorum == float(sum(nearest.values()))


TWO = frame(
    ("2.1", "ash", "yes", 5),
    ("2.1", "birch", "no", 2),
    ("2.1", "cedar", "abstain", 2),
    ("2.10", "ash", "no", 7),
)


def test_each_voters_turnout_and_decisiveness_beside_their_share():
    assert wp.decisive(TWO).voters.rows() == [
        ("ash", pytest.approx(0.6), 2, 1.0, 2, 1.0, 1.0, pytest.approx(1 / 0.6)),
        ("birch", 0.2, 1, 0.5, 0, 0.0, 0.0, 0.0),
        ("cedar", 0.2, 1, 0.5, 0, 0.0, 0.0, 0.0),
    ]
    shares = wp.decisive(TWO, stakes=[6, 2, 2, 10]).voters["share"]
    assert shares.to_list() == pytest.approx([0.3, 0.1, 0.1])


@pytest.mark.parametrize("kind", [float, np.float32, Decimal, str])
@pytest.mark.parametrize("library", [pl, pd])
def test_a_users_own_frame(library, kind):
    weights = [kind(each) for each in ("0.1", "0.2", "0.3")]
    columns = {"proposal": [1, 1, 1], "voter": list("abc"), "choice": ["For", "YES", "against"]}
    ballots = library.DataFrame(columns | {"weight": weights, "other": [0, 0, 0]})
    assert [wp.decisive(ballots, strict=strict).passed for strict in (False, True)] == [1, 0]


def test_a_rule_by_proposal_in_each_form(tmp_path):
    quorums = {"2.10": 0, "2.1": 6}
    table = pd.DataFrame({"Proposal ID": list(quorums), "Threshold": [0, 6], "Total VP": [7, 7]})
    path = write(tmp_path / "rules.csv", table.to_csv())
    forms = [
        quorums,
        pd.Series(quorums),
        table,
        table.set_index("Proposal ID"),
        pl.DataFrame(table),
    ]
    for form in *forms, path, str(path), write(tmp_path / "rules.json", quorums):
        found = wp.decisive(TWO, quorum=form).proposals
        assert found["passed", "quorum"].rows() == [(False, 6), (False, 0)]
    with pytest.warns(wp.WhalepowerWarning, match="no ballot is left out .* '3'"):
        assert wp.decisive(TWO, {"2.1": "3/4", "2.10": 0, "3": 1}).passed == 1


def test_an_ambiguous_quorum_has_a_remedy_that_needs_no_option(tmp_path):
    path = write(tmp_path / "rules.csv", "proposal;quorum\n2.1;5.000\n2.10;0\n")
    with pytest.raises(wp.InputError, match=r"row 2: '5.000' is ambiguous.*Write 1234 with no"):
        wp.decisive(TWO, quorum=path)


@pytest.mark.parametrize(
    ("ballots", "rule", "cause"),
    [
        (one_proposal([1], [-2]), {}, "row 1 .*'-2' is negative"),
        (one_proposal([1.0], [np.nan]), {}, "row 1 .*NaN"),
        (one_proposal([1.0], [np.inf]), {}, "row 1 .*infinite"),
        (one_proposal([1], [None]), {}, "row 1 .*the weight is missing"),
        (one_proposal([1.0], [None]).to_pandas(), {}, "row 1 .*the weight is missing"),
        (frame(("1", "a", 1, 1)), {}, "the choice '1' is not known"),
        (pl.concat([TWO, TWO]), {}, "'ash' votes more than once on '2.1'"),
        (TWO.drop("weight"), {}, "no single column 'weight'"),
        (TWO.clear(), {}, "empty"),
        ("votes.csv", {}, "wp.read_ballots"),
        (TWO, {"quota": 67}, "looks like a percentage"),
        (TWO, {"quota": "half"}, "'half' is not a number.* A quota is a share"),
        (TWO, {"quota": "-5%"}, "'-5%' is not a number"),
        (TWO, {"quota": "150%"}, "outside"),
        (TWO, {"quorum": "150%"}, "at most 100%"),
        (TWO, {"quorum": 0.04}, "write 4%"),
        (TWO, {"quorum": {"2.1": "1/25", "2.10": 0}}, "write 4%"),
        (one_proposal(["1" * 101]), {}, "more than 100 digits"),
        (one_proposal(["1e100"]), {}, "more than 100 digits"),
        (TWO, {"quota": "1/0"}, "'1/0' is not a number"),
        (TWO, {"quota": [0.5, 0.6]}, "one for each proposal"),
        (TWO, {"quota": {"2.1": 0.5}}, "no quota for the proposal '2.10'"),
        (TWO, {"quorum": -1}, "'-1' is negative"),
        (TWO, {"quorum": "rules.csv"}, "no such file"),
        (TWO, {"quorum": TWO}, "not one table of each proposal's quorum"),
        (TWO, {"quorum": TWO.rename({"weight": "quorum"})}, "'2.1' has another quorum"),
        (one_proposal([4e23], [1e23]), {"quorum": 400_000}, "far too small.* 400000e18"),
        (one_proposal([4e23], [1e23]), {"quorum": "400000 COMP"}, "far too small"),
        (one_proposal([4e11], [1e11]), {"saturation": 100_000}, "far too small.* 100000e6"),
        (one_proposal([4e5], [1e5]), {"quorum": "400000e18"}, "in a smaller unit"),
        (TWO, {"rule": "cosmos"}, "33.4% of all stake, so it needs .* --holders FILE"),
        (TWO, {"rule": "cardano-constitution"}, "cast no ballot too.* --holders FILE"),
        (TWO, {"rule": "cardano"}, "'2.1' has no type"),
        (TWO, {"rule": {"2.1": "snapshot"}}, "no type or rule for the proposal '2.10'"),
        (TWO, {"rule": {"2.1": "snapshot", "2.10": "grant"}}, "'grant' is no known type"),
        (TWO, {"rule": [0.5, 0.6]}, "one quota at a time"),
        (TWO, {"cap": 0.25}, "needs at least 4 voters with weight, and '2.1' has 3"),
        (TWO, {"minimum": 6}, "on '2.1' every stake is under the minimum"),
        (TWO, {"cap": 0.5, "stakes": [10, 10]}, "do not have the voters' names"),
        (TWO, {"rule": "eu-council", "stakes": {"ash": 9, "birch": 9}}, "lack the voter 'cedar'"),
        (TWO, {"strict": "no"}, "True or False"),
        (TWO, {"stakes": [1, 2]}, "in the unit of the weights"),
    ],
)
def test_bad_input_names_its_cause(ballots, rule, cause):
    with pytest.raises(wp.InputError, match=cause):
        wp.decisive(ballots, **rule)


def test_the_fewest_at_the_real_turnout_leave_the_absent_out():
    rows = [(str(at), f"v{at}", "yes", 1) for at in range(10)]
    # Each of ten votes once in ten times, so one who turns out outweighs the other nine.
    assert wp.decisive(frame(*rows)).fewest[:, :3].rows() == [("full", 6, 5), ("real", 1, 1)]


def test_another_quota_keeps_what_the_quorum_counts_and_is_a_reform():
    ballots = one_proposal([7], [3], [5])
    results = [wp.decisive(ballots, each, rule="governor", quorum=12) for each in (0.6, 0.7)]
    assert [(each.passed, each.before.passed) for each in results] == [(1, 1), (0, 1)]
    assert "Yes and Abstain together is at least 12" in results[0].rule


def test_thresholds_with_their_own_weights_count_ballots_too():
    stakes = {"ash": 5, "birch": 2, "cedar": 2}
    heads = wp.Threshold(dict.fromkeys(stakes, 1), 0.5, of="total")
    rules = (
        wp.Threshold(stakes, 0.5),
        wp.Threshold(stakes, 0.5, fixed_no=4),
        wp.Threshold(stakes, 0.5) & heads,
    )
    assert [wp.decisive(TWO, rule=each).passed for each in rules] == [1, 0, 0]


def test_stakes_without_names_are_told_by_their_size():
    ballots = one_proposal([60], [25, 15])
    assert wp.decisive(ballots, stakes=[15, 60, 25, 20], cap=0.4).proposals["yes"].item() == 48


def test_a_rule_files_quorum_in_another_unit_is_refused(tmp_path):
    rule = write(tmp_path / "dao.toml", "all = [{ quota = 0.5 }, { at_least = 400000 }]")
    assert wp.decisive(one_proposal([5e5], [1e5]), rule=rule).passed == 1
    with pytest.raises(wp.InputError, match="far too small"):
        wp.decisive(one_proposal([5e23], [1e23]), rule=rule)


def test_a_column_called_body_matters_only_to_a_rule_that_has_bodies():
    ballots = TWO.with_columns(body="The text of " + pl.col("proposal"))
    assert wp.decisive(ballots).passed == 1
    with pytest.raises(wp.InputError, match="'ash' votes in two bodies"):
        wp.decisive(ballots, rule="cardano-constitution", stakes={"ash": 9})
