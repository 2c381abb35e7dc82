"""MQTT topics, topic filters, and patterns for sensors' names."""

from collections.abc import Iterable
from fnmatch import fnmatchcase
from itertools import combinations, zip_longest
from typing import Annotated

from pydantic import AfterValidator


def _filter(text: str) -> str:
    if not text or not text.isprintable() or len(text.encode()) > 65_535:
        raise ValueError('a topic cannot be empty or hold control characters. Write e.g. "plant/#".')
    if text.startswith("$share/"):
        raise ValueError("a shared subscription would split a sensor's readings. Write the plain topic.")
    levels = text.split("/")
    if "#" in levels[:-1] or any(len(level) > 1 and {"+", "#"} & set(level) for level in levels):
        raise ValueError(f'"{text}" is not a topic filter: + and # fill a whole level, and # comes last.')
    return text


def _topic(text: str) -> str:
    if {"+", "#"} & set(text):
        raise ValueError(f'"{text}" must be one topic. Remove the + or #.')
    return _filter(text)


TopicFilter = Annotated[str, AfterValidator(_filter)]
Topic = Annotated[str, AfterValidator(_topic)]


def matches(pattern: str, topic: str) -> bool:
    if topic.startswith("$") and pattern[0] in "+#":
        return False
    for wanted, level in zip_longest(pattern.split("/"), topic.split("/")):
        if wanted == "#":
            return True
        if level is None or wanted not in ("+", level):
            return False
    return True


def is_named(pattern: str, name: str) -> bool:
    """`*` stands for any text. Brackets, which sensors' names often hold, stand for themselves."""
    return fnmatchcase(name, pattern.replace("[", "[[]"))


def narrowness(pattern: str) -> tuple[int, bool]:
    levels = pattern.split("/")
    return sum(level not in ("+", "#") for level in levels), levels[-1] != "#"


def without_overlap(patterns: Iterable[str]) -> list[str]:
    """Filters that cover these and share no topic, since a broker may send a copy for each that matches."""
    found = set(patterns)
    while True:
        for one, other in combinations(sorted(found), 2):
            if both := _cover(one, other):
                found = found - {one, other} | {both}
                break
        else:
            return sorted(found)


def _cover(one: str, other: str) -> str | None:
    """The narrowest filter that covers two that overlap; None if they do not."""
    if one.startswith("$") != other.startswith("$"):
        return None
    levels = []
    for mine, theirs in zip_longest(one.split("/"), other.split("/")):
        if "#" in (mine, theirs):
            levels.append("#")
            break
        if None in (mine, theirs) or (mine != theirs and "+" not in (mine, theirs)):
            return None
        levels.append(mine if mine == theirs else "+")
    return "/".join(levels)
