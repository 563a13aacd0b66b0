"""Expression trees as text in a language that tells truth values, integers and reals apart."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from fastspn.errors import UnsupportedError
from fastspn.net.expression import ZERO, Expression, Number, Operation, Reference
from fastspn.net.trees import COMPARISONS, apply, bounded, is_negative, negated, product, total

_REAL_VALUED = ("/", "**", "exp", "log", "sqrt")


class Typed(NamedTuple):
    """Text that is safe as an operand, and its type: bool, int or float."""

    text: str
    type: type


class Language(NamedTuple):
    """How a language spells things. An operator that `spellings` lacks is written as in Python."""

    name: str
    spellings: Mapping[str, str]  # templates for functions; other symbols for operators, and for truth values


class Printer:
    """Prints trees, with `spell` giving the text of each reference."""

    def __init__(self, language: Language, spell: Callable[[Reference], Typed]) -> None:
        self._language, self._spell = language, spell

    def condition(self, tree: Expression) -> str:
        """The tree as a truth value."""
        return _bare(self._condition(bounded(tree)))

    def real(self, tree: Expression) -> str:
        """The tree as a number."""
        return _bare(self.number(bounded(tree)).text)

    def integer(self, tree: Expression) -> str:
        """A tree whose value is known to be whole, as an integer."""
        text, kind = self.number(bounded(tree))
        return _bare(text if kind is int else self._call("floor", _bare(text)))

    def number(self, tree: Expression) -> Typed:
        """The tree as a number, with its type."""
        typed = self._print(tree)
        return Typed(self._call("if", typed.text, "1", "0"), int) if typed.type is bool else typed

    def _condition(self, tree: Expression) -> str:
        if isinstance(tree, Number):
            return self._symbol(str(bool(tree.value)))
        if isinstance(tree, Operation) and tree.name in ("and", "or"):
            return self._joined(tree.name, [self._condition(operand) for operand in tree.operands])
        text, kind = self._print(tree)
        return text if kind is bool else self._joined("!=", [text, "0"])

    def _print(self, tree: Expression) -> Typed:
        if isinstance(tree, Number):
            return _literal(tree.value)
        if isinstance(tree, Reference):
            return self._spell(tree)
        name, operands = tree.name, tree.operands
        if name == "not":
            return Typed(f"(!{self._condition(operands[0])})", bool)
        if name in ("and", "or") and is_truth(tree):
            return Typed(self._condition(tree), bool)
        if (plainer := _in_other_words(tree)) is not None:
            return self._print(bounded(plainer))
        if name == "+":
            return self._sum(operands)
        numbers = [self.number(operand) for operand in operands[name == "if" :]]
        texts, whole = [number.text for number in numbers], all(number.type is int for number in numbers)
        kind = int if name in ("floor", "ceil") or (whole and name not in _REAL_VALUED) else float
        if name in ("/", "**") and whole:
            texts[0] = f"(1.0 * {texts[0]})"
        if name in ("*", "/", *COMPARISONS):
            return Typed(self._joined(name, texts), bool if name in COMPARISONS else kind)
        if name == "neg":
            return Typed(f"(-{texts[0]})", kind)
        if name == "if":
            return Typed(self._call(name, self._condition(operands[0]), *texts), kind)
        while len(texts) > 2:
            texts[-2:] = [self._call(name, *texts[-2:])]
        return Typed(self._call(name, *texts), kind)

    def _sum(self, terms: tuple[Expression, ...]) -> Typed:
        text, kind = self.number(terms[0])
        for term in terms[1:]:
            minus = is_negative(term)
            addend = self.number(negated(term) if minus else term)
            text, kind = (
                f"{text} {'-' if minus else '+'} {addend.text}",
                float if addend.type is float else kind,
            )
        return Typed(f"({text})", kind)

    def _symbol(self, name: str) -> str:
        return self._language.spellings.get(name, name)

    def _joined(self, name: str, texts: list[str]) -> str:
        return "(" + f" {self._symbol(name)} ".join(texts) + ")"

    def _call(self, name: str, *texts: str) -> str:
        if name not in self._language.spellings:
            raise UnsupportedError(f"{self._language.name} has no {name}()")
        return self._language.spellings[name].format(*texts)


def is_truth(tree: Expression) -> bool:
    """Whether a tree can only be 0 or 1, by its form."""
    if isinstance(tree, Operation) and tree.name in ("and", "or"):
        return all(map(is_truth, tree.operands))
    if isinstance(tree, Reference):
        return tree.kind in ("enabled", "concession")
    return isinstance(tree, Operation) and tree.name in (*COMPARISONS, "not")


def _in_other_words(tree: Operation) -> Expression | None:
    """Python's meaning of the operators that other languages lack, or define otherwise."""
    first, *rest = tree.operands
    match tree.name:
        case "//":
            return apply("floor", apply("/", first, *rest))
        case "%":
            return total(first, negated(product(*rest, apply("//", first, *rest))))
        case "and" | "or":
            others = rest[0] if len(rest) == 1 else apply(tree.name, *rest)
            return (
                apply("if", first, others, ZERO) if tree.name == "and" else apply("if", first, first, others)
            )
    return None


def _literal(value: float) -> Typed:
    if value.is_integer() and abs(value) < 2**31:
        typed = Typed(str(int(value)), int)
    else:
        mantissa, e, exponent = repr(value).partition("e")
        typed = Typed(f"{mantissa}{'' if '.' in mantissa else '.0'}{e}{exponent}", float)
    return typed._replace(text=f"({typed.text})") if value < 0 else typed


def _bare(text: str) -> str:
    """Without the brackets around it all. Only a bracketed whole starts with one."""
    return text[1:-1] if text.startswith("(") else text
