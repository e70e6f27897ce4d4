"""`power` on a fund of a data folder, against `power` on the fund's export. All is synthetic."""

import json

import pytest
from exports import key, registration, write, write_block, write_results

import whalepower as wp

# In lovelace. The first is above each cap here, and the last two are under the fund's minimum.
STAKES = [900_500_000, 300_250_000, 200_000_001, 120_700_000, 90_000_000, 40_600_000, 8_200_000]
RULES = '[fund.15]\nminimum = 50\ncap = 0.3\nwhole_ada = true\nexponent = "{}"\n'


@pytest.fixture
def power(cli_in_process, tmp_path):
    return lambda *arguments: cli_in_process("power", *arguments, cwd=tmp_path)


@pytest.fixture
def table(tmp_path):
    rows = "".join(f"h{at},{stake}\n" for at, stake in enumerate(STAKES))
    return write(tmp_path / "holders.csv", "holder,lovelace\n" + rows)


def figures(run):
    """What a run computed, without its account of the reading."""
    assert run.returncode == 0, run.stderr
    document = json.loads(run.stdout)
    return {name: document[name] for name in document.keys() - {"read", "notes", "set_aside"}}


@pytest.mark.parametrize(
    "flags",
    [
        "--quota 50%",
        "--quota 2/3 --index shapley-shubik --cap 25%",
        "--quota 50% --index coleman --minimum 30",
        "--quota 50% --minimum 100 --exponent 1 --cap 1",
        "--quota 50% --owners owners.json",
    ],
)
def test_a_funds_minimum_cap_and_exponent_are_applied_once(power, tmp_path, flags):
    holders = [registration(at, stake, at) for at, stake in enumerate(STAKES)]
    export = write(tmp_path / "snapshot.json", json.dumps(holders))
    rules = write(tmp_path / "rules.toml", RULES.format("1/2"))
    write(tmp_path / "owners.json", json.dumps({"ash": [key(1), key(2)]}))
    wp.ingest(export, fund=15, data=tmp_path / "data", rules=rules)
    stored = power("data", "--json", *flags.split())
    wanted = figures(power(export, "--fund", 15, "--rules", rules, "--json", *flags.split()))
    assert figures(stored) == wanted
    assert (wanted["stake"][0], stored.stderr) == (900_000_000, "")


def test_only_a_lower_minimum_than_the_funds_own_admits_more_holders(power, tmp_path):
    holders = [registration(at, stake, at) for at, stake in enumerate(STAKES)]
    export = write(tmp_path / "snapshot.json", json.dumps(holders))
    rules = write(tmp_path / "rules.toml", RULES.format("1"))
    wp.ingest(export, fund=15, data=tmp_path / "data", rules=rules)
    for source in ["data"], [export, "--fund", 15, "--rules", rules]:
        plain, higher, lower = (
            figures(power(*source, "--quota", "50%", "--cap", 1, "--json", *flags))["share"]
            for flags in ([], ["--minimum", 200], ["--minimum", 1])
        )
        assert higher == plain
        assert len(lower) == len(STAKES) > len(plain)
    assert (
        wp.power(tmp_path / "data", wp.Rule(0.5, cap=1, minimum=200e6)).share.values.tolist()
        == plain
    )


def test_a_cap_that_was_given_to_ingest_leaves_shares_of_real_stake(power, table, cli_in_process):
    cli_in_process("ingest", table, "--fund", 13, "--cap", "1/3", cwd=table.parent)
    stored = figures(power("data", "--quota", "1/3", "--json"))
    wanted = figures(power(table, "--quota", "1/3", "--cap", "1/3", "--json"))
    assert (stored["stake"], stored["cap"]) == (STAKES, 1 / 3)
    assert stored["results"][0]["banzhaf"] == wanted["results"][0]["banzhaf"]


@pytest.mark.parametrize("how", ["--quota 50%", "--rule majority-with-quorum"])
def test_each_way_to_name_a_fund_agrees_with_its_genesis_block(power, tmp_path, how):
    block = write_block(tmp_path / "block0.bin", [9000, 5000, 3000, 700])
    wp.ingest(block, fund=7, data=tmp_path / "data")
    wanted = figures(power(block, "--fund", 7, "--json", *how.split()))
    for source in "data", "data --fund 7", "--fund 7", "--data data", "--fund 7 --data data":
        assert figures(power(*source.split(), "--json", *how.split())) == wanted


@pytest.mark.filterwarnings("ignore::whalepower.errors.WhalepowerWarning")
@pytest.mark.parametrize(
    ("table", "warning"),
    [
        ("address,lovelace,votes_cast\na,5000000,1\nb,3000000,2\n", "only a partial list"),
        ("address,lovelace\na,5000000\nb,3000000\n", "Check that the files are whole"),
    ],
)
def test_a_partial_list_is_pointed_out(power, tmp_path, table, warning):
    files = write(tmp_path / "voters.csv", table), write_results(tmp_path / "results.xlsx")
    wp.ingest(files, fund=13, data=tmp_path / "data")
    text, document = power("data", "--quota", "50%"), power("data", "--quota", "50%", "--json")
    assert warning in text.stderr
    assert warning in json.loads(document.stdout)["notes"][-1]
    assert ("partial list" in text.stdout) == ("votes_cast" in table)


def test_what_cannot_apply_is_refused(power, table, tmp_path):
    write(tmp_path / "by_people.toml", 'quota = 0.5\nweight = "people"\n')
    for fund in 12, 13:
        with pytest.warns(wp.WhalepowerWarning, match="below the fund's minimum"):
            wp.ingest(table, fund=fund, data=tmp_path / "data")
    for arguments, cause in {
        "data --quota 50%": "several funds. Give --fund one of 12, 13",
        "data --fund 7 --quota 50%": "no stake of Fund 7",
        "--fund 13 --quota 50% --unit ada": "--unit cannot apply",
        "--fund 13 --quota 50% --drop h0": "--drop cannot apply",
        "--fund 13 --quota 50% --rules mine.toml": "--rules cannot apply",
        "--fund 13 --rule majority-with-quorum --skip-blank": "--skip-blank cannot apply",
        "--fund 13 --rule by_people.toml": "lacks the rule's column",
        "--fund 13 --rule cardano-hard-fork": "Name the table itself",
        "holders.csv --data data --quota 50%": "not both",
        "--data holders.csv --quota 50%": "not a whalepower data folder",
        "--quota 50%": "give a table of holders",
    }.items():
        run = power(*arguments.split())
        assert (run.returncode, run.stdout) == (2, ""), arguments
        assert cause in run.stderr.splitlines()[-1]


@pytest.mark.lengthy
def test_the_real_fund_7(power, shared, tmp_path):
    block = shared / "catalyst/stake/fund7_block0.bin"
    wp.ingest(block, fund=7, data=tmp_path / "data")
    runs = (figures(power(each, "--quota", "7%", "--json")) for each in ("data", block))
    stored, wanted = (
        dict(zip(run["voter"], run["results"][0]["ratio"], strict=True)) for run in runs
    )
    assert len(stored) == 52_354
    assert stored == pytest.approx(wanted, rel=1e-9)
