"""What the `report` command refuses."""

import json

import pytest
from funds import write_fund

FILES = {
    "never.toml": "quota = 1\nstrict = true\n",
    "stake.csv": "name,lovelace\nash,5000000\nbirch,3000000\n",
    "votes.csv": "proposal,voter,choice\n1,ash,yes\n",
    "ada.csv": "proposal,voter,choice,weight\n1,ash,yes,5\n",
    "others.csv": "proposal,voter,choice,weight\n1,elm,yes,5\n",
    "stranger.csv": "proposal,voter,choice,weight\n1,ash,yes,5e6\n1,elm,no,9e6\n2,ash,no,5e6\n",
}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "Give a table of holders, or a fund"),
        ("--fund 7", "does not exist"),
        ("--fund 7 --quota 7", "For 7%, write 0.07"),
        ("--fund 7 --cap nan", "cap 'nan' is not a number"),
        ("--fund 7 --cap 1e999999999%", "is not a number"),
        ("--fund 7 -o .", "is a folder"),
        ("--fund 7 -o stake.csv", "Name a new file, or an .html file"),
        ("--fund 7 --drop ash", "--drop cannot be used here"),
        ("stake.csv --fund 6 --fund 7", "a table is one electorate"),
        ("--fund 7 --unit wei --unit UNI", "--unit cannot be used here"),
        ("stake.csv --rule never.toml", "No holder's vote was found to decide"),
        ("stake.csv --choice 1=yes", "it needs --ballots"),
        ("stake.csv --unit wei", "is in lovelace, and not in wei"),
        ("stake.csv --unit A --unit B", "one name of a coin"),
        ("stake.csv --minimum -1", "0 or more"),
        ("stake.csv --minimum 6", "the largest is 5,000,000"),
        ("stake.csv --ballots ada.csv", "about 1e-06 times the same voters' stakes"),
        ("stake.csv --ballots others.csv", "such as 'elm', is in the table"),
        ("stake.csv --ballots stranger.csv", "lacks 1 of those who voted, such as 'elm'"),
        ("stranger.csv", "Give it with --ballots stranger.csv"),
        ("votes.csv --rule eu-council", "Give it with --ballots votes.csv"),
        ("--ballots votes.csv", "have no weight. Give a table of holders as FILE"),
    ],
)
def test_bad_input_gets_one_message_and_writes_nothing(
    cli_in_process, tmp_path, arguments, message
):
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    done = cli_in_process("report", *arguments.split(), cwd=tmp_path)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert message in done.stderr
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == FILES


def test_a_folder_in_the_place_of_a_funds_default_page_is_refused(cli_in_process, tmp_path):
    write_fund(tmp_path, 7, results=False)
    (tmp_path / "fund7.html").mkdir()
    done = cli_in_process("report", "--fund", 7, cwd=tmp_path)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "fund7.html is a folder" in done.stderr


@pytest.mark.parametrize(
    ("weight", "options"), [({}, []), ({"weight": 5}, ["--records", "holders"])]
)
def test_holders_are_read_from_a_file_that_has_ballots_too(
    cli_in_process, tmp_path, weight, options
):
    holders = [{"address": name, "balance": 5} for name in ("ash", "birch", "cedar")]
    votes = [{"proposal": "p", "voter": "ash", "choice": "yes"} | weight]
    (tmp_path / "dao.json").write_text(json.dumps({"holders": holders, "votes": votes}))
    done = cli_in_process("report", "dao.json", *options, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert "cedar" in (tmp_path / "dao.html").read_text()
    done = cli_in_process("report", "dao.json", "--records", "votes", cwd=tmp_path)
    assert "Give it with --ballots dao.json" in done.stderr
