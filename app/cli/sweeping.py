"""Commands that fill and check a store."""

import typer

commands = typer.Typer()
