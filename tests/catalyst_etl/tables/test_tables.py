"""Plain tables of holders, as people save them."""

import gzip
import json
from decimal import Decimal

import polars as pl
import pytest
from exports import ADA, address, key, write, write_workbook
from hypothesis import given
from hypothesis import strategies as st

from whalepower import InputError, WhalepowerWarning
from whalepower.catalyst_etl import ingest, load_table, read_stake, read_weights

pytestmark = pytest.mark.filterwarnings("ignore::whalepower.WhalepowerWarning")

HOLDERS = [("Zoë", 1234567.5), ("José", 2500), ("bob", 450.25)]
EXPECTED = [("Zoë", 1_234_567_500_000), ("José", 2_500_000_000), ("bob", 450_250_000)]
CLEAN = "holder,ada\nZoë,1234567.5\nJosé,2500\nbob,450.25\n"
RECORDS = [{"holder": name, "ada": ada} for name, ada in HOLDERS]

SAVED = {
    "clean": CLEAN,
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    },
    "gzipped": gzip.compress(CLEAN.encode("utf-16"), mtime=0),
    "windows": CLEAN.replace("\n", "\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": CLEAN.replace(",", " | "),
    "spaces": CLEAN.replace(",", "   "),
    "decomposed accents": CLEAN.replace("é", "e\u0301"),
    "semicolons": "sep=;\nholder;ada\nZoë;1234567,5\nJosé;2500\nbob;450,25\n",
    "german": "Name;ADA\nZoë;1.234.567,50\nJosé;2.500,00\nbob;450,25\nSumme;1.237.517,75\n",
    "french": "holder;ada\nZoë;1\u202f234\u202f567,5\nJosé;2\xa0500\nbob;450,25\n",
    "swiss": "holder;ada\nZoë;1'234'567.5\nJosé;2'500\nbob;450.25\n",
    "indian": 'holder,ada\nZoë,"12,34,567.5"\nJosé,"2,500"\nbob,450.25\n',
    "signs": 'holder,stake\nZoë,"₳1,234,567.50"\nJosé,"2,500 ADA"\nbob, ₳ 450.25\n',
    "exponents": "holder,ada\nZoë,1.2345675e6\nJosé,25E2\nbob,45025e-2\n",
    "header case": CLEAN.replace("holder,ada", " HOLDER , Voting  Power (ADA) "),
    "camel case": CLEAN.replace("holder,ada", "stakeAddress,stakeAda"),
    "titles": 'Stake of Fund 13\nExported,2024-10-01\n"In ADA, by holder"\n\n' + CLEAN,
    "titles with numbers": "Fund 13 holders, 2024\nEpoch,512\n" + CLEAN,
    "statistics": CLEAN + "Total,1237517.75\nAverage,412505.92\nMax,1234567.5\n",
    "padded title": "Stake report,\n,\n" + CLEAN,
    "blank rows": "\n" + CLEAN.replace("\n", "\n\n , \n"),
    "total": CLEAN + "TOTAL:,1237517.75\n",
    "total on top": CLEAN.replace("Zoë", "Grand total,1237517.75\nZoë"),
    "total with a count": CLEAN + "Total (3 holders),1237517.75\n",
    "total with no label": CLEAN + ",1237517.75\n",
    "total with no amount": CLEAN + "Total,\n",
    "footnote": CLEAN + "Total,1237517.75\n\nSource: synthetic\n",
    "two pages": CLEAN.replace("bob", "holder,ada\nbob"),
    "comments": "# synthetic\n" + CLEAN + "# end\n",
    "more columns": ",rank,ada,percent,holder,note\n0,1,1234567.5,99.7,Zoë,\n"
    '1,2,2500,0.2,José,5" disk\n2,3,450.25,0.1,bob,"a\nb"\n',
    "cells of two lines": '"note";"holder";"ada"\n"a\nb";"Zoë";"1234567,5"\n'
    '"c\nd";"José";"2500,0"\n"";"bob";"450,25"\n',
    "records": RECORDS,
    "lines": "\n".join(map(json.dumps, RECORDS)),
    "wrapped": {"chain": "x", "meta": {"page": 1}, "holders": RECORDS},
    "nested": {
        "data": {"holders": [{"account": {"id": name}, "ada": str(ada)} for name, ada in HOLDERS]}
    },
    "columns": {"holder": [name for name, _ in HOLDERS], "ada": [ada for _, ada in HOLDERS]},
    "by name": {name: {"ada": ada} for name, ada in HOLDERS},
    "map": dict(HOLDERS),
    "pairs": HOLDERS,
    "no header": CLEAN.partition("\n")[2],
}


@pytest.mark.parametrize("saved", SAVED)
def test_the_same_result_as_a_clean_file(tmp_path, saved):
    assert read_stake(write(tmp_path / "holders", SAVED[saved])).rows() == EXPECTED


@pytest.mark.parametrize("kind", [pl.Float64, pl.Decimal(20, 3), pl.String])
def test_parquet(tmp_path, kind):
    pl.DataFrame(RECORDS).cast({"ada": kind}).with_columns(tags=[1]).write_parquet(tmp_path / "h")
    assert read_stake(tmp_path / "h").rows() == EXPECTED
    with pytest.raises(InputError, match="cut off"):
        read_stake(write(tmp_path / "cut", (tmp_path / "h").read_bytes()[:-9]))


def test_a_workbook_with_a_cover_a_title_and_a_total(tmp_path):
    rows = [["Holders"], [], [None, "Holder", "ADA"], *([None, *row] for row in HOLDERS)]
    rows += [[None, "Total", "=SUM(C4:C6)"]]
    path = write_workbook(
        tmp_path / "h.xlsx", {"Cover": [["Synthetic"], ["data"]], "Empty": [], "List": rows}
    )
    assert read_stake(path).rows() == EXPECTED
    with pytest.raises(InputError, match="cut off"):
        read_stake(write(tmp_path / "cut.xlsx", path.read_bytes()[:-200]))


def test_two_sheets_of_holders(tmp_path):
    sheets = {"Old": [["holder", "ada"], ["a", 1]], "New": [["holder", "ada"], *HOLDERS]}
    path = write_workbook(tmp_path / "h.xlsx", sheets)
    with pytest.raises(InputError, match=r"'Old', 'New'.*--sheet"):
        read_stake(path)
    assert read_stake(path, sheet="new").rows() == EXPECTED


def test_a_number_stored_as_a_number_is_not_ambiguous_but_as_text_it_is(tmp_path):
    numbers = [["holder", "ada"], ["a", 1.234], ["b", 1e-12]]
    for path in (
        write_workbook(tmp_path / "n.xlsx", {"S": numbers}),
        write(tmp_path / "n.json", numbers),
    ):
        assert read_weights(path)["stake"].to_list() == [1.234, 1e-12]
    with pytest.raises(InputError, match="ambiguous"):
        read_stake(write_workbook(tmp_path / "t.xlsx", {"S": [["holder", "ada"], ["a", "1.234"]]}))


@pytest.mark.parametrize(
    ("text", "cause", "settling", "lovelace"),
    [
        ("voter,stake\na,5\n", "ADA or lovelace.*--unit ada", {"unit": "ADA"}, [5 * ADA]),
        ("voter,stake\na,5.0\n", "ADA or lovelace", {"unit": "lovelace"}, [5]),
        (
            "voter,ada\na,1.234\nb,7\n",
            "row 2: '1.234'.*--decimal",
            {"decimal": "."},
            [1_234_000, 7 * ADA],
        ),
        ("voter;ada\na;1.234\n", "ambiguous", {"decimal": ","}, [1234 * ADA]),
        ("voter;ada\na;1,234\n", "ambiguous", {"decimal": ","}, [1_234_000]),
        (
            "voter,lovelace\na,1\nb,2\na,4\n",
            "'a' is listed twice, in rows 2 and 4.*--duplicates",
            {"duplicates": "sum"},
            [5, 2],
        ),
        ("voter,lovelace\na,1\nb,2\na,4\n", "twice", {"duplicates": "first"}, [1, 2]),
        ("voter,lovelace\na,1\nb,2\na,4\n", "twice", {"duplicates": "last"}, [2, 4]),
        ("voter,lovelace\n0xAB,1\n0xab,4\n", "twice", {"duplicates": "separate"}, [1, 4]),
        (f"voter,lovelace\n{key(1)},1\n{address(key(1))},4\n", "twice", {"duplicates": "sum"}, [5]),
        (
            "voter,balance,power\na,1,2\n",
            "'balance', 'power'.*--stake-column",
            {"stake_column": "Power", "unit": "lovelace"},
            [2],
        ),
        ("a,1,2\nb,3,4\n", "--stake-column", {"stake_column": 3, "unit": "lovelace"}, [2, 4]),
        ("name,wallet,lovelace\nx,w,1\ny,w,2\n", "twice", {"voter_column": "name"}, [1, 2]),
        (f"voter,stake\na,{3 * 10**24}\nb,{10**12}\n", "--unit", {"unit": "wei"}, [3 * 10**12, 1]),
    ],
)
def test_what_is_ambiguous_names_the_option_that_settles_it(
    tmp_path, text, cause, settling, lovelace
):
    path = write(tmp_path / "h.csv", text)
    with pytest.raises(InputError, match=cause) as refusal:
        read_stake(path)
    assert refusal.value.option in (*settling, "duplicates" * (cause == "twice"))
    assert read_stake(path, **settling)["lovelace"].to_list() == lovelace


@pytest.mark.parametrize(
    ("text", "told", "lovelace"),
    [
        ('voter,ada\na,"1,234"\n', "read as 1234; --decimal", [1234 * ADA]),
        ("voter,stake\na,1.5\n", "so they are tokens", [1_500_000]),
        (
            "voter,ada\na,1\nb,2\nTotal,2\n",
            "says '2' and the other rows add up to 3",
            [ADA, 2 * ADA],
        ),
        ("voter,lovelace\na,1\nb,2\nc,4\n合計,7\n", "equals the sum of the others", [1, 2, 4, 7]),
        ("voter,lovelace\na,1.23457E+11\n", "lost digits", [123_457_000_000]),
        ("voter,ada\na,0.30000000000000004\nb,0.0000001\n", "less than one lovelace", [300_000]),
        ("voter,lovelace\n,1\n,2\nc,9\n", "2 rows name no holder", [1, 2, 9]),
        ("voter,lovelace\na,0\nb,2\n", "no stake", [2]),
        ("voter,lovelace\n九哉,2\n".encode("cp932"), "Windows-1252.*--encoding", [2]),
    ],
)
def test_no_guess_is_silent(tmp_path, text, told, lovelace):
    with pytest.warns(WhalepowerWarning, match=told):
        assert read_stake(write(tmp_path / "h.csv", text))["lovelace"].to_list() == lovelace


@pytest.mark.filterwarnings("error")
def test_a_named_code_page_and_a_holder_whose_name_starts_with_total(tmp_path):
    path = write(
        tmp_path / "h.csv", "voter,lovelace\nРопо,2\nTotal Staking Ltd,5\n".encode("cp1251")
    )
    assert read_stake(path, encoding="cp1251").rows() == [("Ропо", 2), ("Total Staking Ltd", 5)]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-32"])
def test_a_named_code_page_does_not_apply_to_a_file_that_is_evidently_unicode(tmp_path, encoding):
    path = write(tmp_path / "h.csv", CLEAN.encode(encoding))
    assert read_stake(path, encoding="cp1251").rows() == EXPECTED


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_the_only_accent_may_lie_far_below_the_head(tmp_path, encoding):
    rows = "".join(f"{at:0999},1\n" for at in range(9000))
    path = write(tmp_path / "h.csv", f"voter,ada\n{rows}José,2\n".encode(encoding))
    assert read_weights(path).row(-1) == ("José", 2)


def test_a_file_that_changes_its_encoding_half_way_is_refused(tmp_path):
    rows = "".join(f"{at:0999},1\n" for at in range(9000))
    content = f"voter,ada\nZoë,1\n{rows}".encode() + "José,2\n".encode("cp1252")
    with pytest.raises(InputError, match="is not utf-8") as refusal:
        read_weights(write(tmp_path / "h.csv", content))
    assert refusal.value.option == "encoding"


@pytest.mark.parametrize("read", [read_stake, read_weights])
@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("voter,ada\na,5\nb,-3\n", "row 3: '-3' is negative"),
        ("voter,ada\na,(3)\n", "row 2.*negative"),
        ("voter,ada\na,NaN\nb,3\n", "row 2.*NaN"),
        ("a,nan\nb,3\n", "row 1.*NaN"),
        ("a,n/a\nb,3\nc,4\n", "row 1.*not a number"),
        ("a,\nb,3\nc,4\n", "row 1.*missing"),
        ("voter,ada\na,n/a\nb,3\n", "row 2.*not a number"),
        ("voter,ada\na,\nb,3\n", "row 2.*missing"),
        ("ada\nn/a\n3\n", "row 2.*not a number"),
        ("voter,ada\na,-inf\n", "infinite"),
        ("voter,ada\na,1e999\n", "limit"),
        ("voter,ada\na,0\nb,0.0\n", "every stake is zero"),
        ("voter,ada\na,5\nb", "row 3.*cut off"),
        ("voter,ada\na,5\nJo Smith,\n", "row 3.*missing"),
        ("voter,ada\na,5\nJo Ann Smith,\n", "row 3.*missing"),
        ('voter,ada\na,5\nb,"1,2', "never closes"),
        ("voter,ada,joined\na,5,2020\nb,1", "row 3.*cut off"),
        ("voter,ada\na,1,234\nb,5\n", "row 2.*more cells"),
        ("voter;ada\na;1.5\nb;2,5\n", "row 3.*decimal comma.*decimal point"),
        ("voter,lovelace\na,5 ADA\n", "mixes ADA and lovelace"),
        ("1,100\n2,250\n3,75\n", "--stake-column.*add a header"),
        ('// saved\n[{"voter": "a", "ada": 1}]', "JSON.*line 1"),
        ("voter,ada\n", "empty"),
        ("", "empty"),
        (" \n\n", "empty"),
        ("[]", "empty"),
        ("{}", "empty"),
        ('{"a": 1.5, "a": 2}', "listed twice"),
        ('[{"voter": "a", "ada": 1, "ada": 2}]', "twice"),
        ('[["a", {"ada": 1, "ada": 2}]]', "twice"),
        ('[{"voter": "a", "ada": 1}, {}]', "row 2"),
        ('[{"voter": "\\ud800", "ada": 1}]', "Unicode"),
        ("Dear reader,\nthis is prose.\n", "no known format"),
        (bytes(range(256)), "no known format"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-5], "gzip file is cut off"),
        (CLEAN.encode("utf-16")[:-1], "cut off"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_bad_stakes_name_the_file_and_the_cause(tmp_path, read, content, cause):
    with pytest.raises(InputError, match=f"bad.csv.*{cause}"):
        read(write(tmp_path / "bad.csv", content))


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (CLEAN, {"unit": "lovelace"}, "is in ada"),
        (CLEAN, {"unit": "euro"}, "unit must be"),
        (CLEAN, {"stake_colum": "ada"}, "Try stake_column"),
        (CLEAN, {"stake_column": "stake"}, "'holder', 'ada'"),
        (CLEAN, {"cap": 0.5}, r"never stake.*wp.Rule\(quota, cap="),
        (CLEAN, {"minimum": 5}, r"wp.banzhaf\(minimum=.*where="),
        (CLEAN, {"encoding": "zlib"}, "not known"),
        (CLEAN, {"duplicates": "mean"}, "'sum'"),
        (CLEAN, {"fund": "7"}, "whole number"),
        ("voter,lovelace\na,1.5\n", {}, "not a whole number of lovelace"),
        (f"voter,lovelace\na,{2**62}\nb,{2**62}\n", {}, "total is too large"),
        ("voter,ADA (millions)\na,5\n", {}, "millions"),
    ],
)
def test_bad_options(tmp_path, text, options, cause):
    with pytest.raises(InputError, match=cause):
        read_stake(write(tmp_path / "h.csv", text), **options)


@pytest.mark.parametrize(
    ("text", "stakes"),
    [
        ("10\n90\n0\n100\n", [10, 90, 0, 100]),
        ("weight\n0.5\n1e-30\n", [0.5, 1e-30]),
        ("[3, 2, 1]", [3, 2, 1]),
        ("7\n", [7]),
        ("voter,share\nMin,0.25\nMax,0.75\nTotal,1\n", [0.25, 0.75]),
        ("voter,stake,share of stake\na,1,25%\nb,3,75%\n", [1, 3]),
        ('[{"voter": "a", "stake": 5, "delegations": 3}]', [5]),
        ("stake\n1,234,567\n450\n", [1234567, 450]),
        ("stake\n1,5\n2,25\n", [1.5, 2.25]),
        ("id,stake\n1,100\n2,250\n", [100, 250]),
        ("id,votes\n1,100\n2,250\n", [100, 250]),
        ("party,seats\nA,4\nB,3\n", [4, 3]),
        ("voter,stake\na,1\nb,1\nc,2\n", [1, 1, 2]),
        (f"HolderAddress,Balance\n0xa,{10**27 + 1}\n0xb,1\n", [1e27, 1.0]),
        (f"voter,lovelace\na,{2**53 + 1}\nb,1\n", [2**53 + 1, 1]),
    ],
)
def test_weights_keep_the_files_own_numbers(tmp_path, text, stakes):
    found = read_weights(write(tmp_path / "w.csv", text))["stake"]
    assert found.to_list() == stakes
    assert found.dtype == pl.Series(stakes).dtype


@given(
    st.lists(st.integers(1, 10**17), min_size=1, max_size=8),
    st.sampled_from([",.", ".,", " ,", "'."]),
)
def test_formatted_amounts_come_back_to_the_lovelace(tmp_path_factory, lovelace, marks):
    cells = [
        f"{Decimal(amount) / ADA:,.6f}".translate(str.maketrans(",.", marks)) for amount in lovelace
    ]
    text = "holder\tada\n" + "".join(f"h{at}\t{cell}\n" for at, cell in enumerate(cells))
    path = write(tmp_path_factory.getbasetemp() / "formatted.tsv", text)
    assert read_stake(path)["lovelace"].to_list() == lovelace


PIECES = [
    *',;\t\n\n\n" .-[]{}:',
    "ada",
    "voter",
    "Total",
    "1",
    "25",
    "0",
    "1.234",
    "a",
    "e9",
    "\0",
    "votes cast",
]


@given(st.lists(st.sampled_from(PIECES), max_size=25).map("".join))
def test_any_text_is_read_or_cleanly_refused(tmp_path_factory, text):
    try:
        stake = read_weights(write(tmp_path_factory.getbasetemp() / "any.csv", text))["stake"]
    except InputError as error:
        assert "any.csv" in str(error)
    else:
        assert stake.min() >= 0 < stake.sum()


def test_every_row_of_a_messy_file_is_accounted_for(tmp_path, data):
    text = "Holders\n\nvoter,ada\na,30\nb,0\na,5\nc,1\nTotal,36\n"
    account = ingest(
        write(tmp_path / "h.csv", text), fund=13, data=data, duplicates="first", drop="c"
    )
    (file,) = account.files
    assert (file.rows, file.kept, file.lovelace, file.kept_lovelace) == (6, 1, 36 * ADA, 30 * ADA)
    assert sorted(load_table(data, 13, "set_aside")["row", "reason"].rows()) == [
        (1, "above the header"),
        (5, "no stake"),
        (6, "listed earlier too"),
        (7, "dropped by name"),
        (8, "totals row"),
    ]
