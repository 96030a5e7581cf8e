"""`streamenh cameras`."""

import click

from .flags import json_flag
from .terminal import plain, print_json, say


@click.command()
@json_flag
def cameras(as_json: bool) -> None:
    """List this machine's cameras."""
    from ..media.live.capture.webcams import list_webcams

    found = [{"source": f"camera:{each.number}", "name": each.name, "device": each.address} for each in list_webcams()]
    if as_json:
        print_json({"cameras": found})
        return
    for camera in found:
        click.echo(plain(f"{camera['source']:<11}{camera['name']}  ({camera['device']})"))
    if not found:
        say("no cameras found; a network camera is named by its URL instead")
