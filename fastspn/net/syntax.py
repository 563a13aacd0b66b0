"""From the text of an expression to its tree, and back. Python's parser reads the text; nothing runs it."""

import ast
import functools
import itertools
import json
import math
import re
import warnings
from collections.abc import Container, Mapping
from typing import NamedTuple

from fastspn.errors import ModelError, shorten, unknown
from fastspn.net.expression import Expression, Number, Operation, Reference

MAX_LENGTH = 100_000
MAX_DEPTH = 100

# The least and the greatest number of arguments.
FUNCTIONS: dict[str, tuple[int, float]] = {
    "min": (2, math.inf),
    "max": (2, math.inf),
    **dict.fromkeys(("abs", "floor", "ceil", "exp", "log", "sqrt", "mean"), (1, 1)),
}
_REFERENCE_KINDS = {
    "constant": "constant",
    "tokens": "place",
    "level": "buffer",
    "throughput": "transition",
    "enabled": "transition",
}
_MEASURES_ONLY = ("throughput", "enabled", "mean")
_KEYWORDS = frozenset({"and", "or", "not", "if", "else", "True", "False"})
_OPERATORS: dict[type, str] = {
    ast.Div: "/",
    ast.FloorDiv: "//",
    ast.Mod: "%",
    ast.Pow: "**",
    ast.Lt: "<",
    ast.LtE: "<=",
    ast.Gt: ">",
    ast.GtE: ">=",
    ast.Eq: "==",
    ast.NotEq: "!=",
}
_HINTS: dict[type, str] = {
    ast.BitXor: "write ** for a power",
    ast.BitAnd: "write 'and' for &",
    ast.BitOr: "write 'or' for |",
    ast.Tuple: "write a decimal point, not a comma",
}
_TOKEN = re.compile(
    r"""(?P<text>"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')"""
    r"|(?P<number>(?:[0-9]|\.[0-9])[0-9_.]*(?:[eE][-+]?[0-9]+)?)"
    r"|(?P<name>[^\W\d]\w*)|(?P<space>\s+)|(?P<stray>[#\"'\\])"
)


class Scope(NamedTuple):
    """The names that an expression may use."""

    constants: Mapping[str, object]
    places: Mapping[str, object]
    buffers: Mapping[str, object]
    transitions: Mapping[str, object]
    measure: bool = False


def parse(text: str, scope: Scope, functions: Mapping[str, tuple[int, float]] = FUNCTIONS) -> Expression:
    """The tree of an expression, with every name checked."""
    tree, names = _python_tree(text)
    return _Translator(text, names, scope, functions).translate(tree, 0)


def reference(kind: str, name: str, taken: Container[str] = ()) -> str:
    """How an expression spells a name: bare where that is possible and the name is not `taken` twice."""
    match = _TOKEN.fullmatch(name)
    bare = match is not None and match["name"] and name not in _KEYWORDS and name not in taken
    spelling = name if bare else json.dumps(name, ensure_ascii=False)
    return spelling if bare and kind not in _MEASURES_ONLY else f"{kind}({spelling})"


def unparse(expression: Expression, taken: Container[str] = ()) -> str:
    """Text that parses to the same tree."""
    if isinstance(expression, Number):
        return repr(expression.value).removesuffix(".0")
    if isinstance(expression, Reference):
        return reference(expression.kind, expression.name, taken)
    name, operands = expression.name, expression.operands
    if name.isidentifier() and name not in ("and", "or", "not", "if", "neg"):
        return f"{name}({', '.join(unparse(operand, taken) for operand in operands)})"
    if name == "+":
        return " ".join([_bracketed(operands[0], taken), *(_signed(term, taken) for term in operands[1:])])
    parts = [_bracketed(operand, taken) for operand in operands]
    if name == "if":
        return f"{parts[1]} if {parts[0]} else {parts[2]}"
    if name in ("neg", "not"):
        return ("-" if name == "neg" else "not ") + parts[0]
    return f" {name} ".join(parts)


def _signed(term: Expression, taken: Container[str]) -> str:
    if isinstance(term, Operation) and term.name == "neg":
        return f"- {_bracketed(term.operands[0], taken)}"
    return f"+ {_bracketed(term, taken)}"


def _bracketed(expression: Expression, taken: Container[str]) -> str:
    text = unparse(expression, taken)
    compound = isinstance(expression, Operation) and expression.name not in FUNCTIONS
    return f"({text})" if compound or text.startswith("-") else text


@functools.lru_cache(maxsize=1024)
def _python_tree(text: str) -> tuple[ast.expr, dict[str, str]]:
    """Python's tree, with stand-ins for names: Python would refuse `lambda` and respell `µ`."""
    if len(text) > MAX_LENGTH:
        raise ModelError(f"an expression may have {MAX_LENGTH:,} characters at most")
    names: dict[str, str] = {}

    def stand_in(token: re.Match[str]) -> str:
        if token["stray"]:
            raise SyntaxError
        if token["text"]:
            with warnings.catch_warnings(action="ignore"):
                name = ast.literal_eval(token[0])
        elif token["name"] and token[0] not in _KEYWORDS:
            name = token[0]
        else:
            return (
                f" {float(token[0])!r} ".replace("inf", "1e999")
                if token["number"]
                else f" {token[0].strip()} "
            )
        key = f"{'text' if token['text'] else 'name'}{len(names)}"
        names[key] = name
        return f" {key} "

    try:
        return ast.parse(_TOKEN.sub(stand_in, text).strip(), mode="eval").body, names
    except (SyntaxError, ValueError):
        hint = "; write == to compare" if re.search(r"(?<![<>=!])=(?!=)", text) else ""
        raise ModelError(f"{shorten(text)!r} is not a valid expression{hint}") from None
    except (RecursionError, MemoryError):
        raise ModelError(f"{shorten(text)!r} is nested too deeply") from None


class _Translator(NamedTuple):
    text: str
    names: dict[str, str]
    scope: Scope
    functions: Mapping[str, tuple[int, float]]

    def translate(self, node: ast.expr, depth: int) -> Expression:
        if depth > MAX_DEPTH:
            raise ModelError(f"{shorten(self.text)!r} is nested more than {MAX_DEPTH} deep")

        def operation(name: str, *operands: ast.expr) -> Operation:
            return Operation(name, tuple(self.translate(operand, depth + 1) for operand in operands))

        match node:
            case ast.Constant(value=bool() | float() as value):
                if not math.isfinite(value):
                    raise ModelError(f"{shorten(self.text)!r} holds a number that is not finite")
                return Number(float(value))
            case ast.Name(id=key) if key.startswith("name"):
                return self._bare_name(self.names[key])
            case ast.UnaryOp(op=ast.UAdd(), operand=operand):
                return self.translate(operand, depth + 1)
            case ast.UnaryOp(op=ast.USub() | ast.Not() as op, operand=operand):
                return operation("neg" if isinstance(op, ast.USub) else "not", operand)
            case ast.BinOp(op=ast.Add() | ast.Sub()):
                return operation("+", *_chained(node, (ast.Add, ast.Sub)))
            case ast.BinOp(op=ast.Mult()):
                return operation("*", *_chained(node, (ast.Mult,)))
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
                return operation(_OPERATORS[type(op)], left, right)
            case ast.BoolOp(op=op, values=values):
                return operation("and" if isinstance(op, ast.And) else "or", *values)
            case ast.IfExp(test=test, body=body, orelse=orelse):
                return operation("if", test, body, orelse)
            case ast.Compare(left=left, ops=ops, comparators=rest):
                if any(
                    isinstance(inner, ast.Compare) and len(inner.ops) > 1
                    for middle in rest[:-1]
                    for inner in ast.walk(middle)
                ):
                    # The middle of a chain is used twice, so nested chains would double at each level.
                    raise ModelError(
                        f"{shorten(self.text)!r} nests chained comparisons; join them with 'and'"
                    )
                pairs = zip(ops, itertools.pairwise([left, *rest]), strict=True)
                tests = tuple(operation(_OPERATORS[type(op)], *pair) for op, pair in pairs)
                return tests[0] if len(tests) == 1 else Operation("and", tests)
            case ast.Call(func=ast.Name(id=key), args=arguments, keywords=[]):
                name = self.names[key]
                self._check_call(name, len(arguments))
                return (
                    self._named(name, arguments[0])
                    if name in _REFERENCE_KINDS
                    else operation(name, *arguments)
                )
        hint = _HINTS.get(type(getattr(node, "op", node)), "it uses syntax that expressions do not have")
        raise ModelError(f"{shorten(self.text)!r} is not a valid expression; {hint}")

    def _bare_name(self, name: str) -> Reference:
        scope = self.scope
        spaces = {"constant": scope.constants, "tokens": scope.places, "level": scope.buffers}
        kinds = [kind for kind, space in spaces.items() if name in space]
        if not kinds:
            raise unknown("name", name, itertools.chain(*spaces.values()))
        if len(kinds) > 1:
            raise ModelError(f"{name!r} is ambiguous; write {kinds[0]}({name}) or {kinds[1]}({name})")
        return Reference(kinds[0], name)

    def _check_call(self, name: str, count: int) -> None:
        if name not in self.functions and name not in _REFERENCE_KINDS:
            raise unknown("function", name, [*self.functions, *_REFERENCE_KINDS])
        if name in _MEASURES_ONLY and not self.scope.measure:
            raise ModelError(f"{name}() can only be used in a measure")
        least, most = self.functions.get(name, (1, 1))
        if not least <= count <= most:
            wanted = f"{least}{'' if least == most else ' or more'} argument{'s' * (most > 1)}"
            raise ModelError(f"{name}() takes {wanted}, not {count}")

    def _named(self, kind: str, argument: ast.expr) -> Reference:
        element = _REFERENCE_KINDS[kind]
        if not isinstance(argument, ast.Name):
            raise ModelError(f'{kind}() takes the name of a {element}, as in {kind}("a-b")')
        name, known = self.names[argument.id], getattr(self.scope, element + "s")
        if name not in known:
            raise unknown(element, name, known)
        return Reference(kind, name)


def _chained(node: ast.expr, operators: tuple[type, ...]) -> list[ast.expr]:
    """The operands of a + b - c + ..., which Python nests one level for each."""
    operands = []
    while isinstance(node, ast.BinOp) and isinstance(node.op, operators):
        operands.append(ast.UnaryOp(ast.USub(), node.right) if isinstance(node.op, ast.Sub) else node.right)
        node = node.left
    return [node, *reversed(operands)]
