"""Files as people save them, and as accidents and malice leave them."""

import contextlib
import gzip
import re
from xml.sax.saxutils import quoteattr

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fastspn as spn
from fastspn.formats import source
from tests.formats.samples import ANDL, ORIS, PNML, PNPRO, SAMPLES, TIMENET, TOML, read

each_format = pytest.mark.parametrize("text", SAMPLES.values(), ids=SAMPLES)


def plain(net):
    return net.to_dict() | {"notes": None}


@each_format
@pytest.mark.parametrize(
    ("word", "encoding"),
    [
        *(
            ("сломан", name)
            for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1251", "koi8-r", "cp866")
        ),
        *(("cassé", name) for name in ("utf-16-le", "cp1252", "cp850", "mac-roman")),
        ("popsuta_część", "cp1250"),
    ],
)
def test_encodings_and_line_ends(text, word, encoding):
    text = text.replace("broken", word)
    net = read(text.replace("\n", "\r\n").encode(encoding))
    assert word in net.places
    assert plain(net) == plain(read(text))


def test_a_code_page_is_declared_chosen_or_reported():
    text = PNML.replace("broken", "χαλασμένο")
    assert "χαλασμένο" in read(text.replace("UTF-8", "ISO-8859-7").encode("iso-8859-7")).places
    assert "χαλασμένο" in read(text.encode("cp1253"), encoding="cp1253").places
    with pytest.raises(spn.ModelError, match=r"malformed TOML.*--encoding"):
        read(('name = "表示"' + TOML).encode("cp932"))
    assert "--encoding" in read(text.encode("cp1253")).notes[-1]


@each_format
@pytest.mark.parametrize("spelling", ["{}{}{}", "0{}{}{}0", "  {}{}{} "])
@pytest.mark.parametrize("point", [".", ","])
def test_padded_numbers_and_decimal_commas(text, spelling, point):
    untidy = re.sub(r"\b(0(?=\.25|\.4)|2(?=\.5))\.(\d+)", lambda m: spelling.format(m[1], point, m[2]), text)
    if "0.25 * working" in text and point == ",":
        with pytest.raises(spn.ModelError, match="decimal point, not a comma"):
            read(untidy)
    elif "0.25 * working" in text:
        assert read(untidy).transitions["repair"] == read(text).transitions["repair"]
    else:
        assert read(untidy) == read(text)


@pytest.mark.parametrize("number", ["2,5", '"2,5"', "02.5", "\xa02.5"])
def test_toml_numbers_as_people_type_them(number):
    assert read(TOML, "2.5", number) == read(TOML)


@pytest.mark.parametrize(("text", "number"), [(TOML, "2.5"), (PNPRO, "2.5"), (TIMENET, "0.4"), (ANDL, "2.5")])
def test_a_comma_that_may_group_thousands_is_named(text, number):
    with pytest.raises(spn.ModelError, match=r"'2,500'.*decimal comma.*2\.500 or 2500"):
        read(text, number, "2,500")


def test_names_with_spaces():
    net = read(PNML, ">broken<", ">\n  in the shop \n<")
    assert net.transitions["repair"].inputs == {"in the shop": 1}


def test_a_newer_model_file_is_refused():
    with pytest.raises(spn.ModelError, match=r"format 2 is newer.*upgrade"):
        read("format = 2\n" + TOML)


def test_gzip_within_the_limit(monkeypatch):
    assert read(gzip.compress(PNML.encode())) == read(PNML)
    with pytest.raises(spn.ModelError, match="gzip file is damaged"):
        read(gzip.compress(PNML.encode())[:-20])
    monkeypatch.setattr(source, "MAX_BYTES", 2**20)
    for content in (b" " * 2**21, gzip.compress(b" " * 2**21)):
        with pytest.raises(spn.ModelError, match="limit for a model file is 1 MiB"):
            read(content)


DOUBLINGS = "".join(f'<definition name="d{i + 1}" expression="d{i} + d{i}"/>' for i in range(25))
EXCESSES = {
    "entity": (PNML, "<pnml", '<!DOCTYPE pnml [<!ENTITY a "b">]><pnml', "entities"),
    "pages": (PNML, '<page id="top">', "<page>" * 10_000, "nested"),
    "arrays": (TOML, "2.5", "[" * 10_000, "nested"),
    "tables": (TOML, "2.5", "{ a = 1, b = " * 10_000, "nested"),
    "dotted key": (TOML, "broken =", "a." * 100_000 + "b =", "nested"),
    "digits": (TOML, "2.5", "9" * 10_000, "malformed TOML"),
    "brackets": (ORIS, "2.5", "(" * 10_000, "nested"),
    "quotients": (ORIS, "2.5", "1" + "/2" * 10_000, "nested"),
    "terms": (ORIS, "2.5", "1" + "+2" * 30_000, "parts at most"),
    "doubling": (
        TIMENET,
        '"4"/>',
        f'"d25"/><definition name="d0" expression="#broken"/>{DOUBLINGS}',
        "parts at most",
    ),
}


@pytest.mark.parametrize(("text", "old", "new", "cause"), EXCESSES.values(), ids=EXCESSES)
def test_excess_is_refused(text, old, new, cause):
    with pytest.raises(spn.ModelError, match=cause):
        read(text, old, new)


@pytest.mark.parametrize(
    ("name", "cause"), [("missing.toml", "cannot read"), (".", "cannot read"), ("empty", "empty")]
)
def test_errors_name_the_file(tmp_path, name, cause):
    (tmp_path / "empty").touch()
    with pytest.raises(spn.ModelError, match=f"^{re.escape(str(tmp_path / name))}: .*{cause}"):
        spn.load(tmp_path / name)


WORDS = """
0 -1 2 0.5 1e999 nan 1,5 99999999999999999999999 ( ) [ ] { } , ; : # + - * / ^ = == ! && ? " < > x N é
working #working #(broken) If Min I R Exp Pow Uniform E P X when ever IF ELSE MassAction cap inf true
"""
PIECES = [*WORDS.split(), "", " ", "\n"]


@each_format
@settings(max_examples=100)
@given(data=st.data())
def test_mutated_files_raise_only_our_errors(text, data):
    tokens = re.findall(r"[\w.]+|.", text, re.DOTALL)
    words = st.sampled_from([index for index, token in enumerate(tokens) if not token.isspace()])
    for index in data.draw(st.lists(words, min_size=1, max_size=2)):
        tokens[index] = data.draw(st.sampled_from(PIECES) | words.map(tokens.__getitem__))
    with contextlib.suppress(spn.Error):
        assert isinstance(read("".join(tokens)), spn.Net)


@settings(max_examples=300)
@given(
    st.lists(st.sampled_from(PIECES), max_size=8),
    st.sampled_from(['"EXP" delay', '"GEN" delay', '"IMM" guard']),
)
def test_mutated_expressions_raise_only_our_errors(pieces, attribute):
    with contextlib.suppress(spn.Error):
        assert isinstance(
            read(PNPRO, '"EXP" delay="2.5"', f"{attribute}={quoteattr(' '.join(pieces))}"), spn.Net
        )
