"""Rules about a reading, from text such as "if rate is high and frozen is low then confidence is low"."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

SYMPTOMS = ("quality", "frozen", "noise", "spike", "rate", "range")
_CONFIDENCES = {"low": 0.0, "doubtful": 0.3, "medium": 0.6, "high": 1.0}
_PRESENT = {"high": True, "low": False}
_BAD_QUALITY = {"bad": True, "good": False, "low": True, "high": False}


@dataclass(frozen=True)
class Rule:
    """The symptoms that must be present and absent, one bit each, and the confidence that follows."""

    present: int
    absent: int
    confidence: float


@lru_cache(maxsize=1024)
def parse_rule(text: str) -> tuple[Rule, ...]:
    """One rule for each side of an "or", which binds less tightly than "and".

    >>> parse_rule("if rate is high and frozen is low then confidence is low")
    (Rule(present=16, absent=2, confidence=0.0),)
    """
    try:
        parts = re.fullmatch(r"if (.+) then confidence is (\S+)", " ".join(text.lower().split()))
        if not parts:
            raise ValueError('Write e.g. "if rate is high and frozen is low then confidence is low".')
        _check(parts[2], _CONFIDENCES, "a confidence")
        return tuple(_rule(premise, _CONFIDENCES[parts[2]]) for premise in parts[1].split(" or "))
    except ValueError as error:
        raise ValueError(f'"{text}" is not a rule. {error}') from None


def _rule(premise: str, confidence: float) -> Rule:
    bits = {True: 0, False: 0}
    for condition in premise.split(" and "):
        parts = re.fullmatch(r"(\S+) is (not )?(\S+)", condition)
        if not parts:
            raise ValueError(f'"{condition}" is not a condition such as "noise is high".')
        symptom, negated, term = parts.groups()
        _check(symptom, SYMPTOMS, "a symptom")
        terms = _BAD_QUALITY if symptom == "quality" else _PRESENT
        _check(term, terms, f"a term for {symptom}")
        bits[terms[term] != bool(negated)] |= 1 << SYMPTOMS.index(symptom)
        if bits[True] & bits[False]:
            raise ValueError(f"It asks for {symptom} to be both high and low.")
    return Rule(bits[True], bits[False], confidence)


def _check(word: str, known: Iterable[str], kind: str) -> None:
    if word not in known:
        raise ValueError(f'"{word}" is not {kind}; use one of {", ".join(known)}.')
