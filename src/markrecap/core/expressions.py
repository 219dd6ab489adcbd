"""Arithmetic from a user's text. It is parsed and walked, and never executed."""

import ast
import operator
import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from markrecap.core.errors import InputError, suggestion

MAX_LENGTH = 10_000
MAX_DEPTH = 200

FUNCTIONS: dict[str, Callable[[Any], Any]] = {"exp": np.exp, "log": np.log, "sqrt": np.sqrt}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
# Names may be Python keywords (lambda), have dots (R) or end in an index (phi[1]), so each is
# swapped for a placeholder before parsing.
_TOKEN = re.compile(
    r"(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)"
    r"|`(?P<quoted>[^`]+)`"
    r"|(?P<name>(?:[^\W\d]|\.)[\w.]*(?:\[[^\[\]]*\])?)"
    r"|(?P<other>[^-+*/^()\s])"
)


class Expression:
    """Numbers, names, + - * / ^ (or **), brackets, exp, log and sqrt. Works on arrays and jets."""

    def __init__(self, text: Any) -> None:
        if not isinstance(text, str):
            raise InputError(f"An expression must be text, not {text!r}.")
        if len(text) > MAX_LENGTH:
            raise InputError(
                f"An expression has {len(text):,} characters; the limit is {MAX_LENGTH:,}."
            )
        self.text = text
        self._words: list[Any] = []
        source = " ".join(_TOKEN.sub(self._placeholder, text).replace("^", "**").split())
        try:
            self._tree = ast.parse(source, mode="eval").body
        except (SyntaxError, RecursionError, MemoryError):
            raise self._refusal("check its brackets and operators") from None
        self.names = tuple(dict.fromkeys(self._names_in(self._tree, 0)))

    def __call__(self, values: Mapping[str, Any]) -> Any:
        for name in self.names:
            if name not in values:
                raise InputError(
                    f"{name!r} in {self._shown} is not known. {suggestion(name, values)}"
                )
        return self._value(self._tree, values)

    @property
    def _shown(self) -> str:
        return repr(self.text if len(self.text) < 80 else self.text[:77] + "...")

    def _refusal(self, why: str) -> InputError:
        return InputError(f"{self._shown} is not arithmetic: {why}.")

    def _placeholder(self, token: re.Match[str]) -> str:
        if token["other"]:
            raise self._refusal(f"{token['other']!r} is not allowed")
        number = token["number"]
        self._words.append(np.float64(number) if number else token["quoted"] or token["name"])
        return f" _{len(self._words) - 1} "

    def _word(self, node: ast.Name) -> Any:
        return self._words[int(node.id[1:])]

    def _names_in(self, node: ast.expr, depth: int) -> list[str]:
        if depth > MAX_DEPTH:
            raise self._refusal(f"it is nested more than {MAX_DEPTH} operations deep")
        match node:
            case ast.Name():
                return [word] if isinstance(word := self._word(node), str) else []
            case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
                return self._names_in(left, depth + 1) + self._names_in(right, depth + 1)
            case ast.UnaryOp(_, operand):
                return self._names_in(operand, depth + 1)
            case ast.Call(ast.Name() as function, [argument], []):
                if self._word(function) not in FUNCTIONS:
                    raise self._refusal(f"the only functions are {', '.join(FUNCTIONS)}")
                return self._names_in(argument, depth + 1)
        raise self._refusal("check its brackets and operators")

    def _value(self, node: Any, values: Mapping[str, Any]) -> Any:
        if isinstance(node, ast.Name):
            word = self._word(node)
            return values[word] if isinstance(word, str) else word
        if isinstance(node, ast.Call):
            assert isinstance(node.func, ast.Name)
            return FUNCTIONS[self._word(node.func)](self._value(node.args[0], values))
        operands = [node.left, node.right] if isinstance(node, ast.BinOp) else [node.operand]
        return _OPERATORS[type(node.op)](*(self._value(operand, values) for operand in operands))
