"""Which sensors are near one another: those whose names sort together, as a machine's topics do."""

from bisect import bisect_left, insort
from collections.abc import Iterable, Iterator


class Neighbourhood:
    def __init__(self, names: Iterable[str]) -> None:
        self._names = sorted(names)

    def add(self, name: str) -> None:
        insort(self._names, name)

    def around(self, name: str) -> Iterator[str]:
        """The others, nearest first: by the topic levels that they share with it, and then in turn."""
        names, parents = self._names, [name[: end + 1] for end, letter in enumerate(name) if letter == "/"]
        place = bisect_left(names, name)

        def nearness(other: int) -> tuple[int, int]:
            if not 0 <= other < len(names):
                return -1, 0
            return sum(map(names[other].startswith, parents)), -abs(other - place)

        before, after = place - 1, place + 1
        of_before, of_after = nearness(before), nearness(after)
        while before >= 0 or after < len(names):
            if of_before >= of_after:
                yield names[before]
                of_before = nearness(before := before - 1)
            else:
                yield names[after]
                of_after = nearness(after := after + 1)
