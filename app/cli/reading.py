"""The options of every command that reads a file of stake."""

from pathlib import Path
from typing import Annotated, Any

import typer

Unit = Annotated[
    str | None,
    typer.Option(help="Unit of the amounts: ada or lovelace (other chains: token, wei, 1e-9)."),
]
VoterColumn = Annotated[str | None, typer.Option(help="Header or position of the holders' column.")]
StakeColumn = Annotated[str | None, typer.Option(help="Header or position of the amounts' column.")]
DecimalMark = Annotated[
    str | None, typer.Option("--decimal", help="Decimal mark, . or , which settles 1.234.")
]
Duplicates = Annotated[
    str | None, typer.Option(help="For a holder listed twice: sum, first, last or separate.")
]
Encoding = Annotated[str | None, typer.Option(help="Code page of text that is not Unicode.")]
Sheet = Annotated[str | None, typer.Option(help="Sheet of a workbook that lists the holders.")]
Minimum = Annotated[float | None, typer.Option(help="Least stake that makes a voter.")]
Cap = Annotated[float | None, typer.Option(help="Largest share of one voter, such as 0.02.")]
RulesFile = Annotated[Path | None, typer.Option(help="A TOML file that extends the fund rules.")]


def read_options(context: typer.Context) -> dict[str, Any]:
    """The values of the options above, but for the rules."""
    from whalepower.catalyst_etl import ReadOptions

    return {name: context.params[name] for name in ReadOptions.__dataclass_fields__}
