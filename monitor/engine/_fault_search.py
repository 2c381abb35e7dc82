"""Finds the readings on which a stage fails. A fault is blamed on a sensor only if its reading came alone."""

from collections.abc import Iterable, Iterator

from monitor.engine.inputs import Input, Readings

_PIECE = 100  # readings. A step costs about the same for one as for these.


class FaultSearch:
    """Step what `cut` gives. After a fault, `narrow`, recover the engine, and step the same inputs again.

    Only the readings near a fault go alone. That stretch is four times as long at each further fault,
    so that there are few recoveries however many sensors fail.
    """

    def __init__(self) -> None:
        self._has_failed, self._alone = False, list[range]()
        self._given = range(0)  # the readings that the engine has in hand

    def cut(self, inputs: Iterable[Input]) -> Iterator[Input]:
        passed = 0
        for one in inputs:
            if not isinstance(one, Readings):
                yield one
                continue
            first, end = passed, passed + len(one.sensor)
            while passed < end:
                size = 1 if any(passed in stretch for stretch in self._alone) else _PIECE
                self._given = range(passed, min(end, passed + size) if self._has_failed else end)
                yield one.part(passed - first, self._given.stop - first)
                passed, self._given = self._given.stop, range(0)

    def narrow(self) -> bool:
        """False if what failed cannot be cut finer."""
        if len(self._given) <= 1:
            return False
        if self._has_failed:
            start = self._given.start
            self._alone.append(range(start, start + _PIECE * 4 ** len(self._alone)))
        self._has_failed, self._given = True, range(0)
        return True
