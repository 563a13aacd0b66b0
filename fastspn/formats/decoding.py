"""From bytes to text, whichever editor saved them."""

import codecs
import re

from fastspn.errors import ModelError, shorten

# UTF-32 comes first, since its little-endian mark begins like that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_DECLARATION = re.compile(rb"""\s*<\?xml[^>]{0,100}?encoding\s*=\s*["']([-\w]{1,40})["']""")
_WESTERN = "éèàçêâîôûùëïäöüßáíóúñãõåøæœìòµ"
_CYRILLIC = "оеаинтсрвлкмдпуяыьгзбчйхжшюцщэфъёіїє"
# Code pages with their letters, commonest first. The earlier page wins a tie.
_CODE_PAGES = {
    "cp1252": _WESTERN,
    "cp1251": _CYRILLIC,
    "koi8-r": _CYRILLIC,
    "cp866": _CYRILLIC,
    "cp1250": "éáíłęąóěčřšžýżśćőůńźäöüúűňťď",
    "cp850": _WESTERN,
    "mac-roman": _WESTERN,
}


def decode(content: bytes, encoding: str | None = None) -> tuple[str, str | None]:
    """The text with Unix line ends, and the name of its code page if that had to be guessed."""
    guess = None
    if encoding := encoding or _marked_encoding(content):
        text = _decode_as(content, encoding)
    else:
        try:
            # Other encodings hardly ever give valid UTF-8, while an XML declaration is often out of date.
            text = content.decode()
        except UnicodeDecodeError:
            if not (encoding := _declared_encoding(content)):
                encoding = guess = _likeliest_code_page(content)
            text = _decode_as(content, encoding)
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n"), guess


def _decode_as(content: bytes, encoding: str) -> str:
    try:
        text = content.decode(encoding)
        text.encode()
    except UnicodeError as error:
        where = f" at byte {error.start}" if isinstance(error, UnicodeDecodeError) else ""
        raise ModelError(f"not valid {encoding}{where}; name its encoding with --encoding") from None
    except (LookupError, TypeError, ValueError):
        raise ModelError(f"unknown encoding {shorten(repr(encoding))}") from None
    return text


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # UTF-16 without a mark shows in the zero half of each ASCII character.
    head = content[:400]
    for half, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if len(content) % 2 == 0 and 8 * half.count(0) > len(half) and 10 * half.count(0) > 9 * head.count(0):
            return encoding
    return None


def _declared_encoding(content: bytes) -> str | None:
    """The code page that an XML declaration names. That it names a UTF is known to be wrong by now."""
    declared = match[1].decode().lower() if (match := _DECLARATION.match(content)) else "utf"
    return None if declared.startswith(("utf", "us-ascii", "ascii", "puny", "idna")) else declared


def _likeliest_code_page(content: bytes) -> str:
    """The page in which the words look most like a language. A wrong guess garbles names, never numbers."""
    start = max(0, len(content) - len(content.lstrip(bytes(range(128)))) - 40)
    words = re.findall(rb"[A-Za-z\x80-\xff]+", content[start : start + 2**16])
    foreign = [word for word in words if not word.isascii()][:500]
    present = bytes(set(content))

    def score(page: str) -> float:
        if "\ufffd" in present.decode(page, "replace"):
            return -1
        return sum(_plausibility(word.decode(page), _CODE_PAGES[page]) for word in foreign)

    return max(_CODE_PAGES, key=score)


def _plausibility(word: str, letters: str) -> float:
    """Cyrillic words have no Latin letters; Latin words are more than accents."""
    latin = sum(map(str.isascii, word))
    if latin if letters is _CYRILLIC else len(word) > 2 * latin + 2 or (len(word) > 1 and not latin):
        return 0
    regular = word[1:].islower() or word.isupper() or len(word) == 1
    ranks = [letters.index(letter) for letter in word.lower() if letter in letters]
    return sum(2 - rank / len(letters) for rank in ranks) * (1 if regular else 0.5)
