"""Genesis blocks and YAML, on synthetic files."""

import gzip
import struct

import pytest
from exports import (
    ADA,
    OPERATOR,
    address,
    block,
    genesis_yaml,
    key,
    with_header,
    write,
    write_block,
)
from hypothesis import given, settings
from hypothesis import strategies as st

from whalepower import InputError, WhalepowerWarning
from whalepower.catalyst_etl import ingest, load_table, read_stake

pytestmark = pytest.mark.filterwarnings("ignore::whalepower.WhalepowerWarning")

VOTERS = [(5, key(number), 450 + 7 * number) for number in range(250)]
ENTRIES = [(5, key("operator"), OPERATOR), *VOTERS]
EXPECTED = [(hex_key, value * ADA) for _, hex_key, value in VOTERS]


@pytest.mark.parametrize(
    "content",
    [
        block(ENTRIES, width=2),
        block(ENTRIES),
        gzip.compress(block(ENTRIES), mtime=0),
        genesis_yaml(ENTRIES),
    ],
    ids=["short lengths", "long lengths", "gzipped", "yaml"],
)
def test_every_form_gives_the_same_voters_whatever_its_name(tmp_path, content):
    with pytest.warns(WhalepowerWarning, match=r"1 row, 1,000,000,000 ADA \(operator account\)"):
        assert read_stake(write(tmp_path / "export.csv", content), fund=5).rows() == EXPECTED


def test_genesis_as_json(tmp_path):
    funds = [{"address": address(hex_key), "value": value} for _, hex_key, value in ENTRIES]
    document = {"initial": [{"fund": funds}, {"cert": "x"}], "blockchain_configuration": {}}
    assert read_stake(write(tmp_path / "genesis.json", document), fund=8).rows() == EXPECTED


def test_fund_3_sets_aside_three_accounts_and_no_voter_of_the_same_stake(tmp_path):
    operators = [(5, key(f"operator {number}"), 1_000_000) for number in range(3)]
    voters = [(3, key(0), 1_000_000), (3, key(1), 2950)]
    path = write(tmp_path / "block0.bin", block(operators + voters, width=2))
    assert read_stake(path, fund=3).rows() == [(key(0), 10**12), (key(1), 2950 * ADA)]


def test_fund_2_is_in_lovelace_and_is_known_by_its_start_time(tmp_path):
    operators = [(5, key(f"operator {number}"), 10_000 * ADA + 1) for number in range(6)]
    text = genesis_yaml([(3, key(0), 8_046_391_188), *operators], start=1608055200)
    assert read_stake(write(tmp_path / "genesis.yaml", text)).rows() == [(key(0), 8_046_391_188)]
    with pytest.raises(InputError, match="cut off"):
        read_stake(write(tmp_path / "genesis.yaml", text[:-4]))


def test_a_first_entry_that_is_no_operator_stays_and_the_absence_is_told(tmp_path):
    with pytest.warns(WhalepowerWarning, match="0 of the 1 operator accounts"):
        assert read_stake(write(tmp_path / "b", block(VOTERS)), fund=7).rows() == EXPECTED


def test_a_block_in_lovelace_is_not_taken_for_ada(tmp_path):
    path = write(tmp_path / "b", block([(5, key(0), 50_000 * ADA), (5, key(1), 9)]))
    with pytest.raises(InputError, match="--unit lovelace"):
        read_stake(path)
    assert read_stake(path, unit="lovelace")["lovelace"].to_list() == [50_000 * ADA, 9]


def test_the_operator_is_listed_with_its_reason(tmp_path, data):
    account = ingest(write_block(tmp_path / "b.bin", [500, 0, 700]), fund=7, data=data)
    assert "2 voters with 1,200 ADA" in str(account)
    assert load_table(data, 7, "set_aside").rows() == [
        ("b.bin", 1, key("operator"), OPERATOR * ADA, "operator account", False),
        ("b.bin", 3, key(1), 0, "no stake", False),
    ]


WHOLE = block(ENTRIES[:4])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (WHOLE[:3], "cut off"),
        (WHOLE[:-1], "cut off"),
        (WHOLE + b"\0", "too long"),
        (WHOLE[:-30] + b"\1" + WHOLE[-29:], "content hash"),
        (WHOLE[:4] + struct.pack(">I", 2**32 - 1) + WHOLE[8:], "limit"),
        (with_header(b"\xff\xff\xff\xff\0\2"), "length does not fit"),
        (with_header(b"\0\0\0\x0c\0\2" + bytes(9) + b"\xff"), "does not fit its outputs"),
        (with_header(b""), "lists no stake"),
        (block([(5, key(0), 2**64 - 1)]), "too large"),
        (block([(9, key(0), 500)]), "unknown kind"),
        (block([(5, key(0), 0)]), "every stake is zero"),
        (block([(5, key(0), 500), (3, key(0), 600)]), "listed twice"),
        (genesis_yaml([(5, key(0), -5)]), "negative"),
        (genesis_yaml(VOTERS).replace("ca1q", "ca1p", 1), "entry 1.*not a valid address"),
        (genesis_yaml(VOTERS)[:-25], "cut off"),
        (genesis_yaml(VOTERS) + "        value: 7\n", "given twice"),
        (genesis_yaml(VOTERS) * 2, "second document"),
        ("blockchain_configuration: &a [1]\ninitial: [*a, *a]\n", "alias"),
        ("blockchain_configuration: " + "[" * 100_000, "nesting"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)
def test_a_bad_genesis_is_refused_and_nothing_is_written(tmp_path, data, content, cause):
    with pytest.raises(InputError, match=f"genesis.dat.*{cause}"):
        ingest(write(tmp_path / "genesis.dat", content), fund=7, data=data)
    assert not data.exists()


def reads_cleanly(folder, content):
    try:
        stake = read_stake(write(folder / "fuzz.bin", content), fund=7)
    except InputError as error:
        return "fuzz.bin" in str(error) and "\n" not in str(error)
    return stake.height > 0 and (stake["lovelace"] > 0).all()


@st.composite
def mutations(draw):
    body = bytearray(block(ENTRIES[:4], width=draw(st.sampled_from([2, 4])))[84:])
    for _ in range(draw(st.integers(1, 3))):
        at = draw(st.integers(0, len(body)))
        patch = draw(st.binary(min_size=1, max_size=4))
        body[at : at + draw(st.sampled_from([len(patch), len(patch), 0, 41]))] = patch
    return bytes(body)


@st.composite
def fragments(draw):
    width = draw(st.sampled_from([2, 4]))
    parts = draw(st.lists(st.tuples(st.sampled_from([0, 2, 10, 13]), st.binary(max_size=60))))
    return b"".join((len(rest) + 2).to_bytes(width) + bytes([0, tag]) + rest for tag, rest in parts)


@settings(max_examples=300)
@given(mutations() | fragments() | st.binary())
def test_fuzz_behind_a_true_hash(tmp_path_factory, body):
    assert reads_cleanly(tmp_path_factory.getbasetemp(), with_header(body))


@given(st.integers(0, len(WHOLE)), st.binary(max_size=90))
def test_fuzz_of_the_header_and_the_end(tmp_path_factory, cut, tail):
    assert reads_cleanly(tmp_path_factory.getbasetemp(), WHOLE[:cut] + tail)


DIRECT = b"direct"
REP = b"r" * 32
OTHER = b"other"
FORMS = {
    "current block": lambda **tokens: block(ENTRIES[:4], current=True, **tokens),
    "older block": lambda **tokens: block(ENTRIES[:4], **tokens),
    "yaml": lambda **tokens: genesis_yaml(ENTRIES[:4], **tokens),
}


def test_the_current_layout_with_no_tokens_and_when_it_is_cut_off(tmp_path):
    content = block(ENTRIES, current=True)
    assert read_stake(write(tmp_path / "b", content), fund=9).rows() == EXPECTED
    for length in (30, 82, len(content) - 1):
        with pytest.raises(InputError, match="cut off"):
            read_stake(write(tmp_path / "b", content[:length]), fund=9)


@pytest.mark.parametrize("form", FORMS)
def test_tokens_are_the_votes(tmp_path, data, form):
    tokens = [(DIRECT, key("operator"), OPERATOR), (DIRECT, key(0), 700), (DIRECT, key(0), 50)]
    tokens += [(REP, key(1), 9000), (REP, key(0), 4), (OTHER, key(1), 10**6)]
    path = write(tmp_path / "genesis", FORMS[form](tokens=tokens, voting=[DIRECT, REP]))
    account = ingest(path, fund=9, data=data)
    assert load_table(data, 9, "stake").rows() == [(key(1), 9000 * ADA), (key(0), 754 * ADA)]
    assert [(reason.split()[0], rows) for reason, rows, _ in account.files[0].set_aside] == [
        ("funds,", 4),
        ("operator", 1),
        ("token", 1),
    ]
    assert "1 funded accounts hold no token" in account.notes[0]
    assert "2 voting groups" in account.notes[1]


@pytest.mark.parametrize("form", FORMS)
def test_two_tokens_of_one_voter_are_not_added_unless_vote_plans_count_both(tmp_path, form):
    tokens = [(DIRECT, key(0), 700), (REP, key(1), 900)]
    assert read_stake(write(tmp_path / "a", FORMS[form](tokens=tokens)), fund=9).height == 2
    with pytest.raises(InputError, match="several kinds of token"):
        read_stake(write(tmp_path / "b", FORMS[form](tokens=[*tokens, (REP, key(0), 1)])), fund=9)
