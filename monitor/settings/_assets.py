"""Machines, and the reliability report on them."""

from monitor.settings._table import Table


class AssetSettings(Table):
    name: str

    @property
    def topics(self) -> list[str]:
        return []


class ReliabilitySettings(Table):
    pass


Assets = tuple[AssetSettings, ...]
