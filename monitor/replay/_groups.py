"""The groups of a replay: those of the settings that the file can feed, and those of the command line."""

from collections.abc import Sequence

from pydantic import ValidationError

from monitor.errors import InputError
from monitor.settings import GroupSettings, Settings, clash, first_problem


def asked_for(
    columns: list[str], settings: Settings | None, redundant: Sequence[Sequence[str]], *, multivariate: bool
) -> list[GroupSettings]:
    groups = [group for group in (settings.groups if settings else ()) if set(group.sensors) <= set(columns)]
    for written in redundant:
        names = [_column(name, columns) for name in written]
        groups.append(_group("+".join(names)[:500] or "redundant", "redundant", names))
    if multivariate:
        groups.append(_group("multivariate", "multivariate", columns))
    if problem := clash(groups):
        raise InputError(problem)
    if taken := [group.name for group in groups if group.name in columns]:
        raise InputError(f'A column is named "{taken[0]}", as a group is. Leave it out with --columns.')
    return [settings.group(group) for group in groups] if settings else groups


def _column(name: str, columns: list[str]) -> str:
    alike = [column for column in columns if column.casefold() == name.casefold()]
    if name not in columns and len(alike) != 1:
        raise InputError(f'--redundant: no sensor is named "{name}". There are: {", ".join(columns[:30])}.')
    return name if name in columns else alike[0]


def _group(name: str, kind: str, sensors: list[str]) -> GroupSettings:
    try:
        return GroupSettings.model_validate({"name": name, "kind": kind, "sensors": sensors})
    except ValidationError as error:
        advice = " Choose them with --columns." if kind == "multivariate" else ""
        raise InputError(f"--{kind}: {first_problem(error)}{advice}") from None
