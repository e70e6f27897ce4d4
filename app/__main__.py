"""``python -m whalepower`` is the ``whalepower`` command."""

from whalepower.cli.main import run

if __name__ == "__main__":
    run()
