def test_the_command_refuses_a_file(cli_in_process, tmp_path):
    (tmp_path / "demo").write_text("mine")
    done = cli_in_process("demo", cwd=tmp_path)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "demo is a file" in done.stderr
