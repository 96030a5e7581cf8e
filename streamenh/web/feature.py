"""A part of a server, with its routes and its share of the life cycle."""

from typing import NamedTuple

from aiohttp import web


class Addresses(NamedTuple):
    page: str  # with the key, if there is one
    rtsp_port: int | None


class Feature:
    def routes(self) -> list[web.RouteDef]:
        return []

    async def start(self, addresses: Addresses) -> None:
        """Once the ports are open, and the features before it have started."""

    async def tend(self) -> None:
        """Ten times a second."""

    async def close(self) -> None:
        """Together with the others, whether it has started or not."""
