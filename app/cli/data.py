"""Commands on Catalyst's exports."""

import typer

commands = typer.Typer()
