"""`streamenh cameras`."""

import click

from .flags import json_flag
from .terminal import plain, print_json, say

_NONE_ANSWERS = "no camera answers on this network; switch ONVIF on in its settings, or name it by its address"


@click.command()
@click.option("--network", is_flag=True, help="Also list those that answer on the local network.")
@json_flag
def cameras(network: bool, as_json: bool) -> None:
    """List this machine's cameras."""
    from ..media.live.capture.webcams import list_webcams
    from ..media.network.discovery import network_cameras

    found = [{"source": f"camera:{each.number}", "name": each.name, "device": each.address} for each in list_webcams()]
    nearby = network_cameras() if network else []
    if as_json:
        print_json({"cameras": found + [each._asdict() | {"device": None} for each in nearby]})
        return
    for camera in found:
        click.echo(plain(f"{camera['source']:<11}{camera['name']}  ({camera['device']})"))
    for source, name in nearby:
        click.echo(plain(f"{source:<29} {name}"))
    if network:
        say("put a camera's login before its host, as USER:PASSWORD and an @" if nearby else _NONE_ANSWERS)
    elif not found:
        say("no cameras found; --network also looks on the local network")
