"""`streamenh methods`."""

import click

from ..methods import METHODS, describe
from .flags import json_flag
from .terminal import print_json


@click.command()
@json_flag
def methods(as_json: bool) -> None:
    """List the methods and their options."""
    table = {name: describe(name) for name in METHODS}
    if as_json:
        print_json(table)
        return
    for name, method in table.items():
        click.echo(f"{click.style(f'{name:<22}', bold=True)}{method['summary']}")
        for option, facts in method["options"].items():
            setting = f"{option}={_written(facts['default'])}"
            click.echo(f"  {setting:<20}{facts['help']}")
    click.echo("\nChoose with --method NAME[,NAME...], and set an option with --set NAME=VALUE.")


def _written(value: float) -> str:
    return str(value).lower() if isinstance(value, bool) else f"{value:g}"
