"""A Markov model in TOML."""

import ast
import operator
import re
from collections.abc import Callable, Mapping
from pathlib import Path

from pydantic import Field

from monitor.errors import InputError
from monitor.reliability.files._toml import Schema, load, naming
from monitor.reliability.markov import Chain, MarkovModel, ProofTest

_OPERATORS: dict[type[ast.AST], Callable[[float, float], float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
}


class _Transition(Schema):
    source: str = Field(alias="from")
    to: str
    rate: float | str


class _ProofTest(Schema):
    every: float = Field(gt=0)
    restores: dict[str, str]


class _File(Schema):
    unit: str = "hours"
    start: str | dict[str, float]
    down: list[str] = Field(default_factory=list)
    transitions: list[_Transition]
    parameters: dict[str, float | str] = Field(default_factory=dict)
    proof_test: _ProofTest | None = None
    values: dict[str, float] = Field(default_factory=dict)


def read_markov(path: Path) -> MarkovModel:
    file = load(path, _File)
    with naming(path):
        parameters: dict[str, float] = {}
        for name, formula in file.parameters.items():
            with naming(f"parameters.{name}"):
                parameters[name] = _evaluate(formula, parameters)
        transitions = []
        for place, each in enumerate(file.transitions):
            with naming(f"transitions[{place}].rate"):
                transitions.append((each.source, each.to, _evaluate(each.rate, parameters)))
        chain, test = Chain.of(transitions, file.start), file.proof_test
        restores = test.restores if test else {}
        named = {
            "down": file.down,
            "values": file.values,
            "proof_test.restores": [*restores, *restores.values()],
        }
        for key, states in named.items():
            with naming(key):
                for state in states:
                    chain.index(state)
    proof_test = ProofTest(test.every, restores) if test else None
    return MarkovModel(chain, tuple(file.down), proof_test, file.values, file.unit)


def _evaluate(formula: float | str, parameters: Mapping[str, float]) -> float:
    """Arithmetic on numbers and parameters. The text is walked, never run."""

    def value(node: ast.AST) -> float:
        match node:
            case ast.Constant(value=int() | float() as number):
                return float(number)
            case ast.Name(id=name):
                name = "lambda" if name == "_lambda_" else name
                if name not in parameters:
                    raise InputError(f'"{name}" is not among the [parameters] defined so far.')
                return parameters[name]
            case ast.BinOp(left=left, op=sign, right=right) if type(sign) in _OPERATORS:
                return _OPERATORS[type(sign)](value(left), value(right))
        raise SyntaxError

    if not isinstance(formula, str):
        return formula
    try:
        # A failure rate's usual name is a keyword to the parser.
        return value(ast.parse(re.sub(r"\blambda\b", "_lambda_", formula.strip()), mode="eval").body)
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise InputError(
            f'"{formula}" is not a formula. Use numbers, parameters, + - * / and brackets.'
        ) from None
    except ArithmeticError:
        raise InputError(f'"{formula}" divides by zero or overflows.') from None
