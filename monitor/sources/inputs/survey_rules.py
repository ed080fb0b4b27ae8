"""Eligibility rules such as `age >= 50 and 130 <= mean(sbp1, sbp2) <= 180`.

A rule is parsed into a tree, and only the forms below are given a meaning. Nothing in it is run.
A comparison with a missing value is neither true nor false, and such a row is not eligible.
"""

import ast
import operator
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from monitor.base.errors import InputError
from monitor.base.values import canonical

_LONGEST = 2000
_ARITHMETIC = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
}
_EQUALITY = {ast.Eq: operator.eq, ast.NotEq: operator.ne}
_ORDER = {ast.Lt: operator.lt, ast.LtE: operator.le, ast.Gt: operator.gt, ast.GtE: operator.ge}
# As SAS, SQL and R write them.
_SPELLINGS = {"=": "==", "<>": "!=", "&": " and ", "&&": " and ", "|": " or ", "||": " or "}
_TOKEN = re.compile(r"""(?i)"[^"]*"|'[^']*'|[<>=!]+|[&|]+|\b(?P<word>and|or|not|in)\b""")
_FORMS = (
    "A rule may use columns, numbers, quoted text, + - * /, < <= > >= == !=, in (...), and, or, "
    "not, mean(), min(), max() and missing()."
)


@dataclass(frozen=True, repr=False)
class Columns:
    """A table's columns by name, as numbers or as text, with NaN where a value is missing."""

    index: pd.Index
    numbers: Callable[[str], pd.Series]
    text: Callable[[str], pd.Series]


def eligible(rule: str, columns: Columns) -> pd.Series:
    if len(rule) > _LONGEST:
        raise InputError(f"A rule is longer than {_LONGEST:,} characters.", "Split it into rules.")
    try:
        text = _TOKEN.sub(_respell, " ".join(rule.splitlines()))
        tree = ast.parse(text.strip(), mode="eval")
        return _condition(tree.body, columns).fillna(False).astype(bool)
    except (SyntaxError, ValueError, OverflowError, RecursionError, MemoryError):
        raise InputError(f"Cannot read the rule: {rule}", _FORMS) from None


def _respell(token: re.Match[str]) -> str:
    return token[0].lower() if token["word"] else _SPELLINGS.get(token[0], token[0])


def _condition(node: ast.expr, columns: Columns) -> pd.Series:
    match node:
        case ast.BoolOp(op, values):
            join = operator.and_ if isinstance(op, ast.And) else operator.or_
            return reduce(join, (_condition(value, columns) for value in values))
        case ast.UnaryOp(ast.Not(), operand):
            return ~_condition(operand, columns)
        case ast.Call(ast.Name("missing"), [ast.Name(name)], []):
            return columns.text(name).isna().astype("boolean")
        case ast.Compare(left, ops, rights):
            links = zip([left, *rights], ops, rights, strict=False)
            return reduce(operator.and_, (_compare(*link, columns) for link in links))
    raise _not_allowed(node, "a condition")


def _compare(left: ast.expr, op: ast.cmpop, right: ast.expr, columns: Columns) -> pd.Series:
    if isinstance(op, ast.In | ast.NotIn):
        options = right.elts if isinstance(right, ast.Tuple | ast.List | ast.Set) else [right]
        if not options:
            raise _not_allowed(right, "a list of values")
        found = reduce(operator.or_, (_compare(left, ast.Eq(), o, columns) for o in options))
        return found if isinstance(op, ast.In) else ~found
    quoted = any(isinstance(n, ast.Constant) and isinstance(n.value, str) for n in (left, right))
    compare: Any = (_EQUALITY if quoted else _EQUALITY | _ORDER).get(type(op))
    if compare is None:
        raise _not_allowed(ast.Compare(left, [op], [right]), "a comparison")
    a, b = ((_text if quoted else _number)(side, columns) for side in (left, right))
    return compare(a, b).astype("boolean").mask(a.isna() | b.isna())


def _text(node: ast.expr, columns: Columns) -> pd.Series:
    match node:
        case ast.Constant(str(text)):
            return pd.Series(canonical(text), columns.index)
        case ast.Name(name):
            return columns.text(name).map(canonical, na_action="ignore").astype("str")
    raise _not_allowed(node, "text")


def _number(node: ast.expr, columns: Columns) -> pd.Series:
    match node:
        case ast.Constant(int(value) | float(value)):
            return pd.Series(float(value), columns.index)
        case ast.Name(name):
            return columns.numbers(name)
        case ast.UnaryOp(ast.USub(), operand):
            return -_number(operand, columns)
        case ast.BinOp(left, op, right) if type(op) in _ARITHMETIC:
            result = _ARITHMETIC[type(op)](_number(left, columns), _number(right, columns))
            return result.where(np.isfinite(result))
        case ast.Call(ast.Name("mean" | "min" | "max" as name), [_, *_] as arguments, []):
            values = pd.concat([_number(argument, columns) for argument in arguments], axis=1)
            return getattr(values, name)(axis=1)
    raise _not_allowed(node, "a number")


def _not_allowed(node: ast.expr, wanted: str) -> InputError:
    return InputError(f"In a rule, `{ast.unparse(node)}` is not allowed as {wanted}.", _FORMS)
