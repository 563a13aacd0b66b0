"""Reading and writing XML. Namespaces are dropped on reading, since tools use them erratically."""

from xml.etree.ElementTree import Element, ParseError, TreeBuilder, indent, tostring

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import XMLParser

from fastspn.errors import ModelError
from fastspn.formats.numerals import point
from fastspn.net.elements import Point

MAX_NESTING = 200
MAX_ELEMENTS = 5_000_000


def parse_xml(text: str) -> Element:
    """The root of a document. Entities are refused, and nothing outside the text is read."""
    parser = XMLParser(target=_LimitedBuilder(), encoding="utf-8")
    parser.parser.AttlistDeclHandler = _refuse_defaults
    try:
        parser.feed(text.lstrip().encode())
        return parser.close()
    except DefusedXmlException:
        raise ModelError("the file declares XML entities, which are never expanded") from None
    except ParseError as error:
        raise ModelError(f"malformed XML: {error}") from None


def xml_text(root: Element) -> str:
    """A document, indented, to be saved as UTF-8."""
    indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, encoding="unicode")}\n'


def required(element: Element, attribute: str) -> str:
    """The value of an attribute that must be there."""
    if not (value := element.get(attribute, "").strip()):
        raise ModelError(f"an element <{element.tag}> lacks its {attribute!r}")
    return value


def position(element: Element | None) -> Point | None:
    """The point that an element's `x` and `y` give."""
    return None if element is None else point(element.get("x"), element.get("y"))


def _refuse_defaults(*declaration: object) -> None:
    raise ModelError("the file declares XML attributes, whose defaults are never expanded")


class _LimitedBuilder:
    """Builds the tree, and gives up as soon as it is too deep or too large."""

    def __init__(self) -> None:
        self._builder = TreeBuilder()
        self._depth = self._count = 0
        self.data, self.close = self._builder.data, self._builder.close

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self._depth += 1
        self._count += 1
        if self._depth > MAX_NESTING:
            raise ModelError(f"XML elements are nested more than {MAX_NESTING} deep, which is the limit")
        if self._count > MAX_ELEMENTS:
            raise ModelError(f"too large: the limit is {MAX_ELEMENTS:,} XML elements")
        self._builder.start(tag.rpartition("}")[2], attributes)

    def end(self, tag: str) -> None:
        self._depth -= 1
        self._builder.end(tag.rpartition("}")[2])
