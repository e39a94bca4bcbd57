import pytest

from gridmend.solvers.errors import InputError
from gridmend.solvers.formats.contingencies import read_contingencies
from tests.formats.samples import load

RAW = load("valley.raw")
EXPECTED = [("Both lines", ("branch-1-2-1", "branch-1-2-2")), ("Mill", ("branch-2-5-6-1",))]
CON = """\
COM Winter list
CONTINGENCY 'Both lines'
  OPEN BRANCH FROM BUS 1 TO BUS 2 / the circuit is 1 unless given
  trip line from bus 2 to bus 1 ckt '2 '
END
contingency Mill
  DISCONNECT BRANCH FROM BUS 5 TO BUS 6 TO BUS 2 CIRCUIT 1
end
END
"""


def read(text, network=RAW):
    return [(c.name, c.outages) for c in read_contingencies(text.encode("utf-8-sig"), network)]


@pytest.mark.parametrize(
    "text",
    [
        CON,
        '[{"name": "Both lines", "outages": ["branch-1-2-1", "2-1 ckt 2"]},'
        '{"name": "Mill", "outages": "MILL T3"}]',
        "name,outages\nBoth lines,branch-1-2-1; branch-1-2-2\nMill,mill t3",
        "Winter list\r\n\r\nContingency;Element\r\nBoth lines;1-2-1\r\nMill;MILL T3\r\nBoth lines;1-2-2",
        "Name\tOutage 1\tOutage 2\nBoth lines\tbranch-1-2-1\tbranch-1-2-2\nMill\t2-5-6\t",
        "name,from bus,to bus,third bus,ckt\nBoth lines,NORTH,2,,1\nBoth lines,1,2,,2\nMill,2,5,6,",
    ],
)
def test_every_form_gives_the_same_list(text):
    assert read(text) == EXPECTED


@pytest.mark.parametrize(
    "text", ['{"contingencies": ["gen-1-1", ["TOWN T1", "bus-3"]]}', "gen-1-1\nTOWN T1,bus-3"]
)
def test_a_contingency_without_a_name_is_called_by_its_elements(text):
    assert [name for name, _ in read(text)] == ["gen-1-1", "branch-2-4-1 + bus-3"]


@pytest.mark.parametrize(
    ("file", "action", "outages"),
    [
        ("valley.raw", "REMOVE MACHINE G1 FROM BUS 6", ("gen-6-G1",)),
        ("valley.raw", "REMOVE LOAD FROM BUS 5", ("load-5-A", "load-5-B")),
        ("valley.raw", "REMOVE SWSHUNT FROM BUS 4", ("switched-shunt-4-1",)),
        ("valley.raw", "DISCONNECT BUS 3", ("bus-3",)),
        ("valley.raw", "OPEN THREEWINDING AT BUS 6 TO BUS 2 TO BUS 5", ("branch-2-5-6-1-w3",)),
        ("valley.m", "REMOVE UNIT 2 FROM BUS 20", ("gen-3",)),
        ("valley.m", "OPEN LINE FROM BUS 10 TO BUS 20 CKT 2", ("branch-2",)),
    ],
)
def test_a_con_action_finds_its_elements(file, action, outages):
    assert read(f"CONTINGENCY a\n{action}\nEND", load(file)) == [("a", outages)]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (CON.replace("'2 '", "3"), "line 4: 2-1 circuit 3: outages: no such circuit"),
        (CON.replace("trip line", "close line"), 'line 4: "close line'),
        (CON.replace("Mill", "'Both lines'"), "line 6: Both lines: name: two contingencies have this name"),
        (CON.removesuffix("end\nEND\n"), "line 6: this contingency has no END"),
        (
            "CONTINGENCY a\nREMOVE MACHINE 1 FROM BUS 6\nEND",
            "line 2: gen-6-1: outages: the network has no such",
        ),
        ("SINGLE BRANCH IN SUBSYSTEM 'A'\nEND", "needs a subsystem file"),
        ("name,outage\na,gen-1-2\nb,", "did you mean gen-1-1"),
        ("name,outage\nb,", "line 2: b: outages: the contingency loses no element"),
        ('[{"name": "a", "outage": ["gen-1-1"]}]', "a: outage: unknown field; did you mean outages?"),
        ("[]", "lists no contingency"),
    ],
)
def test_a_fault_is_named(text, expected):
    with pytest.raises(InputError) as caught:
        read(text)
    assert expected in str(caught.value)
