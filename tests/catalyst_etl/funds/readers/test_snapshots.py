"""Raw and processed snapshots, against a plain implementation of the rules."""

import json
from collections import Counter
from fractions import Fraction

import polars as pl
import pytest
from exports import ADA, key, registration, write
from hypothesis import given, settings
from hypothesis import strategies as st

from whalepower import InputError, WhalepowerWarning
from whalepower.catalyst_etl import ingest, load_stake, load_table, read_stake
from whalepower.catalyst_etl.funds.weights import capped

pytestmark = pytest.mark.filterwarnings("ignore::whalepower.WhalepowerWarning")


def stake_of(folder, records, **options):
    return dict(read_stake(write(folder / "snapshot.json", records), fund=13, **options).rows())


def plain_rules(records, minimum):
    latest = {}
    for record in sorted(records, key=lambda record: (record["nonce"], record["tx_id"])):
        latest[record["stake_public_key"]] = record
    stake = Counter()
    for record in latest.values():
        if record["voting_purpose"]:
            continue
        pairs, power = record["delegations"], record["voting_power"]
        pairs = [[pairs, 1]] if isinstance(pairs, str) else pairs
        weights = sum(weight for _, weight in pairs)
        shares = [power * weight // weights if weights else 0 for _, weight in pairs[:-1]]
        for (voter, _), share in zip(pairs, [*shares, power - sum(shares)], strict=True):
            stake[voter[2:]] += share
    return {voter: lovelace for voter, lovelace in stake.items() if lovelace >= minimum}


voters = st.integers(0, 5)
weights = st.sampled_from([0, 1, 3, 2**32 - 1])
drawn = st.tuples(
    st.integers(0, 6),
    st.integers(0, 60 * ADA) | st.integers(0, 10**16),
    voters | st.lists(st.tuples(voters, weights), min_size=1, max_size=4),
    st.sampled_from([None, 0, 0, 1]),
    st.integers(0, 2),
)


@settings(max_examples=40)
@given(st.lists(drawn, max_size=12))
def test_agrees_with_the_plain_rules_and_reconciles(tmp_path_factory, rows):
    records = [registration("anchor", 25 * ADA, "anchor", nonce=0, tx_id=99)] + [
        registration(holder, power, to, voting_purpose=purpose, nonce=nonce, tx_id=at * 5 % 13)
        for at, (holder, power, to, purpose, nonce) in enumerate(rows)
    ]
    folder = tmp_path_factory.mktemp("snapshot")
    ingest(write(folder / "s.json", records), fund=13, data=folder / "data")
    stake, aside = load_stake(folder / "data", 13), load_table(folder / "data", 13, "set_aside")
    assert dict(stake.rows()) == plain_rules(records, 25 * ADA)
    read = sum(record["voting_power"] for record in records)
    assert stake["lovelace"].sum() + aside["lovelace"].sum() == read


def test_the_split_of_catalysts_own_test(tmp_path):
    records = [registration(0, 177_689_370_111, [(1, 3), (2, 1)])]
    assert stake_of(tmp_path, records) == {key(1): 133_267_027_583, key(2): 44_422_342_528}


def test_the_funds_minimum_comes_after_the_sum(tmp_path):
    amounts = [(1, 13), (1, 12), (2, 24), (3, 1000)]
    records = [registration(at, ada * ADA, voter) for at, (voter, ada) in enumerate(amounts)]
    assert stake_of(tmp_path, records) == {key(1): 25 * ADA, key(3): 1000 * ADA}
    with pytest.raises(InputError, match=r"no voter is left.*minimum"):
        stake_of(tmp_path, records[2:3])


@given(
    st.lists(st.integers(1, 10**15), min_size=10, max_size=30), st.sampled_from([0.1, 0.15, 0.5, 1])
)
def test_the_cap_is_the_highest_level_that_holds(stakes, cap):
    def holds(level):
        return level <= Fraction(str(cap)) * sum(min(stake, level) for stake in stakes)

    lowered = capped(pl.Series(stakes), cap).to_list()
    level = max(lowered)
    assert lowered == [min(stake, level) for stake in stakes]
    assert holds(level)
    assert level == max(stakes) or not holds(level + 1)


def test_two_registrations_of_which_neither_is_later(tmp_path):
    one, other = registration(0, 50 * ADA, 1), registration(0, 50 * ADA, 2)
    assert stake_of(tmp_path, [one, one]) == {key(1): 50 * ADA}
    with pytest.raises(InputError, match=r"records 1 and 2.*--duplicates first"):
        stake_of(tmp_path, [one, other])
    assert stake_of(tmp_path, [one, other], duplicates="first") == {key(1): 50 * ADA}
    assert stake_of(tmp_path, [one, other], duplicates="last") == {key(2): 50 * ADA}


def test_a_snapshot_of_no_fund_says_which_rules_it_took(tmp_path):
    with pytest.warns(WhalepowerWarning, match="latest rules, those of Fund 14"):
        read_stake(write(tmp_path / "s.json", [registration(0, 50 * ADA, 1)]))


@pytest.mark.parametrize("layout", ["lines", "pretty", "utf-16"])
def test_a_file_of_many_pieces(tmp_path, layout):
    records = [registration(number, (25 + number) * ADA, number) for number in range(4500)]
    text = (
        "\n".join(map(json.dumps, records)) if layout == "lines" else json.dumps(records, indent=2)
    )
    content = text.encode("utf-16" if layout == "utf-16" else "utf-8")
    assert len(content) > 2**20
    assert stake_of(tmp_path, content) == {key(n): (25 + n) * ADA for n in range(4500)}


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"voting_power": -1}, "negative"),
        ({"voting_power": float("nan")}, "NaN"),
        ({"voting_power": float("inf")}, "infinite"),
        ({"voting_power": 1.5}, "not a whole number"),
        ({"voting_power": 10**30}, "too large"),
        ({"voting_power": None}, "voting_power is missing"),
        ({"voting_power": True}, "not a number"),
        ({"delegations": [["0xab", -1]]}, "a delegation is not"),
        ({"delegations": 7}, "neither a voting key nor a list"),
        ({"delegations": "alice"}, "not hex"),
    ],
)
def test_a_bad_record_is_named(tmp_path, fields, cause):
    records = [registration(0, 50 * ADA, 0), registration(1, 50 * ADA, 1) | fields]
    with pytest.raises(InputError, match=f"snapshot.json, record 2.*{cause}"):
        stake_of(tmp_path, records)


@pytest.mark.parametrize("cut", [1, 2, 3, 30])
def test_a_cut_off_snapshot(tmp_path, cut):
    text = json.dumps([registration(number, 50 * ADA, number) for number in range(3)], indent=1)
    with pytest.raises(InputError, match="cut off or damaged at line"):
        stake_of(tmp_path, text[:-cut])


@pytest.mark.parametrize("nested", [True, False])
def test_a_processed_snapshot_counts_power_after_its_cap(tmp_path, nested):
    hirs = [
        {"voting_key": key(1), "voting_group": "direct", "voting_power": 7},
        {"voting_key": "0x" + key(2).upper(), "voting_group": "rep", "voting_power": 900 * ADA},
    ]
    records = [{"contributions": [{"value": 10**12}], "hir": hir} for hir in hirs]
    assert stake_of(tmp_path, records if nested else hirs) == {key(1): 7, key(2): 900 * ADA}


def test_unregistered_stake_is_not_an_electorate(tmp_path):
    with pytest.raises(InputError, match="did not register"):
        read_stake(write(tmp_path / "s.unregistered.json", {"0xe1": 5, "0xe2": 6}), unit="lovelace")
