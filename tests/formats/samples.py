"""One small net in every format: two machines that fail at rate 0.25 each and are repaired at rate 2.5."""

from fastspn.formats.loading import read_net
from fastspn.formats.source import Source

TOML = """
[places]
working = 2
broken = 0

[transitions]
fail = { rate = "0.25 * working", inputs = "working", outputs = "broken" }
repair = { rate = 2.5, inputs = "broken", outputs = "working" }
"""

PNML = """<?xml version="1.0" encoding="UTF-8"?>
<pnml xmlns="http://www.pnml.org/version-2009/grammar/pnml">
<net id="shop" type="http://www.pnml.org/version-2009/grammar/ptnet">
<toolspecific tool="StochasticPetriNet"><property key="timeUnit">hours</property></toolspecific>
<page id="top">
<place id="p"><name><text>working</text></name><initialMarking><text>2</text></initialMarking></place>
<place id="q"><name><text>broken</text></name></place>
<transition id="f1"><name><text>fail</text></name><toolspecific tool="StochasticPetriNet">
  <property key="distributionType">EXPONENTIAL</property><property key="distributionParameters">4</property>
</toolspecific></transition>
<transition id="f2"><name><text>fail</text></name><toolspecific tool="StochasticPetriNet">
  <property key="distributionType">EXPONENTIAL</property><property key="distributionParameters">4</property>
</toolspecific></transition>
<transition id="r"><name><text>repair</text></name><toolspecific tool="StochasticPetriNet">
  <property key="distributionType">EXPONENTIAL</property><property key="distributionParameters">0.4</property>
</toolspecific></transition>
<arc id="1" source="p" target="f1"/><arc id="2" source="f1" target="q"/>
<arc id="3" source="p" target="f2"/><arc id="4" source="f2" target="q"/>
<arc id="5" source="q" target="f2" type="inhibitor"/>
<arc id="6" source="q" target="r"/><arc id="7" source="r" target="p"/>
</page></net></pnml>
"""

PNPRO = """<?xml version="1.0" encoding="UTF-8"?>
<project name="shop" version="121"><gspn name="shop"><nodes>
<place name="working" marking="N" x="1.0" y="2.0"/>
<place name="broken" x="9.0" y="2.0"/>
<constant consttype="INTEGER" name="N" value="2"/>
<constant consttype="REAL" name="lambda" value="0.25"/>
<transition name="fail" type="EXP" delay="lambda" x="5.55" y="0.0"/>
<transition name="repair" type="EXP" delay="2.5" nservers="1" x="5.55" y="4.0"/>
</nodes><edges>
<arc head="fail" tail="working" kind="INPUT"><point x="2.0" y="1.0"/></arc>
<arc head="broken" tail="fail" kind="OUTPUT"/>
<arc head="repair" tail="broken" kind="INPUT"/>
<arc head="working" tail="repair" kind="OUTPUT"/>
</edges></gspn>
<measures gspn-name="shop" name="study"><formulas>
<formula language="PERFORMANCE_INDEX" comment="busy" expr="P{#broken &gt; 0}"/>
</formulas></measures></project>
"""

NET = """|0|
|
f 1 2 1 2 0 0 0
N 2 0.0 0.0 0
working -1 1.0 1.0 0.0 0.0 0
broken|tag 0 3.0 1.0 0.0 0.0 0
lambda 0.25 0.0 0.0 0
fail -1 0 0 1 0 2.0 0.5 0.0 0.0 0.0 0.0 0
   -1 1 1 0
1.0 0.5
   1
   1 2 0 0
   0
repair 2.5 1 0 1 0 2.0 1.5 0.0 0.0 0.0 0.0 0
   1 2 0 0
   1
   1 1 0 0
   0
"""

PIPE = """<?xml version="1.0" encoding="UTF-8"?>
<pnml><net id="shop"><token id="Default"/>
<definition name="mu" type="rate" expression="2.5"/>
<place id="working"><initialMarking><value>Default,2</value></initialMarking>
  <capacity><value>0</value></capacity></place>
<place id="broken"><graphics><position x="100" y="50"/></graphics></place>
<transition id="fail"><rate><value>0.25</value></rate><timed><value>true</value></timed>
  <infiniteServer><value>true</value></infiniteServer></transition>
<transition id="repair"><rate><value>9</value></rate><timed><value>true</value></timed>
  <toolspecific rateDefinition="mu"/></transition>
<arc id="1" source="working" target="fail"><inscription><value>Default,1</value></inscription></arc>
<arc id="2" source="fail" target="broken"/>
<arc id="3" source="broken" target="repair"><type value="normal"/></arc>
<arc id="4" source="repair" target="working"/>
</net></pnml>
"""

TIMENET = """<?xml version="1.0" encoding="UTF-8"?>
<net id="0" netclass="eDSPN" xmlns="http://timenet.tu-ilmenau.de/schema/eDSPN">
<place id="0.0" initialMarking="N"><graphics x="40" y="50"/><label text="working"/></place>
<place id="0.1"><label text="broken"/></place>
<exponentialTransition id="0.2" delay="MTTF" serverType="InfiniteServer"><label text="fail"/>
</exponentialTransition>
<exponentialTransition id="0.3" delay="0.4"><label text="repair"/></exponentialTransition>
<arc fromNode="0.0" toNode="0.2"><inscription text="1"/></arc>
<arc fromNode="0.2" toNode="0.1"/><arc fromNode="0.1" toNode="0.3"/><arc fromNode="0.3" toNode="0.0"/>
<measure name="busy" expression="P{#broken>0};"/>
<definition name="N" expression="2"/><definition name="MTTF" expression="4"/>
</net>
"""

ORIS = """<?xml version="1.0" encoding="UTF-8"?>
<tpn-editor><tpn-entities>
<joint uuid="j" x="5" y="6"/>
<place uuid="p" x="1" y="2"><properties><property name="working"/><property marking="2"/></properties></place>
<place uuid="q"><properties><property name="broken"/><property marking="0"/></properties></place>
<transition uuid="f"><properties><property name="fail"/>
  <property lambda="0.25*working" property-data-type="3.type.exponential"/></properties></transition>
<transition uuid="r"><properties><property name="repair"/><property marking-update=""/>
  <property lambda="2.5" property-data-type="3.type.exponential"/></properties></transition>
<arc from="p" to="j"/><arc from="j" to="f"/><arc from="f" to="q"/><arc from="q" to="r"/><arc from="r" to="p"/>
</tpn-entities></tpn-editor>
"""

ANDL = """/* a workshop */
spn [shop] {
constants:
  all:
    int N = 2;
    double lambda = 0.25;
places:
  discrete:
    working = N;
    broken = 0;
transitions:
  stochastic:
    fail : : [working - 1] & [broken + 1] : MassAction(lambda);
    repair : [broken >= 1] : [broken - 1] & [working + 1] : 2.5;  // one repairer
}
"""

SAMPLES = {
    "toml": TOML,
    "pnml": PNML,
    "pnpro": PNPRO,
    "netdef": NET,
    "pipe": PIPE,
    "timenet": TIMENET,
    "oris": ORIS,
    "andl": ANDL,
}
RATES = {(2, 0): {(1, 1): 0.5}, (1, 1): {(0, 2): 0.25, (2, 0): 2.5}, (0, 2): {(1, 1): 2.5}}


def read(content, *changes, constants=None, **options):
    """The valid net in a text, after replacing each of some pieces by the next: old, new, old, new, ..."""
    for old, new in zip(changes[::2], changes[1::2], strict=True):
        assert old in content
        content = content.replace(old, new, 1)
    net = read_net(Source(content.encode() if isinstance(content, str) else content, **options), constants)
    net.validate()
    return net
