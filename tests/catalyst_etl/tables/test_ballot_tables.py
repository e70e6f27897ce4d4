"""Tables of ballots. All are synthetic, in the shapes that each service's exports have."""

import gzip
import json
import re
import shlex
from decimal import Decimal
from fractions import Fraction

import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from exports import ADA, key, write, write_ballots, write_block

import whalepower as wp

pytestmark = pytest.mark.filterwarnings("ignore::whalepower.WhalepowerWarning")

HEADER = "proposal,voter,choice,weight\n"
LONG_ID = 7 * 10**76 + 1
WEI = 1234567 * 10**18 + 1


@pytest.fixture
def read(tmp_path):
    def rows(content, name="votes.csv", **options):
        return wp.read_ballots(write(tmp_path / name, content), quiet=True, **options)[:, :4].rows()

    return rows


def snapshot(proposal, labels, voter, choice, vp, created=1):
    about = {"id": proposal} | ({"choices": labels} if labels else {})
    ballot = {"id": f"{voter}{created}", "voter": voter, "created": created, "choice": choice}
    return ballot | {"vp": vp, "vp_by_strategy": [vp], "vp_state": "final", "proposal": about}


SNAPSHOT = [
    snapshot("0xa", ["For", "Against", "Abstain"], "0xAB", 1, 0.1, created=9),
    snapshot("0xa", ["For", "Against", "Abstain"], "0xab", 2, 0.1, created=3),
    snapshot("0xb", ["Nay", "Yae"], "0xcd", 1, 1.234),
]


@pytest.mark.parametrize("form", ["document", "pages", "lines", "parquet", "pandas csv", "gzip"])
def test_snapshot_numbers_are_positions_in_each_proposals_choices(tmp_path, form):
    path, page = tmp_path / "votes", {"data": {"votes": SNAPSHOT}}
    if form == "parquet":
        pl.DataFrame(SNAPSHOT).write_parquet(path)
    elif form == "pandas csv":
        pd.json_normalize(SNAPSHOT).to_csv(path)
    elif form == "gzip":
        path.write_bytes(gzip.compress(json.dumps(SNAPSHOT).encode()))
    else:
        pages = [{"data": {"votes": part}} for part in (SNAPSHOT[:1], SNAPSHOT[1:])]
        values = {"document": [page], "pages": [pages], "lines": SNAPSHOT}[form]
        path.write_text("\n".join(map(json.dumps, values)))
    ballots = wp.read_ballots(path)
    assert ballots.schema == dict.fromkeys(["proposal", "voter", "choice"], pl.String) | {
        "weight": pl.Float64,
        "rule": pl.String,
    }
    assert ballots["rule"].to_list() == ["snapshot"] * 2
    assert ballots[:, :4].rows() == [("0xa", "0xAB", "yes", 0.1), ("0xb", "0xcd", "no", 1.234)]


def test_ballots_know_the_proposal_that_they_lie_in_or_beside(read):
    votes = [{"voter": "ash", "choice": 1, "vp": 2}]
    one = {"id": "1", "choices": ["No", "Yes"]}
    other = {"id": "2", "choices": ["Yes", "No"]}
    assert read({"data": {"proposal": one, "votes": votes}}) == [("1", "ash", "no", 2)]
    nested = {"data": {"proposals": [one | {"votes": votes}, other | {"votes": votes}]}}
    expected = [("1", "ash", "no", 2), ("2", "ash", "yes", 2)]
    assert read(nested) == read(nested, records="data.proposals.votes") == expected


def test_a_list_of_choices_outranks_the_users_numbers_and_says_so(read):
    with pytest.warns(wp.WhalepowerWarning) as caught:
        assert read(SNAPSHOT[2:], choices={1: "yes"})[0][2] == "no"
    assert "read from that list" in str(caught[0].message)


def test_snapshots_report_is_of_one_proposal(read):
    report = "address,choice,voting_power,timestamp,author_ipfs_hash,reason\n0xa,1,2.5,17,b,\n"
    with pytest.raises(wp.InputError, match=r"row 2: the choice '1'.* Snapshot's basic voting"):
        read(report)
    with pytest.warns(wp.WhalepowerWarning, match="taken to be on 'report'"):
        assert read(report, "report.csv", choices={1: "yes"}) == [("report", "0xa", "yes", 2.5)]


def test_polls_are_asked_about_or_set_aside_whole(read):
    poll = [snapshot("p", ["Yes", "Later"], voter, at, 1) for at, voter in enumerate("ab", 1)]
    split = [snapshot("s", ["Yes", "No"], "a", {"1": 3, "2": 1}, 1)]
    ranked = [snapshot("r", ["Yes", "No"], "a", [2, 1], 1)]
    with pytest.raises(wp.InputError, match=r"'Later' is not known.*--skip-polls"):
        read(SNAPSHOT + poll)
    assert read(SNAPSHOT + poll + split + ranked, skip_polls=True) == read(SNAPSHOT)
    assert [row[2] for row in read(poll, choices={"later": "No"})] == ["yes", "no"]


def test_tally(read):
    node = {
        "id": "9",
        "amount": str(WEI),
        "type": "against",
        "voter": {"id": "eip155:1:0xa", "address": "0xa", "name": "Ash", "type": "EOA"},
        "proposal": {"id": "22", "onchainId": "3"},
        "block": {"timestamp": "2024-01-02T03:04:05Z"},
    }
    document = {"data": {"votes": {"nodes": [node], "pageInfo": {"count": 1, "lastCursor": "1"}}}}
    assert read(document) == [("22", "0xa", "no", WEI)]


@pytest.mark.parametrize("form", ["events", "table"])
def test_following_the_message_reads_governor_events(tmp_path, cli_in_process, form):
    fields = [
        {
            "voter": f"0x{support}",
            "proposalId": LONG_ID,
            "support": support,
            "weight": WEI + support,
        }
        for support in range(3)
    ]
    content = [{"address": "0xc", "event": "VoteCast", "args": each} for each in fields]
    if form == "table":
        content = pd.DataFrame(fields).rename(columns={"weight": "votes"}).to_csv()
    path = write(tmp_path / "events", content)
    asked = cli_in_process("ballots", path)
    assert (asked.returncode, asked.stdout, asked.stderr.count("\n")) == (2, "", 1)
    remedy = re.search(r"Governor contracts use (.*)\.", asked.stderr)[1].split()
    (row,) = json.loads(cli_in_process("ballots", path, *remedy, "--json").stdout)["by_proposal"]
    expected = [str(each) for each in (LONG_ID, WEI + 1, WEI, WEI + 2)]
    assert [row[name] for name in ("proposal", "yes", "no", "abstain")] == expected


def test_parquet_of_256_bit_decimals(tmp_path):
    weights = pa.array([Decimal(f"{WEI}.125"), Decimal("1.234")], pa.decimal256(76, 3))
    table = pa.table({"voter": ["a", "b"], "support": [True, False], "votes": weights})
    pq.write_table(table, tmp_path / "votes.parquet")
    assert wp.read_ballots(tmp_path / "votes.parquet")["weight"].to_list() == weights.to_pylist()


KOIOS = [
    {"block_time": time, "voter_role": role, "voter_id": voter, "voter_hex": "ab", "vote": vote}
    for time, role, voter, vote in [
        (1700000900, "DRep", "drep1a", "No"),
        (1700000500, "SPO", "pool1a", "Yes"),
        (1700000100, "DRep", "drep1a", "Yes"),
    ]
]


def test_koios_takes_weights_from_holders_and_counts_one_body(tmp_path, read):
    dreps = write(tmp_path / "dreps.json", [{"drep_id": "drep1a", "amount": str(2**53 + 1)}])
    with pytest.raises(wp.InputError, match=r"have no weight.*--holders FILE"):
        read(KOIOS)
    with pytest.raises(
        wp.InputError, match=r"row 2: the voter 'pool1a' has no known weight.*=DRep"
    ):
        read(KOIOS, holders=dreps)
    expected = [("votes", "drep1a", "no", 2**53 + 1)]
    assert read(KOIOS, holders=dreps, where="voter_role=DRep") == expected
    assert read(KOIOS, holders=dreps, skip_blank=True) == expected
    both = {"drep1a": 1, "pool1a": 2}
    with pytest.raises(wp.InputError, match=r"differ in 'voter_role'.*--where voter_role=DRep"):
        read(KOIOS, holders=both)
    assert len(read(KOIOS, holders=both, where=["voter_role=DRep", "voter_role=SPO"])) == 2


@pytest.mark.parametrize(
    "holders",
    [
        {"0xAB": WEI, "elm": 1},
        pd.Series({"0xAB": WEI, "elm": 1}),
        pd.DataFrame({"stake": [Decimal(WEI)], "voter": ["0xab"]}),
        pl.DataFrame({"voter": ["0xab"], "stake": [str(WEI)]}),
    ],
    ids=["dict", "series", "pandas", "polars"],
)
def test_holders_in_memory_replace_the_ballots_weights(read, holders):
    assert read(HEADER + "1,0xab,yes,5\n", holders=holders) == [("1", "0xab", "yes", WEI)]


def test_a_remedy_for_the_holders_names_their_own_option(tmp_path, cli_in_process):
    path = write(tmp_path / "votes.csv", "proposal,voter,vote\n1,ash,yes\n")
    holders = write(tmp_path / "holders.csv", f"holder,stake\nash,{WEI}.1\nash,0.2\nelm,\n")
    command = ["ballots", path, "--holders", holders, "--json"]
    for expected in "skip-blank", "duplicates=sum":
        remedy = re.search(r"--holder-option \S+", cli_in_process(*command).stderr)[0]
        assert remedy.endswith(expected)
        command += shlex.split(remedy)
    assert json.loads(cli_in_process(*command).stdout)["by_proposal"][0]["yes"] == f"{WEI}.3"


@pytest.mark.parametrize(
    ("weights", "kind"),
    [
        (["9007199254740993", "1"], pl.Int64),
        (["0.1", "1e-20", "1234567.891234568"], pl.Float64),
        (["9007199254740993", "0.5"], pl.Decimal),
        ([str(WEI), "0"], pl.Decimal),
        (["9" * 77, "0.1"], pl.String),
    ],
)
def test_no_digit_of_a_weight_is_lost(tmp_path, weights, kind):
    rows = "".join(f"1,v{at},yes,{weight}\n" for at, weight in enumerate(weights))
    column = wp.read_ballots(write(tmp_path / "votes.csv", HEADER + rows))["weight"]
    assert column.dtype == kind
    assert [Fraction(str(each)) for each in column] == list(map(Fraction, weights))


def test_ids_stay_text(read):
    ids = ["2.1", "2.10", "02", "2"]
    rows = read(HEADER + "".join(f"{each},{each},yes,1\n" for each in ids))
    assert [row[0] for row in rows] == [row[1] for row in rows] == ids
    lines = "".join(f'{{"proposal": {x}, "voter": 7, "vote": true, "vp": 1}}\n' for x in ids[:2])
    assert read(lines) == [("2.1", "7", "yes", 1), ("2.10", "7", "yes", 1)]
    with pytest.warns(wp.WhalepowerWarning, match="have lost digits"):
        read(HEADER + "7.12E+76,ash,yes,1\n")
    with pytest.warns(wp.WhalepowerWarning, match="'ash' and 'ASH.' were taken for one voter"):
        assert [row[1] for row in read(HEADER + "1,ash,yes,1\n2,ASH.,no,1\n")] == ["ash", "ash"]
    assert len(read(HEADER + "1,ash,yes,1\n1,ASH,no,1\n", holders={"ash": 1, "ASH": 2})) == 2


def test_the_usual_spellings(read):
    cells = ["FOR", " Yea ", "VOTE_OPTION_YES", "Against", "NAY", "false", "Abstained", "abstain"]
    rows = read(HEADER + "".join(f"1,v{at},{cell},1\n" for at, cell in enumerate(cells)))
    assert [row[2] for row in rows] == ["yes"] * 3 + ["no"] * 3 + ["abstain"] * 2


@pytest.mark.parametrize(
    ("later", "earlier"),
    [
        ("10", "9"),
        ("1700000000000000001", "1700000000000000000"),
        ("0x10", "0xf"),
        ("2024-01-02T01:00:00Z", "2024-01-02T02:00:00+02:00"),
        ("2024-02-01 00:00:00.000 UTC", "2024-01-02 00:00:00.000 UTC"),
        ("Feb 1 2024 1:00 PM", "Feb 1 2024 11:00 AM"),
    ],
)
def test_the_latest_ballot_counts(read, later, earlier):
    table = f"proposal,voter,choice,weight,timestamp\n1,a,yes,1,{later}\n1,a,no,2,{earlier}\n"
    with pytest.warns(wp.WhalepowerWarning, match="1 row .*last by 'timestamp' counts"):
        assert read(table) == [("1", "a", "yes", 1)]
    assert read(table, duplicates="first") == [("1", "a", "no", 2)]


def test_ballots_of_one_time_go_by_their_index_or_if_told_by_their_row(read):
    table = "proposal,voter,choice,weight,block,{}\n1,a,yes,1,5,10\n1,a,no,1,5,9\n"
    assert read(table.format("logIndex"))[0][2] == "yes"
    with pytest.raises(wp.InputError, match="no time says which is the later"):
        read(table.format("other"))
    assert read(table.format("other"), duplicates="last")[0][2] == "no"


def test_every_row_is_accounted_for(tmp_path, cli_in_process):
    rows = ["Synthetic votes", HEADER, "1;a;yes;1,5", "1;a;no;1,5", "1;b;;2", "1;c;yes;n/a"]
    rows += [HEADER, "2;d;yes;1", "3;e;yes;1", ";f;yes;1", "Total;;;9", "Exported by hand"]
    text = "\n".join(rows).replace(HEADER, HEADER.replace(",", ";").strip())
    options = "--skip-blank", "--drop", "d", "--where", "proposal!=3", "--duplicates=last", "--json"
    done = cli_in_process("ballots", write(tmp_path / "votes.csv", text), *options)
    result = json.loads(done.stdout)
    assert (result["rows"], result["ballots"], result["by_proposal"][0]["no"]) == (11, 1, "1.5")
    assert {each["row"]: each["reason"] for each in result["set_aside"]} == {
        1: "above the header",
        3: "repeated ballot: the voter's last by row counts",
        5: "no choice",
        6: "no weight",
        7: "repeated header",
        8: "dropped by name",
        9: "not proposal!=3",
        10: "no proposal",
        11: "totals row",
        12: "note",
    }
    assert "warning:" in done.stderr


BARE = {"voter": "a", "vote": "yes", "vp": 1}
TIMED = "proposal,voter,choice,weight,date\n1,a,yes,1,{}\n1,a,no,1,{}\n"


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        (HEADER + "1,a,yes,1\n1,b,no,-2\n", {}, "row 3: '-2' is negative. It is the weight of 'b'"),
        (HEADER + "1,a,yes,NaN\n", {}, "row 2: the amount is NaN"),
        (HEADER + "1,a,yes,\n1,b,no,1\n", {}, "row 2: the amount is missing.*--skip-blank"),
        (HEADER + "1,a,yes,1.234\n", {}, "ambiguous.*--decimal"),
        (HEADER + "1,a,yes,1,234\n", {}, "row 2: the row has more cells"),
        (HEADER + "1,a,yes,1\n1,b,no", {}, "row 3: the file is cut off"),
        (HEADER + "1,a,maybe,1\n1,b,not for,1\n", {}, "'maybe' is not known.*'not for'"),
        (HEADER + "1,a,-1,1\n", {"choices": {1: "yes"}}, "'-1' is not known"),
        (HEADER + "1,a,,1\n1,b,no,1\n", {}, "row 2: the ballot has no choice"),
        (HEADER + "#N/A,a,yes,1\n", {}, "row 2: the ballot has no proposal"),
        (HEADER + "1,,yes,1\n", {}, "row 2: the ballot has no voter"),
        (HEADER + "1,a,1,1\n", {"skip_polls": True}, "no ballot is left"),
        (HEADER + "1,a,1,1\n", {"choices": {1: "maybe"}}, "must mean yes, no, abstain or veto"),
        (HEADER + "1,a,yes,1\n", {"holders": {"b": 1}}, "'a' has no known weight"),
        (HEADER + "1,a,yes,1\n", {"holders": {"a": -1}}, "holders, 'a': '-1' is negative"),
        (HEADER + "1,a,yes,1\n", {"holders": [1]}, "each voter's name and stake"),
        (HEADER + "1,a,yes,1\n", {"duplicates": "sum"}, "'first' or 'last'"),
        (HEADER + "1,a,yes,1\n", {"cap": 0.1}, "not an option"),
        (HEADER, {}, "lists no ballots"),
        ("1,a,yes,1\n1,b,no,1\n", {"voter_column": 2, "choice_column": 3}, "has no header"),
        ("address,choice.1,choice.2,vp\na,1,2,5\n", {}, "ranks several choices or is split"),
        ("holder,stake\na,1\n", {}, "no header says which column has each ballot's choice"),
        ("proposal,voter,vote,vp,weight\n1,a,yes,1,2\n", {}, "any of 'vp', 'weight'"),
        ("topic,voter,vote,vp\n1,a,yes,1\n2,a,no,1\n", {}, "rows 2 and 3.*--proposal-column"),
        ("proposal_index,voter,vote,vp\n1,a,yes,1\n", {}, "each ballot's proposal"),
        ({"id": 1, "result": [BARE | {"proposal_index": 1}]}, {}, "each ballot's proposal"),
        ({"id": 1, "result": [BARE, BARE]}, {}, "rows 1 and 2.*--proposal-column"),
        ("fragment_id,caster,proposal,choice\n1,a,0,0\n", {}, "whalepower ingest"),
        (TIMED.format("01/02/2024", "02/01/2024"), {}, "begin with the day or the month"),
        (TIMED.format("5", ""), {}, "row 3: the ballot is repeated, and its time '' cannot"),
        ({"a": SNAPSHOT, "b": SNAPSHOT}, {}, "ballots in each of 'a', 'b'"),
        ([snapshot("p", ["Yes", "No"], "a", 0, 1)], {}, "'0 of 2 listed' is not known"),
    ],
)
def test_bad_input_names_its_cause(read, content, options, cause):
    with pytest.raises(wp.InputError, match=cause):
        read(content, **options)


def catalyst(folder, fund, *, private=False, options=None):
    plan = key("plan")
    files = [
        write_block(folder / "block0.bin", [500, 600, 700], private=private),
        write_ballots(folder, plan, [(0, 0, "1.1", 0), (1, 0, "1.2", 0 if private else 1)]),
    ]
    if options:
        listed = {"proposal_title": "Synthetic", "proposal_funds": 5, "challenge_id": 1}
        listed |= {"chain_voteplan_id": plan, "chain_proposal_index": 0}
        listed |= {"chain_vote_options": options, "chain_voteplan_payload": "public"}
        files.append(write(folder / "proposals.json", [listed]))
    wp.ingest(files, fund=fund, data=folder / "data")
    return folder / "data"


@pytest.mark.parametrize(("fund", "second"), [(7, "no"), (12, "abstain")])
def test_catalysts_public_ballots(tmp_path, fund, second):
    data = catalyst(tmp_path, fund, options={"yes": 0, "no": 1})
    proposal = f"{key('plan')}:0"
    assert wp.read_ballots(data).rows() == [
        (proposal, key(0), "yes", 500 * ADA),
        (proposal, key(1), second, 600 * ADA),
    ]


def test_catalysts_unnamed_choices_are_asked_about_and_private_ones_refused(tmp_path):
    data = catalyst(tmp_path, 7)
    with pytest.raises(wp.InputError, match="Fund 7, row 1: the choice '0' is not known"):
        wp.read_ballots(data)
    ballots = wp.read_ballots(data, choices={0: "abstain", 1: "yes"})
    assert ballots["choice"].to_list() == ["abstain", "yes"]
    catalyst(tmp_path, 8, private=True)
    with pytest.raises(wp.InputError, match="--fund one of 7, 8"):
        wp.read_ballots(data)
    with pytest.raises(wp.InputError, match="are private"):
        wp.read_ballots(data, fund=8)


def test_cardanos_real_ballots(shared):
    folder = shared / "governance"
    for holders, body, count in ("dreps", "drep", 18_041), ("pools", "spo", 3_002):
        holders = folder / f"cardano_{holders}.csv"
        path = folder / "cardano_ballots.csv.gz"
        ballots = wp.read_ballots(path, holders=holders, where=f"body={body}")
        stakes = dict(pl.read_csv(holders)[:, :2].rows())
        assert ballots.height == count
        assert all(stakes[voter] == weight for voter, weight in ballots["voter", "weight"].rows())
