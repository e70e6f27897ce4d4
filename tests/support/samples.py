"""The readers' test cases: a synthetic file by its name, or a small table written on the spot."""

from pathlib import Path

from exports import write, write_workbook

SYNTHETIC = Path(__file__).parents[1] / "catalyst_etl/tables/synthetic"


def path_of(content, tmp_path):
    if isinstance(content, str) and "\n" not in content:
        return SYNTHETIC / content
    if isinstance(content, tuple):
        return write_workbook(tmp_path / "holders.xlsx", {"S": content})
    return write(tmp_path / "holders", content)


def rows(**columns):
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
