"""Who is a voter, in which body and under which owner. Every file is synthetic."""

import json

import numpy as np
import pandas as pd
import pytest
from exports import write
from samples import SYNTHETIC, path_of, rows

import whalepower as wp
from whalepower.catalyst_etl.tables.owners import read_owners

pytestmark = pytest.mark.filterwarnings("ignore::whalepower.WhalepowerWarning")

WALLETS = {"ash": 30, "birch": 20, "cedar": 18, "dock": 17, "elm": 15}
ADDRESS = "7xKXtg2CW87d97TXJSDpbD5jBkheTqA83TZRuJosgAsU"


def stakes_by_owner(owners):
    result = wp.banzhaf(WALLETS, 0.5, owners=owners)
    return dict(zip(result.name.values, (100 * result.share.values).round().tolist(), strict=True))


NO_OWNER = [
    "n/a",
    "N.A.",
    "-",
    "--",
    "null",
    "#N/A",
    "Unknown",
    "(none)",
    "NaN",
    "0",
    "-1",
    "",
    " ",
]


@pytest.mark.parametrize("blank", NO_OWNER)
def test_wallets_with_no_owner_stay_apart(tmp_path, blank):
    owners = {"ash": "Binance", "birch": blank, "cedar": blank, "dock": blank}
    text = "wallet,owner\n" + "".join(f"{wallet},{owner}\n" for wallet, owner in owners.items())
    voters = wp.read_weights(SYNTHETIC / "holders/wallets.csv")["voter"]
    for given in (
        owners,
        *(read_owners(write(tmp_path / "o", each), voters) for each in (text, owners)),
    ):
        assert list(stakes_by_owner(given)) == ["Binance", "birch", "cedar", "dock", "elm"]


def test_missing_owners_in_python():
    for missing in None, np.nan, pd.NA:
        owners = pd.Series({"ash": 7.0, "birch": 7.0, "cedar": missing, "dock": missing})
        assert stakes_by_owner(owners) == {7: 50, "cedar": 18, "dock": 17, "elm": 15}


X = {"X": 50, "cedar": 18, "dock": 17, "elm": 15}


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("holders/owners_na.csv", {"Binance": 30} | dict(list(WALLETS.items())[1:])),
        ("holders/owners_case.csv", {"Binance": 68, "dock": 17, "elm": 15}),
        ("holders/owners_extra.csv", X),
        ({"ash": "X", "birch": "X", "cedar": None}, X),
        ({"X": ["ash", "birch", "zed"], "unknown": ["cedar", "dock"]}, X),
        ({"wallet": ["ash", "birch"], "owner": ["X", "X"]}, X),
        (
            [
                {"address": "ash", "owner": "X"},
                {"address": "birch", "owner": "x"},
                {"address": "elm", "owner": None},
            ],
            X,
        ),
        ("Known wallets\nOwner (legal name);Wallet\nX;ASH\nX;Birch\n", X),
        ("tx_id,name,address,entity\n1,Hot,ash,X\n2,Cold,birch,X\n", X),
        ("ash,X\nbirch,X\nwallet z,owner\n", X),
        ("X,ash\nX,birch\n", X),
        ('owner,wallets\nX,"ash, birch"\nOther,cedar;dock\n', X),
        ("owner,wallet 1,wallet 2\nX,ash,birch\nUnknown wallet,cedar,dock\n", X),
        ({"owners": {"ash": "X", "birch": "X"}}, X),
        (
            "wallet,cluster\nash,0.0\nbirch,0.0\ncedar,-1.0\ndock,-1.0\n",
            {"0": 50} | dict(list(X.items())[1:]),
        ),
        ("wallet,owner\n**ash**,X\nbirch,<b>X</b>&nbsp;\n", X),
        ("wallet,label\nash,X\nbirch,X\n", X),
        ("wallet,owner\nbirch,Ash\ncedar,ash\n", {"ash": 68, "dock": 17, "elm": 15}),
        (
            f"wallet,owner\nash,{ADDRESS}\nbirch,{ADDRESS.lower()}\ncedar,Elm\n",
            {ADDRESS: 30, ADDRESS.lower(): 20, "Elm": 18, "dock": 17, "elm": 15},
        ),
    ],
    ids=lambda value: str(value)[:40],
)
def test_a_file_of_owners(tmp_path, content, expected):
    voters = wp.read_weights(SYNTHETIC / "holders/wallets.csv")["voter"]
    assert stakes_by_owner(read_owners(path_of(content, tmp_path), voters)) == expected


def test_the_first_of_numbered_voters_may_be_an_owner():
    assert wp.banzhaf([4, 3, 2], 0.5, owners={1: 0, 2: "x"}).wallets.values.tolist() == [2, 1]


def test_wallets_that_are_not_among_the_voters_are_counted():
    with pytest.warns(wp.WhalepowerWarning, match="1 of its 3 wallets, such as 'zed'"):
        assert stakes_by_owner({"ash": "X", "birch": "X", "zed": "X"}) == X


def test_power_before_is_undefined_where_only_the_owners_can_be_capped(cli_in_process):
    wallets, owners = (SYNTHETIC / f"holders/cap_{name}.csv" for name in ("wallets", "owners"))
    command = "power", wallets, "--owners", owners, "--quota=0.5", "--cap=0.5", "--minimum=3"
    (job,) = json.loads(cli_in_process(*command, "--json").stdout)["results"]
    assert (job["normalized"], job["normalized_before"]) == ([0.5, 0.5], [None, None])
    assert cli_in_process(*command).stdout.count("undefined") == 4
    for index in wp.banzhaf, wp.shapley_shubik:
        many = index([[2, 8, 2], [4, 8, 4]], 0.5, owners={0: "A", 2: "A"}, cap=0.5, minimum=3)
        assert many.ratio_before.isnull().values.tolist() == [[[True] * 2], [[False] * 2]]


@pytest.mark.parametrize("header", ["house", "kind"])
def test_a_rules_body_is_found_by_its_name(tmp_path, header):
    table = write(
        tmp_path / "h", (SYNTHETIC / "holders/house.csv").read_text().replace("house", header)
    )
    for voters in table, {"upper": table}:
        power = wp.rule_power(wp.read_rule(SYNTHETIC / "holders/upper.toml", voters)).banzhaf
        assert power["name"][power > 0].values.tolist() == ["birch"]
    with pytest.raises(wp.InputError, match="'is_upper' may say who is in"):
        flagged = write(tmp_path / "f", "name,is_upper,stake\nash,true,5\nelm,false,3\n")
        wp.read_rule(SYNTHETIC / "holders/upper.toml", flagged)
    write(table, table.read_text().replace("upper", "Upper House"))
    with pytest.raises(wp.InputError, match="no voter is in the rule's body 'upper'"):
        wp.read_rule(SYNTHETIC / "holders/upper.toml", table)


@pytest.mark.parametrize(
    ("dreps", "pools"),
    [("koios_drep_info", "koios_pool_info"), ("blockfrost_dreps", "cardano_cli_pools")],
)
def test_cardanos_services_need_no_option(cli_in_process, dreps, pools):
    tables = (SYNTHETIC / f"services/{name}.json" for name in (dreps, pools))
    done = cli_in_process("cardano", *tables, "--action", "no-confidence", "--json")
    (action,) = json.loads(done.stdout)["actions"]
    assert [body["voters"] for body in action["bodies"]] == [4, 3]
    billions = [stake // 10**9 for stake in action["stake"]]
    assert billions == [210, 170, 130, 80, 900, 20, 70, 60, 40, 30, 25]
    assert action["stake"][-1] == 25_000_000_001


TWO = rows(id="ab", stake=[9, 6])


@pytest.mark.parametrize(
    ("content", "options", "voters"),
    [
        ("holders/party_beside_survey_id.csv", {}, ["Ash", "Birch", "Cedar", "Dock"]),
        ("party,wiki_id,seats\nAsh,Q1,4\nBirch,n/a,3\nElm,n/a,2\n", {}, ["Ash", "Birch", "Elm"]),
        (
            "holder,stake\nn/a,5\nn/a,4\nash,3\n",
            {"duplicates": "sum"},
            ["(row 2)", "(row 3)", "ash"],
        ),
        ("holder,stake,note\nash,5,x\nelm,3,", {}, ["ash", "elm"]),
        (
            "holder,stake,kind\nash,5,Fund.\nelm,3,FUND\nfir,1,x\n",
            {"where": "kind=fund"},
            ["ash", "elm"],
        ),
        ("holder,stake\nUnknown,5\nash,3\n", {}, ["Unknown", "ash"]),
        ("holder,stake\nUnknown,5\nUnknown,4\nash,3\n", {"drop": "unknown"}, ["ash"]),
        ("id,stake\n501.0,5\n502.0,4\n", {"drop": "501.0"}, ["502"]),
        ("holder,share\nash,60%\nbirch,40%\nTotal,100%\n", {}, ["ash", "birch"]),
        (rows(drep_id="ab", amount=[9, 6], retired=[True, False]), {}, ["b"]),
        (
            rows(id=["drep1a", "drep1b"], amount=[9, 6], status=["Inactive", "Active"]),
            {},
            ["drep1b"],
        ),
        (
            rows(drep_id="ab", amount=[9, 6], expired=[True, False]),
            {"where": "expired=true"},
            ["a"],
        ),
        (rows(drep_id="ab", amount=[9, 6], expired=[True, False]), {"keep": "a"}, ["a", "b"]),
        (rows(pool_id="ab", stake=[9, 6], pool_status=["retired", "retiring"]), {}, ["b"]),
        (
            rows(address="ab", drep_id=["drep1a"] * 2, stake=[9, 6], active=[True, False]),
            {},
            ["a", "b"],
        ),
        (
            [
                *rows(drep_id=range(200), amount=[1] * 200),
                {"drep_id": "x", "amount": 9, "expired": True},
            ],
            {},
            list(map(str, range(200))),
        ),
        (
            {"rows": TWO, "pagination": {"next_key": None, "total": "2"}, "total": 15},
            {},
            ["a", "b"],
        ),
        ({"rows": TWO, "has_more": "false", "next_offset": -1}, {}, ["a", "b"]),
        ('holder,street,shares\nash,"Suite 4,100 Main St\nAustin,TX",10\n', {}, ["ash"]),
        ('name,stake,notes\nash,10,"Bought twice\nJan 2023,500"\n', {}, ["ash"]),
        ("drep_id,amount,active\na,9,0.0\nb,6,1.0\n", {}, ["b"]),
        ({"rows": TWO, "has_more": True}, {"complete": True}, ["a", "b"]),
        (
            [{"rows": TWO[:1], "has_more": True}, {"rows": TWO[1:], "total_pages": 2}],
            {"records": "rows"},
            ["a", "b"],
        ),
    ],
    ids=lambda value: str(value)[:40],
)
def test_the_voters_of_a_table(tmp_path, content, options, voters):
    assert wp.read_weights(path_of(content, tmp_path), **options)["voter"].to_list() == voters


def test_a_test_of_one_status_leaves_the_others_in_force(tmp_path):
    found = wp.read_weights(SYNTHETIC / "services/blockfrost_dreps.json", where="active=true")
    assert (found["stake"] // 10**9).to_list() == [210, 170, 130, 80]
    path = write(tmp_path / "h", rows(id="abc", stake=[9, 6, 1], jailed=[True, False, False]))
    with pytest.warns(wp.WhalepowerWarning) as caught:
        wp.read_weights(path, where="stake>1")
    assert "rows differ in 'jailed'" in str(caught[0].message)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("holders/commission_only.json", "no column of stake[^-]*$"),
        ("proposal_id,quorum\na,340\nb,170\n", "no column of stake[^-]*$"),
        ("pool,fee (ADA),margin\na,340,1\nb,170,2\n", "no column of stake[^-]*$"),
        ("pool,delegators\na,340\nb,170\n", "no column of stake.*--stake-column delegators"),
        ("holder,share\nash,40%\nbirch,79%\n", "add up to 119%"),
        ('holder,stake\n"ash,5\nbirch,4\n"elm",3\n', "row 2: a quote opens"),
        ('holder,note,stake\nash,"a,5\nbirch,b",4\n', "row 2: a quote opens"),
        ("services/cosmos_first_page.json", "there are 300 rows, and has 4.*--complete"),
        ({"rows": TWO, "pagination": {"next_key": "abc", "total": "0"}}, "a next page"),
        ({"rows": TWO, "next": "https://example.org/2"}, "a next page"),
        ({"rows": TWO, "meta": {"page": 1, "total": 7}}, "there are 7 rows"),
        ({"result": {"rows": TWO, "metadata": {"total_row_count": 7}}}, "there are 7 rows"),
        ({"result": TWO, "cursor": "eyJ", "page": 1}, "a next page"),
        ({"data": {"count": 300, "list": TWO}}, "there are 300 rows"),
        ({"rows": TWO, "total_pages": 3}, "3 pages"),
        (rows(drep_id=range(1000), amount=[1] * 1000), "exactly 1,000 rows"),
    ],
    ids=lambda value: str(value)[:40],
)
def test_what_is_no_whole_electorate_is_refused(tmp_path, content, cause):
    with pytest.raises(wp.InputError, match=cause):
        wp.read_weights(path_of(content, tmp_path))


@pytest.mark.parametrize("name", ["wide_epoch", "long_amount"])
def test_a_specs_array_has_no_label_for_a_voter(name):
    profiles = {"source": "array", "path": SYNTHETIC / f"holders/{name}.parquet"}
    (sampler,) = (
        wp.Spec(quotas=0.5, profiles=profiles).profiles.load(wp.Rule(0.5)).samplers.values()
    )
    assert sampler.stakes(0, range(2)).tolist() == [[40, 35, 25], [45, 30, 25]]
