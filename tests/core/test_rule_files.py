"""Rule files, and the tables that they are applied to. All tables here are synthetic."""

from fractions import Fraction

import pytest
from numpy.testing import assert_allclose
from rules import brute_force, threshold

import whalepower as wp

TABLE = """name,body,stake,Land Area
ash,Upper,5,0.1
birch,upper,3,0.2
cedar,lower,4,0.3
dock,lower,1,0
elm,lower,2,0.4
"""


@pytest.fixture
def read(tmp_path):
    def write_and_read(rule, table=TABLE, **options):
        (tmp_path / "rule.toml").write_text(rule)
        (tmp_path / "table.csv").write_text(table)
        return wp.read_rule(tmp_path / "rule.toml", tmp_path / "table.csv", **options)

    return write_and_read


def test_a_file_has_bodies_seats_columns_and_amounts(read):
    rule = read("""
        version = 1
        seats = { Chair = 1 }
        [[any]]
        all = [
            { body = "upper", quota = 0.5, strict = true },
            { body = "lower", weight = "count", quota = "2/3" },
            { body = "chair", quota = 1 },
        ]
        [[any]]
        all = [{ weight = "land area", at_least = 0.3 }, { all_but = 5 }]
    """)
    signed = (
        threshold([5, 3, 0, 0, 0, 0], 0.5, strict=True),
        threshold([0, 0, 1, 1, 1, 0], Fraction(2, 3)),
        threshold([0, 0, 0, 0, 0, 1], 1),
    )
    area = threshold([1, 2, 3, 0, 4, 0], 0.3, of="total")
    stake = threshold([5, 3, 4, 1, 2, 0], Fraction(2, 3), of="total")
    result = wp.rule_power(rule, abstention=0.2)
    wanted = brute_force((any, (all, *signed), (all, area, stake)), 6, abstention=0.2)
    assert_allclose(result.banzhaf, wanted, rtol=1e-12)
    assert result["body"].values.tolist() == ["upper"] * 2 + ["lower"] * 3 + ["chair"]
    assert result["name"].values[-1] == "chair 1"


@pytest.mark.parametrize(
    "unanimous",
    ['all = [{ body = "upper", quota = 1 }, { body = "lower", quota = 1 }]', "quota = 1"],
)
def test_each_body_may_have_its_own_turnout(read, unanimous):
    result = wp.rule_power(read(unanimous), turnout={"lower": 0.5})
    assert result.method == "exact"
    assert_allclose(result.banzhaf[[0, -1]], [0.5 * 0.25**3, 0.5**2 * 0.25**2])


def test_a_majority_with_a_quorum_is_of_the_total():
    stakes = [60, 36, 3, 1]
    rule = all, threshold(stakes, 0.5, strict=True), threshold(stakes, 0.04, of="total")
    result = wp.rule_power(wp.read_rule("majority-with-quorum", stakes), abstention=0.7)
    assert_allclose(result.banzhaf, brute_force(rule, 4, abstention=0.7), rtol=1e-12)


def test_rows_of_one_holder_add_up_in_every_column(read):
    table = "name,stake,area\nash,1,2\nbirch,1,3\nash,1,2\ncedar,1,0\n"
    rule = read('weight = "area"\nquota = 0.5', table, duplicates="sum")
    assert wp.rule_power(rule).banzhaf.values.tolist() == [1, 0, 0]


def test_a_body_that_only_the_table_names_is_pointed_out(read):
    with pytest.warns(wp.WhalepowerWarning, match="no body 'lower'"):
        read('all = [{ body = "upper", quota = 0.5 }, { quota = 0.5 }]')


@pytest.mark.parametrize(
    ("rule", "cause"),
    [
        ("version = 3\nnew = 1", "version is 3.*upgrade"),
        ("", "exactly one of the keys .* it has none"),
        ("quota = 0.5\nat_least = 3", "`quota` and `at_least`"),
        ("all = []", "`all` is empty"),
        ("all = [{ quota = 0.5 }, { any = [{ qouta = 1 }] }]", r"`all\[2\].any\[1\].qouta`; did"),
        ("[[all]]\nquota = 0.5\nversion = 1", "move it to the top"),
        ('body = "upper"\nall = [{ quota = 0.5 }]', "`body` belongs to a threshold"),
        ("quota = 55", "looks like a percentage"),
        ("quota = \"__import__('os').getcwd()\"", "`quota`: must be a number"),
        ('all = "a and b"', "`all`: must be a list"),
        ("at_least = -1", "`at_least`: must be greater"),
        ("at_least = 16", "all of it is 15"),
        ('at_least = 1\nof = "voting"', "remove `of`"),
        ("quota = 0.5\nseats = { chair = 1 }", "no threshold has the body 'chair'"),
        ('quota = 1\nbody = "a"\nseats = { a = 1000000000 }', "`seats.a`: must be less"),
        ('quota = 0.5\nbody = "uper"', "no voter is in the rule's body 'uper'"),
        ('quota = 0.5\nweight = "stake * 2"', "does not name one column"),
        ('quota = 0.5\ndefaults = { sometimes = "no" }', "`defaults.sometimes`: must be"),
        ("quota = ", "rule.toml: not valid TOML"),
        ("all = [{ any = [{ " * 60 + "quota = 1" + " }] }]" * 60, "too large|too deeply"),
    ],
    ids=lambda text: text[:30],
)
def test_a_bad_rule_file_names_its_fault(read, rule, cause):
    with pytest.raises(wp.InputError, match=cause):
        read(rule)


@pytest.mark.parametrize(
    ("table", "options", "cause"),
    [
        (TABLE.replace("0.3", "-0.3"), {}, r"row 4.*'-0.3' is negative"),
        (TABLE.replace(",0\n", ",\n"), {"stake_column": "stake"}, "row 5, column 'land area'"),
        (
            TABLE.replace("body", "colour").replace("per", "").replace("wer", ""),
            {},
            "column that is headed body",
        ),
        (TABLE.replace("cedar", "ash"), {"duplicates": "sum"}, "another body"),
        (TABLE, {"cap": 0.4}, r"wp.Rule\("),
    ],
    ids=["negative", "blank", "no bodies", "two bodies", "cap"],
)
def test_a_table_that_does_not_fit_the_rule_is_refused(read, table, options, cause):
    rule = (
        'all = [{ body = "upper", quota = 1 }, { body = "lower", weight = "land area", quota = 1 }]'
    )
    with pytest.raises(wp.InputError, match=cause):
        read(rule, table, **options)


def test_an_unknown_rule_lists_the_known_ones():
    with pytest.raises(wp.InputError, match=r"Did you mean eu-council.*majority-with-quorum"):
        wp.read_rule("eu-counsil", [1, 2])
