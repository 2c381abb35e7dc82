"""How much a failure matters."""

from collections.abc import Mapping
from dataclasses import dataclass

from detectors.fuzzy import Trapezoid
from monitor.errors import InputError

_BANDS = {
    "catastrophic": Trapezoid(36, 48, 64, 64),
    "critical": Trapezoid(16, 18, 36, 48),
    "major": Trapezoid(4, 6, 16, 18),
    "minor": Trapezoid(1, 1, 4, 6),
}


@dataclass(frozen=True)
class Severity:
    """A failure's harm to function, to safety and in cost, each from 1 (none) to 4 (the worst).

    >>> Severity(function=4, safety=3.5, cost=3).memberships
    {'catastrophic': 0.5, 'critical': 0.5}
    """

    function: float
    safety: float
    cost: float

    def __post_init__(self) -> None:
        for name, rating in vars(self).items():
            if not 1 <= rating <= 4:
                raise InputError(f"The severity's {name} must be from 1 to 4, not {rating:g}.")

    @property
    def score(self) -> float:
        return self.function * self.safety * self.cost

    @property
    def memberships(self) -> dict[str, float]:
        """The degree to which the score belongs to each band that it touches, the worst first."""
        return {band: degree for band, shape in _BANDS.items() if (degree := float(shape(self.score)))}


@dataclass(frozen=True)
class Criticality:
    """One way in which an asset has failed."""

    asset: str
    mode: str
    failures: int
    score: float
    memberships: Mapping[str, float]

    @property
    def band(self) -> str:
        """The band that fits best; of two that fit alike, the worse."""
        return max(self.memberships, key=self.memberships.__getitem__)
