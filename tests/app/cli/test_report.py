"""What the `report` command refuses."""

import pytest


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--quota", 7], "For 7%, write 0.07"),
        (["--cap", "nan"], "--cap must be a fraction"),
        (["-o", "."], "is a folder"),
        (["-o", "stake.csv"], "exists and is not a page"),
        ([], "does not exist"),
    ],
)
def test_bad_input_gets_one_message_and_writes_nothing(cli_in_process, tmp_path, flags, message):
    (tmp_path / "stake.csv").write_text("mine")
    done = cli_in_process("report", "--fund", 7, *flags, cwd=tmp_path)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert message in done.stderr
    assert [file.read_text() for file in tmp_path.iterdir()] == ["mine"]
