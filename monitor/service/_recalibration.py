"""Recalibration within the running service."""

import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress

from msgspec.structs import replace

from monitor.errors import InputError
from monitor.recalibration import Case, Proposal, Skipped, approval, cases
from monitor.service._core import Core


def cases_of(core: Core, wanted: Callable[[str], bool], window: float) -> Iterator[Case]:
    """A sensor at a time, so that readings never wait long for the engine."""
    for sensor, name in enumerate(core.folder.records.names()):
        if wanted(name) and not core.stopping.is_set():
            yield from cases(core.engine, sensor, core.folder, window, core.lock)


def settle(
    core: Core, results: Iterable[list[Proposal | Skipped]], by: str | None, why: str
) -> Iterator[tuple[Proposal | Skipped, bool]]:
    """Store the proposals and, if there is someone to do it `by`, apply them.

    Says which were applied. They come without their readings, which would be gigabytes for a large plant.
    """
    for some in results:
        core.folder.records.propose([one for one in some if isinstance(one, Proposal)])
        for one in some:
            applied = False
            if by and isinstance(one, Proposal) and not one.objections:
                with core.lock, suppress(InputError):  # someone was quicker
                    core.submit([approval(core.engine, one, time.time_ns(), by, why)])
                    applied = True
            yield replace(one, sample=None) if isinstance(one, Proposal) else one, applied
