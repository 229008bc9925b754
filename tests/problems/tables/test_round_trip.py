"""One table, written in random units, orders and layouts, reads back as the same data."""

import csv
import io
from decimal import Decimal
from fractions import Fraction

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from problems.tables import Reading, read_table, write_table

pytestmark = pytest.mark.filterwarnings("ignore::bnc.Notice")

# What one of each unit is, in metres, Mbit/s or euros.
LENGTHS = {"m": "1", "km": "1000", "ft": "0.3048", "feet": "0.3048", "cm": "0.01", "yd": "0.9144"}
RATES = {"Mbit/s": "1", "Mbps": "1", "kbps": "0.001", "Gbit/s": "1000", "MB/s": "8"}
MONEY = {"EUR": "1", "kEUR": "1000"}
NAMES = {
    "point": ["point", "Name", "Receiver", "Test point", "Location", "Point ID"],
    "x": ["x", "X", "Easting", "Pos X"],
    "y": ["y", "Y", "Northing", "Pos Y"],
    "revenue": ["revenue", "Monthly income"],
    "demand": ["demand", "Traffic"],
    "transmitter": ["AP", "BSSID", "Transmitter", "Cell ID"],
    "signal": ["RSSI", "Signal", "Rx level"],
}
STEP = Decimal("0.9144")  # a yard, so that every unit of length gives a finite decimal
SENDERS = ["North", "AP 7", "Küche", "roof_2"]

points = st.fixed_dictionaries(
    {
        "x": st.integers(-9000, 9000).map(STEP.__mul__),
        "y": st.integers(-9000, 9000).map(STEP.__mul__),
        "revenue": st.integers(0, 10**7).map(lambda cents: Decimal(cents) / 100),
        "demand": st.integers(0, 10**5).map(lambda steps: Decimal(steps) / 50),
        "levels": st.lists(
            st.none() | st.integers(-940, -300).map(lambda tenths: Decimal(tenths) / 10),
            min_size=3,
            max_size=3,
        ),
        "first": st.integers(-94, -30).map(Decimal),
    }
)


def rows_of(data, random, spell):
    """The header, maybe a row of units, and the data."""
    unit = {
        role: random.choice(list(units))
        for role, units in (("x", LENGTHS), ("revenue", MONEY), ("demand", RATES))
    }
    unit |= {"y": unit["x"], "signal": random.choice(["dBm", "dBW"])}
    gap, is_long = random.choice(["", "n/a", "<-95", "NaN"]), random.random() < 0.4

    def level(dbm):
        return gap if dbm is None else spell(dbm - 30 * (unit["signal"] == "dBW"))

    records = []
    for k, point in enumerate(data):
        record = {
            "point": f"spot {k}",
            "Comment": random.choice(["", "door open"]),
            "Altitude": spell(Decimal(-20 - k)),
        }
        record |= {
            r: spell(point[r] / Decimal((LENGTHS | RATES | MONEY)[unit[r]]))
            for r in ("x", "y", "revenue", "demand")
        }
        levels = dict(zip(SENDERS, map(level, [point["first"], *point["levels"]]), strict=True))
        if is_long:
            records += [record | {"transmitter": name, "signal": cell} for name, cell in levels.items()]
        else:
            records.append(record | levels)
    random.shuffle(records)
    order = random.sample(list(records[0]), len(records[0]))
    names = [random.choice(NAMES.get(role, [role])) for role in order]
    units = [unit.get("signal" if role in SENDERS else role, "") for role in order]
    form = random.choice(["{} ({})", "{} [{}]", "{}_{}", "{} in {}", None])
    top = (
        [[form.format(n, u) if u else n for n, u in zip(names, units, strict=True)]]
        if form
        else [names, units]
    )
    return top + [[record[role] for role in order] for record in records]


def save_randomly(folder, data, random):
    """The path, and the decimal mark."""
    delimiter, mark = random.choice(
        [(",", "."), (";", ","), (";", "."), ("\t", "."), ("\t", ","), (None, ".")]
    )
    grouping = random.choice(["", ","])

    def spell(number):
        if delimiter is None:
            return float(number)
        return f"{number.normalize():{grouping}f}".translate(str.maketrans(".,", ",.") if mark == "," else {})

    rows = random.choice([[], [["Survey of 3 May"], []]]) + rows_of(data, random, spell)
    if delimiter is None:
        write_table(folder / "survey.xlsx", rows)
        return folder / "survey.xlsx", mark
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows(rows)
    (folder / "survey.csv").write_bytes(
        text.getvalue().encode(random.choice(["utf-8", "utf-8-sig", "utf-16"]))
    )
    return folder / "survey.csv", mark


def check(folder, data, random):
    path, mark = save_randomly(folder, data, random)
    table = read_table(path, reading=Reading(decimal=mark))
    assert len(table.points) == len(data) and len(table.transmitters) == len(SENDERS)
    columns = [next(j for j, name in enumerate(table.transmitters) if name.startswith(s)) for s in SENDERS]
    for k, point in enumerate(data):
        i = table.points.index(f"spot {k}")
        read = [
            *table.positions.exact[i],
            table.revenue[i],
            table.demand[i],
            *(table.exact(i, j) for j in columns),
        ]
        written = [*(point[role] for role in ("x", "y", "revenue", "demand", "first")), *point["levels"]]
        assert read == [None if value is None else Fraction(value) for value in written]


TABLES = given(st.lists(points, min_size=2, max_size=5), st.randoms(use_true_random=True))
SEEDED = {"derandomize": True, "deadline": None, "suppress_health_check": list(HealthCheck)}


@settings(max_examples=40, **SEEDED)
@TABLES
def test_a_table_reads_back(tmp_path, data, random):
    check(tmp_path, data, random)


@pytest.mark.soak
@settings(max_examples=1000, **SEEDED)
@TABLES
def test_many_tables_read_back(tmp_path, data, random):
    check(tmp_path, data, random)
