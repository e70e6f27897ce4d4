"""The power command."""

import typer

commands = typer.Typer()
