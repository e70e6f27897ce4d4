"""Commands that read a store."""

import typer

commands = typer.Typer()
