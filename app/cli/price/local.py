"""Pricing on this machine, with no service."""

import marshal
import math
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing
from tempfile import TemporaryFile

from app.batch import FEW_ITEMS
from app.batch.outcomes import Outcome, priced
from app.batch.pool import Pool
from app.cli.price.backend import Progress, Results
from app.cli.price.source import PortfolioFile, SingleRequest
from app.files.portfolio import read_portfolio
from app.files.reading import Item
from app.pricer import Pricer, Reply
from app.settings import Settings
from core import Deadline, warm_up


class LocalBackend:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._resources = ExitStack()

    def reply(self, request: SingleRequest) -> Reply:
        return self._warm_pricer().reply(request.request_type, request.body, Deadline(self._settings.deadline_seconds))

    def results(self, portfolio: PortfolioFile, progress: Progress) -> Results:
        """The whole file is read first, into a temporary one, so that a fault in its last row costs no pricing."""
        limits = math.inf, self._settings.max_body_bytes
        read = read_portfolio(portfolio.file, portfolio.options, *limits, common_text=portfolio.common_text)
        spool = self._resources.enter_context(TemporaryFile())  # noqa: SIM115
        total, common = 0, None
        for item in read.items:
            marshal.dump(item.packed(), spool)
            total, common = total + 1, item.common
        spool.seek(0)
        items = (Item.unpacked(marshal.load(spool), common) for _ in range(total))

        def entries() -> Iterator[bytes]:
            progress(0, total)
            for completed, outcome in enumerate(self._outcomes(items, total), 1):
                progress(completed, total)
                yield outcome.text

        return Results(read.warnings, entries())

    def close(self) -> None:
        self._resources.close()

    def _outcomes(self, items: Iterable[Item], total: int) -> Iterator[Outcome]:
        if total > FEW_ITEMS:
            return self._resources.enter_context(closing(Pool(self._settings))).outcomes(items, math.inf)
        pricer = self._warm_pricer()
        return (priced(item, pricer, Deadline(self._settings.deadline_seconds)) for item in items)

    def _warm_pricer(self) -> Pricer:
        """Compiling the kernels, on the first run, must not count against a deadline."""
        warm_up()
        return self._resources.enter_context(closing(Pricer(self._settings)))
