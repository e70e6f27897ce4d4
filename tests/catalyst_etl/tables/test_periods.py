"""Tables that hold several electorates, or only some of the holders. All are synthetic."""

import warnings

import pytest
from exports import write
from samples import SYNTHETIC

import whalepower as wp

pytestmark = pytest.mark.filterwarnings("ignore::whalepower.WhalepowerWarning")

PERIODS = SYNTHETIC / "periods"
EPOCHS = "epoch,holder,stake\n8,a,6\n8,b,2\n7,a,5\n7,b,3\n7,c,1\n"
BY_EPOCH = [(7, "a", 5), (7, "b", 3), (7, "c", 1), (8, "a", 6), (8, "b", 2)]
NESTED = [
    {"epoch": epoch, "top": [{"id": "a", "amount": epoch}, {"id": "b", "amount": 2}]}
    for epoch in (7, 8)
]
OF_NESTED = [(7, "a", 7), (7, "b", 2), (8, "a", 8), (8, "b", 2)]
TOP = "holder,shares\nash,4000\nbirch,1900\n"


@pytest.fixture
def read(tmp_path):
    def table(content, **options):
        is_named = str(content).endswith((".csv", ".json"))
        path = PERIODS / content if is_named else write(tmp_path / "holders", content)
        return wp.read_weights(path, quiet=True, **options)

    return table


def two_by_two(header, first, second, names="abab"):
    rows = zip([first, first, second, second], names, [5, 3, 6, 2], strict=True)
    return f"{header},holder,stake\n" + "".join(f"{a},{b},{c}\n" for a, b, c in rows)


SEVERAL = [
    ("several_electorates.csv", "symbol", ("BBB", "ash", 2500)),
    ("several_electorates_no_overlap.csv", "symbol", ("BBB", "fir", 2500)),
    ("history_of_holders.json", "epoch", (14, "cedar", 170)),
    ("maps_by_period.json", "id", ("2031-01-01", "Elm", 45)),
    (EPOCHS, "epoch", (8, "b", 2)),
    (two_by_two("block", 100, 200), "block", (200, "b", 2)),
    (two_by_two("round", 1, 2), "round", (2, "b", 2)),
    (two_by_two("when", "31/01/2030", "01/12/2029"), "when", ("2030-01-31", "b", 3)),
    (two_by_two("as of", "2030-01-01 00:00:00", "2030-02-01"), "as of", ("2030-02-01", "b", 2)),
    (two_by_two("company", "X", "Y", "abcd"), "company", ("Y", "d", 2)),
    (
        "token_address,address,balance\n0xA,a,5\n0xA,b,3\n0xB,c,6\n",
        "token_address",
        ("0xB", "c", 6),
    ),
    ("id,epoch,name,stake\n1,7,a,5\n2,7,b,3\n3,8,a,6\n4,8,b,2\n", "epoch", (8, "b", 2)),
    ("epoch,stake\n7,5\n7,6\n9,7\n9,4\n", "epoch", (9, "2", 4)),
    (NESTED, "epoch", (8, "b", 2)),
    ({"data": NESTED}, "epoch", (8, "b", 2)),
    ({"2030-01-01": {"A": 5, "B": 3}, "2031-01-01": {"A": 6}}, "period", ("2031-01-01", "A", 6)),
    ({"11": NESTED[0]["top"], "12": NESTED[1]["top"]}, "period", (12, "b", 2)),
]


@pytest.mark.parametrize(("content", "by", "last"), SEVERAL, ids=lambda each: str(each)[:30])
@pytest.mark.parametrize("duplicates", [None, "sum", "last", "separate"])
def test_several_electorates_are_never_pooled(read, content, by, last, duplicates):
    with pytest.raises(wp.InputError, match=f"one for each '{by}'") as refusal:
        read(content, duplicates=duplicates)
    assert refusal.value.option == "by"
    table = read(content, by=by, duplicates=duplicates)
    assert (table.columns, table.row(-1)) == ([by, "voter", "stake"], last)


@pytest.mark.parametrize(
    ("content", "options", "rows"),
    [
        (EPOCHS, {"by": "1"}, BY_EPOCH),
        (EPOCHS + "Total,,17\n", {"by": "epoch"}, BY_EPOCH),
        (
            "epoch,id,name,stake\n1,x1,old,5\n2,x1,new,6\n",
            {"by": "epoch"},
            [(1, "x1", 5), (2, "x1", 6)],
        ),
        (EPOCHS + ",Total,17\n", {"by": "epoch"}, BY_EPOCH),
        (EPOCHS + "7,Total,9\n8,Total,8\n", {"by": "epoch"}, BY_EPOCH),
        (EPOCHS + ",d,2\n", {"by": "epoch", "skip_blank": True}, BY_EPOCH),
        (EPOCHS.replace("7,", "7.0,").replace("8,", "8.0,"), {"by": "epoch"}, BY_EPOCH),
        (EPOCHS + "7,a,1\n", {"by": "epoch", "duplicates": "first"}, BY_EPOCH),
        (EPOCHS, {"by": "epoch", "where": "epoch>7"}, BY_EPOCH[3:]),
        (
            two_by_two("day", "31/01/2030", "01/12/2029"),
            {"where": "day<=2029-12"},
            [("a", 6), ("b", 2)],
        ),
        (EPOCHS, {"where": "epoch=8"}, [("a", 6), ("b", 2)]),
        (NESTED, {"by": "epoch", "records": "top"}, OF_NESTED),
        (NESTED, {"where": "epoch=7"}, [("a", 7), ("b", 2)]),
        (NESTED[0], {"by": "epoch"}, OF_NESTED[:2]),
        (
            "epoch,holder,stake\n1,0xAb,5\n2,0xab,6\n",
            {"by": "epoch"},
            [(1, "0xAb", 5), (2, "0xAb", 6)],
        ),
        ({"A": {"x": 5}, "B": {"y": 1}}, {"by": "token"}, [("A", "x", 5), ("B", "y", 1)]),
        # These are one electorate, whose columns tell of each holder.
        (two_by_two("active_epoch_no", 7, 8, "abcd"), {}, [("a", 5), ("b", 3), ("c", 6), ("d", 2)]),
        ("ticker,pool_id,stake\nA,p,5\nA,q,3\nB,r,6\n", {}, [("p", 5), ("q", 3), ("r", 6)]),
        ("date,id,amount\n2030-01-01,a,5\n2030-01-02,a,3\n", {"duplicates": "sum"}, [("a", 8)]),
        (
            [each | {"address": str(each["epoch"]) + "x", "stake": 1} for each in NESTED],
            {},
            [("7x", 1), ("8x", 1)],
        ),
    ],
    ids=lambda each: str(each)[:30],
)
def test_the_rows_of_each_period(read, content, options, rows):
    assert read(content, **options).rows() == rows


PARTIAL = [
    ("top_holders_with_percent.csv", {}, 10_000),
    (TOP, {"total": 10_000}, 10_000),
    (TOP, {"total": "10,000"}, 10_000),
    (TOP, {"total": 10_000.125}, 10_000.125),
    (TOP + "Total,10000\n", {}, 10_000),
    (TOP + "Total,10000\n", {"total": "2e4"}, 20_000),
    (TOP + "Others,4100\n", {}, 10_000),
    (TOP + "Top 2 total,5900\nAll other holders,4100\nTotal,10000\n", {}, 10_000),
    # A holder who is left out does not come back as a part of the crowd.
    (TOP + "cedar,100\nTotal,10000\n", {"drop": "cedar"}, 9_900),
    ("holder;shares;Anteil\nash;4000;40,0 %\nbirch;1900;19,0 %\n", {}, 10_000),
    ("holder,shares,share\nash,4000,0.4\nbirch,1900,0.19\n", {}, 10_000),
    ("holder,shares,pct\nash,4000,40\nbirch,1900,19\nfir,9,n/a\ncedar,1,<0.1\n", {}, 10_000),
    ("holder,shares,pct\nash,4000,#DIV/0!\nbirch,1900,19\ncedar,500,5\n", {}, 10_000),
    ("holder;stake;total\nash;4.000,5;10.000\nbirch;1.900;10.000\n", {}, 10_000),
    ("holder,stake,total_supply\nash,4000,10000\nbirch,1900,\n", {}, 10_000),
    ("holder,stake,all\nash,4000,10000\nbirch,1900,10000\n", {"total": "all"}, 10_000),
    ({"total_supply": 10_000, "balances": {"ash": 4000, "birch": 1900}}, {}, 10_000),
    ("holder,share\nash,40%\nbirch,19%\n", {}, 100),
    ("holder,ownership\nash,40\nbirch,19\n", {}, 100),
    ("holder,share\nash,0.4\nbirch,0.19\n", {}, 1),
    ("symbol,id,stake,total\nA,a,4,10\nA,b,2,10\nB,c,3,10\n", {"where": "symbol=A"}, 10),
    # Cardano's total leaves out the stake that always abstains.
    ("drep_id,stake,total\ndrep_always_abstain,90,80\ndrep1,40,80\ndrep2,19,80\n", {}, 80),
]


@pytest.mark.parametrize(("content", "options", "total"), PARTIAL, ids=lambda each: str(each)[:40])
def test_a_partial_list_has_its_total(read, content, options, total):
    with pytest.warns(wp.WhalepowerWarning, match="partial list.*Gini"):
        table = read(content, **options)
    assert set(table["total"]) == {total}
    assert "Others" not in table["voter"]
    if "total" not in options:
        assert "total" not in read(content, **options, complete=True).columns


@pytest.mark.parametrize(
    "content",
    [
        "holder,shares,pct\na,1,33\nb,1,33\nc,1,33\n",
        "holder,shares,pct\na,4000,0.4\nb,6000,0.6\n",
        "holder,percent\na,40.1\nb,59.8\n",
        "pool,stake,commission %\na,10,5\nb,10,5\n",
        "pool,stake,saturation %\na,10,5\nb,60,30\n",
        "holder,stake,% change\na,10,5\nb,20,-3\n",
        "holder,stake,% of votes,% of supply\na,10,25,5\nb,30,75,15\n",
        "party,seats,%\na,60,54\nb,40,36\n",
        "holder,stake,total\na,3333.3,10000\nb,3333.3,10000\nc,3333.3,10000\n",
        "holder,stake,total\na,40,45\nb,19,20\n",
        "holder,stake\na,0.33\nb,0.33\nc,0.33\nTotal,0.99\n",
        {"total": 2, "holders": [{"id": "a", "balance": 0.4}, {"id": "b", "balance": 0.6}]},
    ],
    ids=lambda each: str(each)[:40],
)
def test_a_whole_list_gets_no_crowd(read, content):
    assert read(content).columns == ["voter", "stake"]


def test_each_period_has_its_own_total(read):
    content = [each | {"total_stake": total} for each, total in zip(NESTED, (9, 20), strict=True)]
    assert read(content, by="epoch")["total"].to_list() == [9, 9, 20, 20]


@pytest.mark.parametrize(
    ("content", "options", "cause", "option"),
    [
        (TOP, {"by": "epoch"}, "'epoch' in --by .* does not name one column", "by"),
        (TOP, {"total": "supply"}, "'supply' is not a number.*'holder', 'shares'\\.", "total"),
        (TOP, {"total": 100}, "is 100, which is less than .* 5,900", "total"),
        (EPOCHS, {"where": "epoch<2030-01-01"}, "compares dates", "where"),
        (TOP, {"total": -5}, "negative", "total"),
        (EPOCHS, {"by": "epoch", "total": 8}, "row 4: .* add up to 9", "total"),
        ("id,stake,all\na,4,10\nb,1,11\n", {"total": "all"}, "no one total", "total"),
        ("id,shares,pct\na,40,0.4\nb,19,0.19\n", {}, "may be 100 .* or 10,000", "total"),
        ("id,stake,total\na,4,1000000\nb,1,1000000\n", {}, "may be 1,000,000", "total"),
        ("delegate,votes,% of supply\na,40,4\nb,20,2\n", {}, "may be 1,000 ", "total"),
        ("reg,id,shares,total\nX,a,5,10\nX,b,2,10\nY,c,1,30\nY,d,5,30\n", {}, "differ in", "by"),
        (EPOCHS + ",d,2\n", {"by": "epoch"}, "row 7: the row has no 'epoch'", "skip_blank"),
        (EPOCHS + "7,a,1\n", {"by": "epoch"}, "listed twice, in rows 4 and 7", "duplicates"),
        (EPOCHS + "9,a,0\n", {"by": "epoch"}, "epoch 9: every stake is zero", None),
        (two_by_two("quota", 1, 2), {"by": "quota"}, "cannot be called 'quota'", "by"),
        ("epoch,total_stake\n7,5\n8,6\n", {}, "one row for each 'epoch'", "voter_column"),
        ("token,epoch,id,stake\nA,1,a,5\nA,1,b,3\nB,1,c,1\n", {"by": "epoch"}, "'token'", "where"),
        ([{"n": n, "top": NESTED[0]["top"]} for n in (1, 2)], {}, "label with --by", "records"),
        ([*NESTED, {"epoch": 9, "top": []}], {"by": "epoch"}, "period 3 has no 'top'", None),
    ],
    ids=lambda each: str(each)[:30],
)
def test_bad_input_names_its_cause(read, content, options, cause, option):
    with pytest.raises(wp.InputError, match=cause) as refusal:
        read(content, **options)
    assert refusal.value.option == option


def test_a_fund_takes_no_partial_list(tmp_path):
    path = PERIODS / "top_holders_with_percent.csv"
    with pytest.raises(wp.InputError, match="partial list"):
        wp.ingest([path], fund=15, data=tmp_path / "data", unit="ada")
    assert not (tmp_path / "data").exists()
    assert wp.read_stake(path, unit="ada", complete=True).height == 4


@pytest.mark.parametrize(
    ("sizes", "small"),
    [
        ([9, 10, 2, 9, 11], [2]),
        ([9, 10, 9, 2], [3]),
        ([9, 9, 9, 1, 1, 9, 9], [3, 4]),
        ([4, 5, 7, 9, 12], []),
    ],
)
def test_a_period_that_is_far_smaller_than_its_neighbours_is_named(read, sizes, small):
    rows = "".join(f"{epoch},h{n},10\n" for epoch, size in enumerate(sizes) for n in range(size))
    with warnings.catch_warnings(record=True, action="always") as caught:
        read("epoch,holder,stake\n" + rows, by="epoch")
    told = [str(each.message).split(": ")[1].split(" is far smaller")[0] for each in caught]
    assert told == [f"epoch {each}" for each in small]
