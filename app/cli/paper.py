"""The paper command."""

import typer

commands = typer.Typer()
