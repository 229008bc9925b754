import gzip
import json
from fractions import Fraction

import networkx as nx
import pytest

import bnc
from problems import broadband
from problems.broadband import Demand, Link, Option
from problems.broadband.network import DEFAULT_RADIO

NATIVE = """?SNDlib native format; type: network; version: 1.0
# a comment
META (
  unit = MBITPERSEC
)
NODES (
  1 ( 0.00 0.00 )
  2 (1.5 -2)  # another
  3
)
LINKS (
  L1 ( 1 2 ) 0.00 0.00 0.00 0.00 ( 155.00 100.00
                                   622.00 300.00 )
  L2 ( 2 3 ) 0.00 0.00 0.00 0.00 ( )
)
DEMANDS (
  D1 ( 1 3 ) 1 58.10 UNLIMITED
)
ADMISSIBLE_PATHS (
)
"""
XML = """<?xml version="1.0" encoding="ISO-8859-1"?>
<network xmlns="http://sndlib.zib.de/network" version="1.0">
 <networkStructure>
<nodes><node id="1"/><node id="2"><coordinates><x>1.5</x><y>-2</y></coordinates></node><node id="3"/></nodes>
  <links>
   <link id="L1"><source>1</source><target>2</target></link>
   <link id="L2"><source>2</source><target>3</target></link>
  </links>
 </networkStructure>
 <demands>
  <demand id="D1"><source>1</source><target>3</target><demandValue> 58.10 </demandValue></demand>
 </demands>
</network>
"""
LARSSON_YUAN = "3\n4\n1\n1 2 9 9\n2 1 9 9\n2 3 9 9\n3 2 9 9\n1 3 58.10\n"
JSON = """{"nodes": [1, {"name": "2", "x": 1.5, "y": -2}, "3"],
"links": [{"from": 1, "to": 2, "both_ways": true}, {"from": 2, "to": 3}, {"from": 3, "to": 2}],
"demands": [{"from": 1, "to": 3, "amount": 58.10}]}"""
RADIO = """Bandwidth,Cost,Modulation,Capacity,Probability
7,1000,16-QAM,28,1
7,1000,128-QAM,49,0.999
28,6000,32-QAM,140,1
28,6000,256-QAM,224,0.999
"""


@pytest.fixture
def saved(tmp_path):
    def saved(content):
        (tmp_path / "file").write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / "file"

    return saved


@pytest.mark.parametrize("text", [NATIVE, XML, LARSSON_YUAN, JSON])
@pytest.mark.parametrize(
    "encode", [str.encode, lambda text: gzip.compress(text.replace("\n", "\r\n").encode("utf-16"))]
)
def test_all_formats_give_the_same_network(saved, text, encode):
    network = broadband.read_network(saved(encode(text)))
    assert network.nodes == ("1", "2", "3")
    assert network.links == (Link(1, 2), Link(2, 1), Link(2, 3), Link(3, 2))
    assert network.demands == (Demand(1, 3, Fraction(581, 10)),)
    assert text == LARSSON_YUAN or network.positions["2"] == (1.5, -2)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (NATIVE.replace("( 1 3 )", "( 1 4 )"), "line 17: the demand 1 -> 4 names the unknown node '4'"),
        (NATIVE.replace("( 2 3 )", "( 2 x )"), "line 14: the link 2 -> x names the unknown node 'x'"),
        (NATIVE.replace("( 2 3 )", "( 2 2 )"), "line 14: the link 2 -> 2 joins a node to itself"),
        (NATIVE.replace("58.10", "-5"), r"line 17: the demand 1 -> 3 is negative \(-5\)"),
        (NATIVE.replace("58.10", "1e999999999"), "line 17: .*exponent"),
        (NATIVE.replace("1 58.10", "58.10"), "line 17: .*'UNLIMITED' is not a number"),
        (NATIVE.replace("  3\n", "  2\n"), "line 9: two nodes are named '2'"),
        (NATIVE[: NATIVE.index(")\nADM")], "line 16: the DEMANDS section is not closed"),
        (NATIVE[: NATIVE.index("DEMANDS")], "there is no DEMANDS section"),
        (XML.replace("<target>3</target><d", "<target>7</target><d"), "line 11: .*unknown node '7'"),
        (XML.replace("<source>2</source>", ""), "line 7: a <link> has no <source>"),
        (XML[:-12], "line 12: this is not well-formed XML"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><network/>', "line 1: entity declarations"),
        (LARSSON_YUAN.replace("1 3 58", "0 3 58"), "line 8: .*unknown node '0'"),
        (
            LARSSON_YUAN.replace("2 3 9 9\n", ""),
            "line 7: 4 arcs and 1 demands take 22 numbers, but the file holds 18",
        ),
        ("999999999 1 1", "line 1: there are more nodes than the limit"),
        (JSON.replace("both_ways", "bothways"), r"links\[0\]: unknown key 'bothways'"),
        (JSON.replace("58.10", "NaN"), r"demands\[0\]: .*not a number"),
        (
            JSON.replace('"both_ways": true', '"options": [{"capacity": 1, "cost": 1, "probability": 0}]'),
            r"links\[0\]: options\[0\]: the probability must lie in \(0, 1\]",
        ),
        (JSON.replace('"both_ways": true', '"options": "long"'), "there is no table 'long'"),
        (JSON.replace('{"nodes"', '{"format": 2, "nodes"'), "the file has format 2"),
        (JSON[:-1], "line 3, column .*not JSON"),
        ("[" * 100_000, "nested too deeply"),
        ("\n", "the file is empty"),
        ("NAME: tour", "it begins with 'NAME: tour'"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_networks_are_refused_with_the_place(saved, text, message):
    with pytest.raises(bnc.InputError, match=f"file: .*{message}"):
        broadband.read_network(saved(text))


def test_what_the_model_leaves_out_is_announced(saved):
    with pytest.warns(bnc.Notice, match="length of paths"):
        broadband.read_network(saved(NATIVE.replace("UNLIMITED", "4")))
    with pytest.warns(bnc.Notice, match="admissible paths"):
        broadband.read_network(saved(NATIVE.replace("PATHS (", "PATHS (\n D1 (\n P_0 ( L1 L2 )\n )")))


def test_options_per_link_survive_a_round_trip(saved, tmp_path):
    content = json.loads(JSON) | {
        "radio": [{"capacity": "1/3", "cost": 0.1}],
        "tables": {"t": [{"capacity": 9, "cost": 2}]},
    }
    content["links"][1] |= {"options": "t", "optional": True}
    network = broadband.read_network(saved(json.dumps(content)))
    assert network.links[0].options == (Option(capacity=Fraction(1, 3), cost=Fraction(1, 10)),)
    assert [option.capacity for option in network.links[2].options] == [0, 9]
    broadband.write_network(network, tmp_path / "again.json")
    assert broadband.read_network(tmp_path / "again.json") == network
    overridden = broadband.read_network(tmp_path / "file", radio=DEFAULT_RADIO)
    assert overridden.links[0].options == DEFAULT_RADIO and overridden.links[2] == network.links[2]


@pytest.mark.parametrize(
    "text",
    [
        RADIO,
        "Our radios\n\n" + RADIO.replace(",", ";").replace("0.999", "0,999"),
        RADIO.replace("Probability", "Availability (%)").replace("0.999", "99.9").replace(",1\n", ",100\n"),
        RADIO.replace("0.999", "99.9%").replace("\n7,", "\n7 MHz,").replace("6000", '"$6,000.00"'),
        "\n".join(",".join(row.split(",")[:3] + row.split(",")[4:]) for row in RADIO.splitlines()),
        json.dumps([{key: str(value) for key, value in vars(option).items()} for option in DEFAULT_RADIO]),
    ],
)
def test_radio_tables_as_people_write_them(saved, text):
    assert broadband.read_radio(saved(text)) == DEFAULT_RADIO


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (RADIO.replace("49,0.999", "49,99.9"), r"line 3: the probability must lie in \(0, 1\], not 99.9"),
        (RADIO.replace("6000,32", "-1,32"), "line 4: the cost is negative"),
        (RADIO.replace("140", "wide"), "line 4, column Capacity: 'wide' is not a number"),
        (RADIO.replace("Probability", "Odds"), "there is no column 'probability'"),
    ],
)
def test_bad_radio_tables_are_refused_with_the_place(saved, text, message):
    with pytest.raises(bnc.InputError, match=message):
        broadband.read_radio(saved(text))


def test_networkx_graphs():
    graph = nx.path_graph(3)
    graph.edges[1, 2]["options"] = [{"capacity": 0.3, "cost": 1}]
    network = broadband.from_networkx(graph, {(0, 2): 0.1 + 0.2})
    assert [str(link) for link in network.links] == ["0 -> 1", "1 -> 0", "1 -> 2", "2 -> 1"]
    assert network.links[3].options[0].capacity == Fraction(3, 10) < network.demands[0].amount
    assert len(broadband.from_networkx(nx.MultiDiGraph([(0, 1), (0, 1)]), [(0, 1, 5)]).links) == 2
    with pytest.raises(bnc.InputError, match="unknown node '5'"):
        broadband.from_networkx(graph, [(0, 5, 1)])


def test_a_public_grid_is_laid_out_as_one(shared_data):
    network = broadband.read_network(shared_data / "broadband" / "larsson-yuan-grid3.txt")
    assert (len(network.links), len(network.demands), network.positions["100"]) == (360, 50, (9, -9))


def sndlib(*links):
    listed = "".join(f"L{k} ( {link} ) 0 0 0 0 ( )\n" for k, link in enumerate(links))
    return f"NODES (\n1\n2\n3\n4\n)\nLINKS (\n{listed})\nDEMANDS (\nD ( 1 3 ) 1 5 UNLIMITED ()\n)\n"


def test_links_listed_both_ways_are_not_doubled(saved):
    path = saved(sndlib("1 2", "2 1", "2 3", "3 2"))
    with pytest.warns(bnc.Notice, match="each link is one direction"):
        network = broadband.read_network(path)
    assert network.links == (Link(1, 2), Link(2, 1), Link(2, 3), Link(3, 2))
    assert network.demands == (Demand(1, 3, 5),)
    assert len(broadband.read_network(path, links="both-ways").links) == 8
    both = XML.replace("<source>2</source><target>3", "<source>2</source><target>1")
    with pytest.warns(bnc.Notice, match="each link is one direction"):
        assert broadband.read_network(saved(both)).links == (Link(1, 2), Link(2, 1))


def test_links_listed_partly_both_ways(saved):
    path = saved(sndlib("1 2", "2 1", "2 3"))
    with pytest.raises(bnc.InputError, match=r"2 of the 3 links .*--links directed"):
        broadband.read_network(path)
    assert len(broadband.read_network(path, links="directed").links) == 3
    with pytest.warns(bnc.Notice, match="parallel hops"):
        assert len(broadband.read_network(saved(sndlib("1 2", "2 1", "2 3", "3 4"))).links) == 8


def test_demands_are_converted_from_the_stated_unit(saved):
    with pytest.warns(bnc.Notice, match="from Gbit/s"):
        assert broadband.read_network(saved(NATIVE.replace("MBIT", "GBIT"))).demands[0].amount == 58100
