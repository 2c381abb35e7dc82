"""A list of names, cut short for a sentence."""

from collections.abc import Sequence


def first_few(names: Sequence[str], most: int) -> str:
    """As in "a, b, c and 1,200 more"."""
    more = len(names) - most
    return ", ".join(names[:most]) + f" and {more:,} more" * (more > 0)
