from typing import TYPE_CHECKING

from monitor.service._controls import Control
from monitor.service._core import Core
from monitor.settings import Settings

if TYPE_CHECKING:
    from monitor.service._service import Service


def asset_controls(core: Core, settings: Settings) -> list[tuple[str, Control]]:
    return []


def keep_assets(service: "Service") -> None:
    pass
