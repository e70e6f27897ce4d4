"""One electorate from any table. All tables here are synthetic."""

import subprocess
import sys

import pytest
from exports import write

from whalepower import InputError, WhalepowerWarning
from whalepower.catalyst_etl import read_ballots, read_periods

pytestmark = pytest.mark.filterwarnings("ignore::whalepower.WhalepowerWarning")

HOUSES = "name,house,ada,people\nash,Upper,5,0\nbirch,,3,7\nash,upper,1,2\n"
LOADED_MODULES = """
import sys
from whalepower import catalyst_etl as etl
holders, ballots = sys.argv[1:]
etl.read_weights(holders), etl.read_stake(holders), etl.read_periods(holders).only
etl.read_ballots(ballots, holders=holders)
print(*(name for name in sys.modules if ".funds." in name))
"""


def test_bodies_and_further_weights_are_added_up_by_voter(tmp_path):
    path = write(tmp_path / "h.csv", HOUSES)
    found = read_periods(path, columns=["people"], duplicates="sum").only
    assert (found.names, found.stakes.tolist(), found.unit) == (["ash", "birch"], [6, 3], "ada")
    assert (found.bodies.tolist(), found.columns["people"].tolist()) == (["upper", ""], [2, 7])
    assert (found.defaults, found.are_options, found.reform) == (None, None, {})


def test_a_voter_in_two_bodies_is_refused_only_if_bodies_are_sought(tmp_path):
    path = write(tmp_path / "h.csv", HOUSES.replace("upper", "lower"))
    with pytest.raises(InputError, match="row 4: 'ash' has another body"):
        read_periods(path, duplicates="sum")
    assert read_periods(path, bodies=None, duplicates="sum").only.bodies is None


def test_predefined_options_are_kept_only_with_defaults(tmp_path):
    text = (
        "drep_id,lovelace,default\ndrep_always_abstain,9,\nash,2,\nbirch,1,always no confidence\n"
    )
    path = write(tmp_path / "h.csv", text)
    found = read_periods(path, with_defaults=True).only
    assert found.defaults.tolist() == ["always_abstain", "", "always_no_confidence"]
    assert found.are_options.tolist() == [True, False, False]
    assert (found.decimals, found.readings[0].looks_like) == (6, "dreps")
    with pytest.warns(WhalepowerWarning, match="predefined option"):
        assert read_periods(path).only.names == ["ash", "birch"]


def test_an_option_for_the_holders_of_ballots_is_spelt_as_one(tmp_path):
    holders = write(tmp_path / "h.csv", HOUSES)
    ballots = write(tmp_path / "b.csv", "proposal,voter,choice\n1,ash,yes\n")
    with pytest.raises(InputError, match="--holder-option duplicates=sum") as refusal:
        read_ballots(ballots, holders=holders)
    assert refusal.value.option == "duplicates"
    with pytest.raises(InputError, match="--duplicates sum"):
        read_periods(holders)


def test_a_plain_table_loads_nothing_of_catalyst_but_the_signs_of_its_formats(tmp_path):
    holders = write(tmp_path / "h.csv", "voter,ada\nash,5\n")
    ballots = write(tmp_path / "b.csv", "proposal,voter,choice\n1,ash,yes\n")
    command = [sys.executable, "-c", LOADED_MODULES, holders, ballots]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert done.stdout.split() == ["whalepower.catalyst_etl.funds.formats"]
