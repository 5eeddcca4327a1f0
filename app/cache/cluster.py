"""Redis as one server or as a cluster, behind one way of exchanging commands."""

import time
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Sequence
from contextlib import ExitStack, closing
from typing import Any

from redis import RedisError
from redis.crc import key_slot

from app.cache.link import FAULTS, Address, Command, Link

_MAP_SECONDS = 1.0


class SlotMoved(RedisError):
    """The cluster has given a key's slot to another node, so the links must be made anew."""


class Links:
    """A link to the server or, in a cluster, to each primary. `addresses` are those of all of a cluster's nodes."""

    def __init__(self, url: str, known_addresses: Sequence[Address] = ()) -> None:
        self._last_slots: list[int] = []
        self._owners: list[Link] = []
        self.addresses: list[Address] = []
        with ExitStack() as opened:
            entry = opened.enter_context(closing(_first_to_answer(url, known_addresses)))
            slots = entry.exchange([("CLUSTER", "SLOTS")], _MAP_SECONDS)[0]
            # A single server refuses the command.
            if isinstance(slots, list) and slots:
                self._join_cluster(url, entry, sorted(slots), opened)
            else:
                self._owners = [entry]
            self._opened = opened.pop_all()

    def exchange(self, commands: Sequence[Command], seconds: float) -> list[Any]:
        """As `Link.exchange`, for commands on one key each. All nodes are asked before any is waited for."""
        end = time.monotonic() + seconds
        places: defaultdict[Link, list[int]] = defaultdict(list)
        for place, command in enumerate(commands):
            places[self._owner(command[1])].append(place)
        for link, own in places.items():
            link.send([commands[place] for place in own], end)
        replies = {place: link.reply(end) for link, own in places.items() for place in own}
        if self.addresses and any(isinstance(it, Exception) and str(it).startswith("MOVED") for it in replies.values()):
            raise SlotMoved
        return [replies[place] for place in range(len(commands))]

    def ping(self, seconds: float) -> None:
        """Raises one of `FAULTS` unless every node answers in time."""
        for link in set(self._owners):
            if isinstance(refusal := link.exchange([("PING",)], seconds)[0], Exception):
                raise refusal

    def close(self) -> None:
        self._opened.close()

    def _owner(self, key: str) -> Link:
        if not self.addresses:
            return self._owners[0]
        return self._owners[bisect_left(self._last_slots, key_slot(key.encode()), hi=len(self._owners) - 1)]

    def _join_cluster(self, url: str, entry: Link, slots: list[Any], opened: ExitStack) -> None:
        links = {entry.address: entry}
        for _, last, *nodes in slots:
            # A node that gives no host is on the host that was asked. The primary comes first.
            addresses = [(host.decode() if host else entry.address[0], port) for host, port, *_ in nodes]
            if addresses[0] not in links:
                links[addresses[0]] = opened.enter_context(closing(Link(url, addresses[0])))
            self._last_slots.append(last)
            self._owners.append(links[addresses[0]])
            self.addresses += [address for address in addresses if address not in self.addresses]


def _first_to_answer(url: str, known_addresses: Sequence[Address]) -> Link:
    """The URL's own node may be the one that has died."""
    try:
        return Link(url)
    except FAULTS:
        for address in known_addresses:
            try:
                return Link(url, address)
            except FAULTS:
                continue
        raise
