import pytest

import fastspn as spn
from tests.formats.samples import ANDL, NET, ORIS, PIPE, PNML, PNPRO, TIMENET, read

REFUSALS = [
    (PNML, ("grammar/ptnet", "grammar/symmetricnet"), "coloured"),
    (PNML, ("</place>", "<hlinitialMarking/></place>"), "coloured"),
    (PNML, ("EXPONENTIAL", "NORMAL"), "'f1'.*NORMAL"),
    (PNML, ('"timeUnit">hours', '"executionPolicy">global preselection'), "preselection"),
    (PNML, ("<page", '<referencePlace id="x" ref="y"/><referencePlace id="y" ref="x"/><page'), "circle"),
    (PNML, ('target="f1"', 'target="q"'), "must join a place and a transition"),
    (PNML, ('target="f1"', 'target="f11"'), "unknown node 'f11'; did you mean 'f1'"),
    (PNML, ('id="q"', 'id="p"'), "'p' is defined twice"),
    (PNML, ("</page>", ""), "malformed XML.*line"),
    (PNPRO, ('name="broken"', 'name="broken" domain="C"'), "'broken'.*coloured"),
    (PNPRO, ('name="broken"', 'name="broken" type="CONTINUOUS"'), "'broken'.*continuous"),
    (PNPRO, ('"2.5"', '"FN:speed"'), "'repair'.*external code"),
    (PNPRO, ('"2.5"', '"Call[&quot;f&quot;, 1]"'), "external code"),
    (PNPRO, ('"2.5"', '"Sin[1]"'), "'Sin' is not supported"),
    (PNPRO, ('"EXP" delay="2.5"', '"GEN" delay="I[1] + I[2]"'), "integrates to 2"),
    (PNPRO, ('"EXP" delay="2.5"', '"GEN" delay="I[#working]"'), "depend on the marking"),
    (PNPRO, ('"EXP" delay="2.5"', '"GEN" delay="2 * Exp[-x] - 2 * Exp[-2 * x]"'), "negative terms"),
    (NET, ("3.0 1.0 0.0 0.0 0", "3.0 1.0 0.0 0.0 0 0.0 0.0 C"), "line 6: place 'broken': coloured"),
    (NET, ("repair 2.5 1", "repair 2.5 -3"), "load-dependent"),
    (NET, ("   1 2 0 0", "   1 9 0 0"), "no place number 9"),
    (PIPE, ("Default,2", "Default,2,Red,1"), "colours Default, Red"),
    (TIMENET, ('"eDSPN"', '"SCPN"'), "SCPN.*coloured"),
    (TIMENET, ('"0.4"', '"0"'), "'repair'.*mean time"),
    (TIMENET, ('expression="4"', 'expression="#working + MTTF"'), "defines itself"),
    (ORIS, ('<arc from="j" to="f"/>', ""), "ends at the joint 'j'"),
    (ORIS, ('"2.5"', '"2^3^2"'), "'repair'.*needs brackets"),
    (ANDL, ("spn", "colspn"), "coloured"),
    (ANDL, ("stochastic:", "scheduled:"), "'fail': scheduled"),
    (ANDL, ("working = N", "[[fixed]] working = N"), "fixed"),
]


@pytest.mark.parametrize(("text", "change", "cause"), REFUSALS, ids=[cause for *_, cause in REFUSALS])
def test_what_cannot_be_honoured_is_refused_by_name(text, change, cause):
    with pytest.raises(spn.ModelError, match=cause):
        read(text, *change)
