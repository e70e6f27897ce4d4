"""The command that serves the explorer."""

from typing import Annotated, Any

import typer

from whalepower.cli.options import (
    PARAMETER_OPTIONS,
    PERIOD_OPTIONS,
    READ_OPTIONS,
    ModelName,
    Owners,
    RuleName,
    RulesFile,
    Strict,
    option,
    with_options,
)

commands = typer.Typer()


@commands.command()
@with_options(PARAMETER_OPTIONS, PERIOD_OPTIONS, READ_OPTIONS)
def explore(
    source: Annotated[
        str,
        typer.Argument(
            metavar="SOURCE",
            help="A table of holders, a data folder, a folder from fetch, or a store (a folder or "
            "a URL such as s3://...).",
        ),
    ],
    fund: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help="In a data folder, the fund to show first. For a file, apply this fund's rules.",
        ),
    ] = None,
    quota: Annotated[str | None, option("SHARE", "The quota to start at. Default: 50%.")] = None,
    rule_name: RuleName = None,
    strict: Strict = False,
    model_name: ModelName = None,
    owners: Owners = None,
    port: Annotated[
        int,
        typer.Option(
            min=0, max=65535, metavar="PORT", help="The port on 127.0.0.1; 0 takes a free one."
        ),
    ] = 0,
    browser: Annotated[bool, typer.Option(help="Open the page in a browser.")] = True,
    rules: RulesFile = None,
    **flags: Any,
) -> None:
    """Try quotas, caps and models in the browser.

    A file or a data folder is solved as you move the controls. A store shows what a sweep has
    computed, even while it fills. The flags of a rule and a model say where the controls start.

    \b
    Examples:
      whalepower explore holders.csv --owners owners.csv
      whalepower explore history.csv --by epoch
      whalepower explore data --fund 7
      whalepower explore dreps.csv --rule cardano-treasury-withdrawal --cap 5%
      whalepower explore results.zarr --port 5006 --no-browser
    """
    from whalepower.cli.question import take_model, take_rule
    from whalepower.core.model import Model
    from whalepower.pages.explorer.server import find_source, serve

    is_asked = any([quota, rule_name, strict, model_name, *map(flags.get, PARAMETER_OPTIONS)])
    quotas = [quota or "0.5"] if quota or not rule_name else None
    rule, model = (
        take_rule(flags, rule_name, quotas, strict),
        take_model(flags, model_name, Model()),
    )
    found = find_source(
        source, rule, model, is_asked=is_asked, fund=fund, owners=owners, rules=rules, **flags
    )
    serve(found, port=port, browser=browser)
