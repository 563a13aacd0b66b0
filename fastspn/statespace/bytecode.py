"""Expressions as programs for a stack machine that works on many markings at once.

Programs have no jumps. What Python would refuse, such as a division by zero, gives NaN, which spreads unless
a condition discards it. So the meaning is Python's, and each instruction is a loop that vectorises.
"""

import math
from collections.abc import Mapping
from enum import IntEnum

import numpy as np

from fastspn.intrinsics import float_from_bits
from fastspn.jit import Floats, Words, inline, signed, subroutine
from fastspn.net.expression import ONE, ZERO, Expression, Number, Operation, Reference
from fastspn.statespace.layout import Layout

Op = IntEnum(
    "Op",
    "END NUMBER TOKENS FLOAT IF ADD MULTIPLY DIVIDE LESS AT_MOST EQUAL MIN MAX AND OR BOTH FLOOR WHOLE "
    "FLOOR_DIVIDE MODULO POWER ABS EXP LOG SQRT",
    module=__name__,
)
INSTRUCTION = np.dtype(
    [
        ("op", np.int64),
        ("register", np.uint64),
        ("word", np.uint64),
        ("shift", np.uint64),
        ("mask", np.uint64),
        ("number", np.float64),
    ]
)
NO_PROGRAM = 0

# Two operations are not in the model language: "both" is false if either side is, even beside a NaN, and
# "whole" turns into NaN what is not a count of tokens.
_OPS = {
    "+": Op.ADD,
    "*": Op.MULTIPLY,
    "/": Op.DIVIDE,
    "//": Op.FLOOR_DIVIDE,
    "%": Op.MODULO,
    "**": Op.POWER,
    "<": Op.LESS,
    "<=": Op.AT_MOST,
    "==": Op.EQUAL,
    **{name: Op[name.upper()] for name in ("min", "max", "and", "or", "both", "if")},
    **{name: Op[name.upper()] for name in ("floor", "whole", "abs", "exp", "log", "sqrt")},
}
_UNARY = (Op.FLOOR, Op.WHOLE, Op.ABS, Op.EXP, Op.LOG, Op.SQRT)
_REWRITES = {
    ">": lambda a, b: Operation("<", (b, a)),
    ">=": lambda a, b: Operation("<=", (b, a)),
    "!=": lambda a, b: Operation("not", (Operation("==", (a, b)),)),
    "not": lambda a: Operation("==", (a, ZERO)),
    "neg": lambda a: Operation("*", (a, Number(-ONE.value))),
    "ceil": lambda a: Operation("neg", (Operation("floor", (Operation("neg", (a,)),)),)),
}


class Assembler:
    """Collects programs in one array of instructions.

    `extra` gives the words, beyond those of the marking, in which the caller puts other references as floats.
    """

    def __init__(self, layout: Layout, extra: Mapping[Reference, int] | None = None) -> None:
        self._layout = layout
        self._extra = extra or {}
        self._instructions: list[tuple] = [(Op.END, 0, 0, 0, 0, 0.0)]

    def add(self, expression: Expression) -> int:
        """Append a program, and return where it starts."""
        start = len(self._instructions)
        self._compile(expression, 0)
        self._emit(Op.END, 0)
        return start

    def code(self) -> np.ndarray:
        return np.array(self._instructions, INSTRUCTION)

    def _compile(self, node: Expression, register: int) -> None:
        if isinstance(node, Number):
            self._emit(Op.NUMBER, register, number=node.value)
        elif isinstance(node, Reference):
            self._load(node, register)
        elif node.name in _REWRITES:
            self._compile(_REWRITES[node.name](*node.operands), register)  # type: ignore[operator]
        elif (op := _OPS[node.name]) == Op.IF or op in _UNARY:
            for offset, operand in enumerate(node.operands):
                self._compile(operand, register + offset)
            self._emit(op, register)
        else:
            self._compile(node.operands[0], register)
            for operand in node.operands[1:]:
                self._compile(operand, register + 1)
                self._emit(op, register)

    def _load(self, reference: Reference, register: int) -> None:
        layout, model = self._layout, self._layout.model
        if reference.kind == "tokens":
            self._emit(Op.TOKENS, register, *layout.places[model.place_index[reference.name]])
        elif reference.kind == "level":
            self._emit(Op.FLOAT, register, layout.first_level + model.buffer_index[reference.name])
        else:
            self._emit(Op.FLOAT, register, self._extra[reference])

    def _emit(
        self, op: int, register: int, word: int = 0, shift: int = 0, mask: int = 0, number: float = 0.0
    ) -> None:
        self._instructions.append((op, register, word, shift, mask, number))


def new_registers(code: np.ndarray, lanes: int) -> Floats:
    """The stack that the programs need."""
    return np.zeros((int(code["register"].max()) + 3, lanes))


@subroutine
def run(code: np.ndarray, start: int, words: Words, registers: Floats, size: int) -> None:
    """Put the value of a program in `registers[0, lane]`, for the markings `words[:, lane]` below `size`."""
    for at in range(start, len(code)):
        step = code[at]
        op, top, below = step.op, registers[step.register], registers[signed(step.register) + 1]
        if op == Op.END:
            return
        if op == Op.NUMBER:
            number = step.number
            for lane in range(size):
                top[lane] = number
        elif op == Op.TOKENS:
            source, shift, mask = words[step.word], step.shift, step.mask
            for lane in range(size):
                top[lane] = signed(source[lane] >> shift & mask)
        elif op == Op.FLOAT:
            for lane in range(size):
                top[lane] = float_from_bits(words[step.word, lane])
        elif op == Op.IF:
            otherwise = registers[signed(step.register) + 2]
            for lane in range(size):
                test, a, b = top[lane], below[lane], otherwise[lane]
                top[lane] = (a if test else b) + 0 * test
        elif op <= Op.DIVIDE:
            for lane in range(size):
                top[lane] = _finite(_arithmetic(op, top[lane], below[lane]))
        elif op <= Op.WHOLE:
            for lane in range(size):
                top[lane] = _choice(op, top[lane], below[lane])
        else:
            for lane in range(size):
                top[lane] = _function(op, top[lane], below[lane])


@inline
def _finite(value: float) -> float:
    return value + 0 * value


@inline
def _arithmetic(op: int, a: float, b: float) -> float:
    return a + b if op == Op.ADD else a * b if op == Op.MULTIPLY else a / b


@inline
def _choice(op: int, a: float, b: float) -> float:
    """The operations that compare and select. All are computed, which keeps the loop free of branches."""
    doubt = 0 * a + 0 * b
    holds = (a < b) & (op != Op.EQUAL) | (a == b) & (op != Op.LESS)
    value = (1.0 if holds else 0.0) + doubt
    value = min(a, b) + doubt if op == Op.MIN else value
    value = max(a, b) + doubt if op == Op.MAX else value
    value = (b if a else a) + 0 * a if op == Op.AND else value
    value = (a if a else b) if op == Op.OR else value
    value = (1 + doubt if (a != 0) & (b != 0) else 0.0) if op == Op.BOTH else value
    value = np.floor(a) if op == Op.FLOOR else value
    return (a if np.floor(a) == abs(a) else math.nan) if op == Op.WHOLE else value


@subroutine
def _function(op: int, a: float, b: float) -> float:
    if op == Op.FLOOR_DIVIDE:
        value = a // b if b else math.nan
    elif op == Op.MODULO:
        value = a % b if b else math.nan
    elif op == Op.POWER:
        value = a**b + 0 * a + 0 * b
    elif op == Op.ABS:
        value = abs(a)
    elif op == Op.EXP:
        value = math.exp(a)
    else:
        value = math.log(a) if op == Op.LOG else math.sqrt(a)
    return _finite(value)
