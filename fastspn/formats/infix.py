"""One parser for the expression languages of other tools.

They differ in spelling and hardly ever in meaning, so it takes the union of their spellings: `#P` or `#(P)`,
`f(a)` or `f[a]`, `=` or `==`, `when c: a; ever b;` or `IF c: a ELSE b`, and the terms `P{}`, `E{}` and `X{}`.
"""

import re
from collections.abc import Callable, MutableMapping
from functools import partial
from typing import Protocol

from fastspn.errors import ModelError, UnsupportedError, shorten
from fastspn.formats.numerals import number
from fastspn.net.expression import ZERO, Expression, Number, Operation, Reference
from fastspn.net.syntax import MAX_LENGTH
from fastspn.net.trees import COMPARISONS, MAX_NODES, apply, bounded, negated, product, total

MAX_NESTING = 60

_NAME = r"[^\W\d][\w\u0300-\u036f']*+"
_TOKEN = re.compile(
    r"\s*+(?:(?P<number>(?:[0-9]++(?:\.[0-9]*+)?|\.[0-9]++)(?:[eE][-+]?[0-9]++)?)"
    rf"|(?P<name>{_NAME})|(?P<symbol><->|->|<=|>=|==|!=|<>|/=|&&|\|\||\S)|\Z)"
)
_DECIMAL_COMMA = re.compile(r"[0-9]++,[0-9]++(?:[eE][-+]?[0-9]++)?")
_BARE_PLACE = re.compile(r"\s*+([\w\u0300-\u036f']++)")
_BRACKETED_PLACE = re.compile(r"\s*+\(([^(),]++)(?:,[^()]*+)?\)")
_TERM = re.compile(r"\s*+[PEXpex]\s*+\{")
_EXTERNAL = ("Call", "FromList", "FromTable", "FromTimeTable", "FBA", "FN")
_SYNONYMS = {"||": "or", "|": "or", "&&": "and", "&": "and", "=": "==", "<>": "!=", "/=": "!=", "~": "!"}
_SYNONYMS |= {"OR": "or", "o": "or", "AND": "and", "NOT": "!", "not": "!", "ELSE": "ever"}
_STRENGTH = {"?": 1, "->": 2, "<->": 2, "or": 3, "and": 4, **dict.fromkeys(COMPARISONS, 6)}
_STRENGTH |= {"+": 7, "-": 7, "*": 8, "/": 8, "%": 8, "^": 10}
_NOT, _MINUS = 5, 9
_DIVISIONS = {"fract": "/", "mod": "%"}  # operators in the form of functions
_BRACKETS = {"(": ")", "[": "]"}

Function = tuple[int, Callable[..., Expression]]


class Names(Protocol):
    """What the parser asks about a model."""

    functions: MutableMapping[
        str, Function
    ]  # by lower-case name: the number of arguments (0 for any), the meaning

    def meaning(self, name: str) -> Expression | str:
        """What a bare name stands for: a tree, or text to be parsed in its stead."""

    def count(self, name: str) -> Expression:
        """What `#name` stands for."""

    def is_real(self, name: str) -> bool:
        """Whether a name has a real type, so that dividing it leaves no remainder."""


def parse(text: str, names: Names, *, whole: bool = False) -> Expression:
    """The tree of an expression. With `whole`, a quotient of integers is an integer."""
    return _Parser(names, whole).read(text)


def names_used(text: str) -> set[str]:
    """The words of an expression."""
    return set(re.findall(_NAME, text))


class _Parser:
    """Precedence climbing, with a budget of tokens that also covers the definitions put in."""

    def __init__(self, names: Names, whole: bool) -> None:
        self._names, self._whole = names, whole
        self._text, self._at = "", 0
        self._depth = self._tokens = 0
        self._reals = self._minuses = 0  # how many were seen: they tell the type and sign of an operand
        self._in_list = False  # whether a comma separates arguments here
        self._in_term = False  # whether a slash starts a condition here

    def read(self, text: str) -> Expression:
        if len(text) > MAX_LENGTH:
            raise ModelError(f"an expression may have {MAX_LENGTH:,} characters at most")
        outer = self._text, self._at, self._in_list, self._in_term
        self._text, self._at, self._in_list, self._in_term = text, 0, False, False
        tree = self._expression()
        self._accept(";")
        self._expect("")
        self._text, self._at, self._in_list, self._in_term = outer
        return bounded(tree)

    def _expression(self, least: int = 0) -> Expression:
        depth, reals, minuses = self._depth, self._reals, self._minuses
        self._descend()
        left = self._operand()
        while _STRENGTH.get(symbol := self._peek(), -1) > least and not self._at_condition():
            self._take()
            if symbol == "?":
                chosen = self._expression()
                self._expect(":")
                left = apply("if", left, chosen, self._expression())
            elif symbol in ("+", "-", "*", "and", "or"):
                left = self._chain(left, symbol)
            else:
                right = self._expression(_STRENGTH[symbol])
                if symbol == self._peek() == "^":  # ORIS groups from the left, mathematics from the right
                    raise ModelError(f"{shorten(self._text)!r} needs brackets to group a power of a power")
                left = self._binary(symbol, reals, minuses, left, right)
            self._descend()
        self._depth = depth
        return left

    def _binary(
        self, symbol: str, reals: int, minuses: int, left: Expression, right: Expression
    ) -> Expression:
        """An operation, given how many reals and minus signs were seen before its operands."""
        signed = minuses != self._minuses
        if symbol == "/" and self._whole and reals == self._reals:
            return _whole_quotient(left, right, signed)
        if symbol == "%" and signed:  # as in C and Java, it has the sign of the dividend
            return bounded(total(left, negated(product(right, _whole_quotient(left, right, signed)))))
        if symbol == "->":
            return apply("or", apply("not", left), right)
        if symbol == "<->":
            return apply("==", apply("not", left), apply("not", right))
        return apply("**" if symbol == "^" else symbol, left, right)

    def _chain(self, first: Expression, symbol: str) -> Expression:
        """A run of one associative operator, as one node."""
        operands, strength, kind = [first], _STRENGTH[symbol], symbol
        while True:
            self._minuses += symbol == "-"
            operand = self._expression(strength)
            operands.append(negated(operand) if symbol == "-" else operand)
            if (symbol := self._peek()) not in (("+", "-") if kind in "+-" else (kind,)):
                break
            self._take()
        return (
            total(*operands) if kind in "+-" else _gated(operands) if kind == "*" else apply(kind, *operands)
        )

    def _operand(self) -> Expression:
        token = self._match()
        if token["number"]:
            return self._number(token)
        word = self._take()
        if token["name"] == "o":  # only between operands does it mean "or"
            word = "o"
        if word == "(":
            return self._bracketed(")", 1)[0]
        if word == "#":
            return self._names.count(self._place())
        if word in ("-", "+"):
            self._minuses += word == "-"
            operand = self._expression(_MINUS)
            return negated(operand) if word == "-" else operand
        if word == "!":
            return apply("not", self._expression(_NOT))
        if not token["name"]:
            raise self._unexpected(word)
        if word in _EXTERNAL and self._peek() in ("[", ":"):
            raise UnsupportedError(
                f"{shorten(self._text)!r} calls external code or data, which is not supported"
            )
        if word in ("when", "IF") and self._has_cases():
            return self._cases()
        if word == "ever":
            return self._expression()
        if word.upper() in ("P", "E", "X") and self._accept("{"):
            return self._term(word.upper())
        if self._peek() in _BRACKETS:
            return self._call(word)
        if word.lower() in ("true", "false"):
            return Number(float(word.lower() == "true"))
        self._reals += self._names.is_real(word)
        meaning = self._names.meaning(word)
        tree = self.read(meaning) if isinstance(meaning, str) else meaning
        return product(tree, self._expression(_MINUS)) if _TERM.match(self._text, self._at) else tree

    def _number(self, token: re.Match[str]) -> Expression:
        comma = None if self._in_list else _DECIMAL_COMMA.match(self._text, token.start("number"))
        value = number(comma[0] if comma else token["number"])
        self._take()
        self._at = comma.end() if comma else self._at
        self._reals += isinstance(value, float)
        # A coefficient needs no sign of multiplication: `2 P{...}`, `Exp[-3 x]`.
        if self._match()["name"] and self._peek() not in (*_STRENGTH, "when", "ever", "IF"):
            return product(Number(float(value)), self._expression(_MINUS))
        return Number(float(value))

    def _place(self) -> str:
        match = _BRACKETED_PLACE.match(self._text, self._at) or _BARE_PLACE.match(self._text, self._at)
        if not match:
            raise self._unexpected(self._peek())
        self._at = match.end()
        return match[1].strip()

    def _call(self, name: str) -> Expression:
        if name.lower() in self._names.functions:
            count, meaning = self._names.functions[name.lower()]
        elif name.lower() in _DIVISIONS:
            count, meaning = 2, partial(self._binary, _DIVISIONS[name.lower()], self._reals, self._minuses)
        else:
            raise UnsupportedError(f"the function {shorten(name)!r} is not supported here")
        if name == "cap":
            return meaning(self._place())
        whole, reals = self._whole, self._reals
        rounds = name.lower() in ("floor", "ceil", "round")
        self._whole = whole and not rounds
        arguments = self._bracketed(_BRACKETS[self._take()], count)
        self._whole, self._reals = whole, reals if rounds else self._reals
        if count and len(arguments) != count:
            hint = "; write a decimal point, not a comma" if _DECIMAL_COMMA.search(self._text) else ""
            raise ModelError(f"{name} takes {count} arguments, not {len(arguments)}{hint}")
        return bounded(meaning(*arguments))

    def _bracketed(self, closing: str, count: int) -> list[Expression]:
        outer = self._in_list, self._in_term
        self._in_list, self._in_term = count != 1, False
        items = [self._expression()]
        while self._in_list and self._accept(","):
            items.append(self._expression())
        self._expect(closing)
        self._in_list, self._in_term = outer
        return items

    def _has_cases(self) -> bool:
        return self._text.find(":", self._at) >= 0

    def _cases(self) -> Expression:
        """The rest of `when c: a; when d: b; ever e;`, or of the same with IF and ELSE."""
        self._descend()
        condition = self._expression()
        self._expect(":")
        chosen = self._expression()
        self._accept(";")
        if self._accept("when") or self._accept("IF"):
            return apply("if", condition, chosen, self._cases())
        self._expect("ever")
        otherwise = self._expression()
        self._accept(";")
        return apply("if", condition, chosen, otherwise)

    def _term(self, kind: str) -> Expression:
        """A probability, an expectation or a throughput, perhaps given a condition."""
        outer, self._in_term = self._in_term, kind != "P"
        reward = self._names.count(self._take()) if kind == "X" else self._expression()
        self._in_term = outer
        if (word := self._peek()) in ("/", "IF"):
            self._take()
            condition = self._expression()
            self._expect("}")
            # GreatSPN's slash only leaves out the other markings. TimeNET's IF is a conditional mean.
            partial_mean = apply("mean", apply("if", condition, reward, ZERO))
            return partial_mean if word == "/" else apply("/", partial_mean, apply("mean", condition))
        self._expect("}")
        return reward if isinstance(reward, Reference) and kind == "X" else apply("mean", reward)

    def _at_condition(self) -> bool:
        """Whether a slash inside `E{...}` is the last before a truth value, and so is no division."""
        if not self._in_term or self._peek() != "/":
            return False
        start, depth, calls = self._match().end(), 0, 0
        for token in _TOKEN.finditer(self._text, start, start + 1000):
            word = _SYNONYMS.get(token[0].strip(), token[0].strip())
            depth += (word == "(") - (word == ")")
            calls += (word == "[") - (word == "]")
            if word == "}" or (word == "/" and not depth and not calls):
                break
            if word in (*COMPARISONS, "True", "False") and not calls:
                return True
        return False

    def _descend(self) -> None:
        self._depth += 1
        if self._depth > MAX_NESTING:
            raise ModelError(
                f"{shorten(self._text)!r} is nested more than {MAX_NESTING} deep, or defines itself"
            )

    def _match(self) -> re.Match[str]:
        return _TOKEN.match(self._text, self._at)  # type: ignore[return-value]

    def _peek(self) -> str:
        word = self._match()[0].strip()
        return _SYNONYMS.get(word, word)

    def _take(self) -> str:
        word, self._at = self._peek(), self._match().end()
        self._tokens += 1
        if self._tokens > MAX_NODES:
            raise ModelError(f"an expression may have {MAX_NODES:,} parts at most")
        return word

    def _accept(self, word: str) -> bool:
        if found := self._peek() == word:
            self._take()
        return found

    def _expect(self, word: str) -> None:
        if not self._accept(word):
            raise self._unexpected(self._peek())

    def _unexpected(self, word: str) -> ModelError:
        found = repr(shorten(word, 20)) if word else "end"
        return ModelError(f"{shorten(self._text.strip())!r} is not a valid expression: unexpected {found}")


def _whole_quotient(left: Expression, right: Expression, signed: bool) -> Expression:
    """The quotient rounded towards zero, as in C and Java."""
    if not signed:
        return apply("//", left, right)
    exact = apply("/", left, right)
    return bounded(apply("if", apply("<", exact, ZERO), apply("ceil", exact), apply("floor", exact)))


def _gated(factors: list[Expression]) -> Expression:
    """A product. A comparison among its factors becomes a condition, which spares the rest a 0/0."""

    def is_gate(factor: Expression) -> bool:
        return isinstance(factor, Operation) and factor.name in COMPARISONS

    gates, rest = list(filter(is_gate, factors)), [factor for factor in factors if not is_gate(factor)]
    if not gates or not rest:
        return product(*factors)
    return apply("if", gates[0] if len(gates) == 1 else apply("and", *gates), product(*rest), ZERO)
