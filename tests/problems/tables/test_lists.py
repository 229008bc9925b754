"""Lists of sites, points, prices, profiles and radios: their units, names and numbers."""

from fractions import Fraction

import numpy as np
import pytest

import bnc
from problems import broadband, wireless, wlan
from problems.tables import Reading, names, read_places

pytestmark = pytest.mark.filterwarnings("ignore::bnc.Notice")
SITES = "site,x,y,height\nN,0,0,30.48\nS,3048,0,60.96\n"
POINTS = "point,x,y\na,762,1524\nb,2286,-762\n"


@pytest.fixture
def predict(save):
    def predict(sites=SITES, points=POINTS, **choices):
        paths = save(sites, "sites.csv"), save(points, "points.csv")
        return wireless.predict_network(*paths, frequency=900, reading=Reading(**choices))

    return predict


@pytest.mark.parametrize(
    "sites",
    [
        "Site ID,x (km),y (km),Antenna height (m)\nN,0,0,30.48\nS,3.048,0,60.96\n",
        "Mast,Easting_ft,Northing_ft,Ant. Ht AGL [feet]\nN,0,0,100\nS,10000,0,200\n",
        'name,xKm,yKm,tower_height_cm\nN,0,0,"3,048"\nS,3.048,0.0,"6,096"\n',
        "site,x,y,height\n,km,km,ft\nN,0,0,100\nS,3.048,0,200\n",
        "site,x,y,height\nN,0 km,0 km,100 ft\nS,3.048 km,0 km,60.96 m\n",
        "Coordinates in km; heights in ft\nsite,x,y,height\nN,0,0,100\nS,3.048,0,200\n",
        ",Position (km),,\nsite,x,y,height\nN,0,0,30.48\nS,3.048,0,60.96\n",
        "site,x,y,XY units,height,Height unit\nN,0,0,km,100,ft\nS,3.048,0,km,200,ft\n",
        "site,x,y,height,Units\nN,0,0,100,feet\nS,10000,0,200,feet\n",
        "site,East (m),North (m),Tower height,Antenna centerline (ft)\nN,0,0,70,100\nS,3048,0,90,200\n",
        "site,x\uff08km\uff09,y <km>,height\u3010ft\u3011\nN,0,0,100\nS,3.048,0,200\n",
        "Standort;Rechtswert;Hochwert;Antennenhöhe\nN;0;0;30,48\nS;3.048;0;60,96\n",
    ],
)
def test_lengths_in_any_unit(predict, sites):
    network = predict(sites)
    assert network.transmitters == ("N", "S") and np.array_equal(network.gains, predict().gains)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("longitude,latitude", "8°30'36\"W,47°24'18\"N"),
        ("Lat,Long", "N 47 24.3,W 8 30.6"),
        ("lat_deg,lon_deg", "47:24:18,-8:30:36"),
        ("x,y", "8.51W,47.405N"),
        ("x (°),y (°)", "-8.51,47.405"),
        ("lon,lat", "0083036W,472418N"),
        ("lon,lat", "8d30m36sW,47d24m18sN"),
        ("lon,E/W,lat,N/S", "8.51,W,47.405,N"),
        ("lon_deg,lon_min,lon_dir,lat_deg,lat_min,lat_dir", "8,30.6,West,47,24.3,North"),
        ("Lon (deg W),Lat", "8.51,47.405"),
        ("lon deg,lon min,lon sec,lat deg,lat min,lat sec", "-8,30,36,47,24,18"),
    ],
)
def test_angles_in_any_spelling(save, header, row):
    places = read_places(save(f"name,{header}\nA,{row}\n"))
    assert places.geographic and places.exact_xy == [(Fraction("-8.51"), Fraction("47.405"))]


def test_degrees_under_x_and_y(predict, notices):
    sites, points = "site,{}\nN,8.5{z},47.4{z}\nS,8.5{z},47.35{z}\n", "point,{}\na,8.505{z},47.41{z}\n"
    clean = predict(sites.format("lon,lat", z=""), points.format("lon,lat", z="")).gains
    assert np.array_equal(predict(sites.format("X,Y", z="0000"), points.format("X,Y", z="000")).gains, clean)
    assert "read as degrees" in notices()
    short = sites.format("x,y", z=""), points.format("x,y", z="")
    assert np.array_equal(predict(short[0], points.format("lon,lat", z="")).gains, clean)
    with pytest.raises(bnc.InputError, match=r"look like degrees.*--role 'x=longitude'"):
        predict(*short)
    assert np.array_equal(predict(*short, roles={"x": "longitude", "y": "latitude"}).gains, clean)


@pytest.mark.parametrize(
    ("sites", "points", "message"),
    [
        (SITES.replace("x,y", "x (furlong),y"), POINTS, "'furlong' is not a known unit"),
        (SITES.replace("height", "height (dBm)"), POINTS, "dBm is no unit for height"),
        (SITES.replace("height", "height (m ASL)"), POINTS, "'m ASL' is not a known unit"),
        (SITES.replace("60.96", "1200"), POINTS, "line 3, column height: .* may be an elevation"),
        (SITES.replace("60.96", "200 ft"), POINTS, "some cells are in ft, and some state no unit"),
        (SITES.replace("height", "power").replace("60.96", "2000"), POINTS, "outside the plausible range"),
        ("site,x (km),y (km)\nN,0,0\nS,3,0\n", "point,x,y\na,1,2\n", r"state no unit.*x=x \(km\)"),
        ("site,lat,lon\nN,120,40\n", "point,lat,lon\na,40,120\n", "plausible range for latitude"),
        ("site,lon,lat\nN,47°N,8°E\n", "point,lon,lat\na,8,47\n", "is a latitude|no unit"),
        (SITES, "point,x,y,Income,Profit\na,1,1,3,4\n", "could both be the revenue; choose with --role"),
    ],
)
def test_doubtful_lists_are_refused_with_the_cause(predict, sites, points, message):
    with pytest.raises(bnc.InputError, match=message):
        predict(sites, points)


def test_antennas_enter_the_prediction_and_powers_the_limits(predict):
    base = "site,x,y,height,Gain (dBd),Cable loss,{}\nN,0,0,30.48,12.85,2,{}\nS,3048,0,60.96,,1,\n"
    for header, cell, limit in (("Tx power (W)", 10, 40), ("EIRP [dBW]", 23, 40), ("ERP", 50.85, 40)):
        network = predict(base.format(header, cell))
        assert network.power_limits == (limit, None)
        assert network.gains - predict().gains == pytest.approx(np.array([[13, -1]] * 2))


def test_unused_columns_are_named_and_those_that_matter_get_a_notice(predict, notices):
    predict("site,x,y,Azimuth,Owner\nN,0,0,120,us\n", "point,x,y,Households\na,700,0,12\n")
    told = notices()
    assert "left out: Azimuth, Owner" in told and "the column 'Azimuth' is not used" in told
    assert "the column 'Owner'" not in told and "--role 'Households=revenue'" in told


def test_a_role_may_be_confined_and_must_fit(predict):
    network = predict(points="point,x,y,height\na,762,1524,7\n", roles={"points:height": "revenue"})
    assert network.revenue == (7,) and np.array_equal(network.gains, predict().gains[:1])
    with pytest.raises(bnc.InputError, match=r"'hight=height' fits no table; sites\.csv has the columns"):
        predict(roles={"hight": "height"})


@pytest.mark.parametrize(
    ("text", "costs"),
    [
        ("site;cost\nA;1.000\nB;12.500,50\n", (1000, "12500.5")),
        ("site;cost\nA;500\nB;6.000\n", (500, 6000)),
        ('site,cost\nA,"1,000"\nB,"$2,500"\n', (1000, 2500)),
        ("site;cost\nA;1 000 €\nB;2'500\n", (1000, 2500)),
        ("site,cost (k€)\nA,1\nB,2.5\n", (1000, 2500)),
        ("site,cost\nA,1.250\nB,0.125\n", ("1.25", "0.125")),
        ("site\tcost\nA\t1.257\nB\t3.141\n", ("1.257", "3.141")),
    ],
)
def test_thousands_are_told_from_decimals(save, text, costs):
    assert read_places(save(text), coordinates=False).column("cost") == tuple(map(Fraction, costs))


def test_an_open_mark_needs_the_flag_and_a_likely_one_gets_a_notice(save, notices):
    path = save("site;cost\nA;1.000\nB;6.000\n")
    with pytest.raises(bnc.InputError, match=r"line 2, column cost: .*thousands.*--decimal comma"):
        read_places(path, coordinates=False).column("cost")
    for decimal, costs in (("comma", (1000, 6000)), ("point", (1, 6))):
        assert read_places(path, coordinates=False, reading=Reading(decimal=decimal)).column("cost") == costs
    assert read_places(save("site,cost\nA,1.000\nB,6.000\n"), coordinates=False).column("cost") == (1, 6)
    assert "if that parts thousands" in notices()


def test_floors_radii_and_prices_are_matched(save, notices):
    points = save("Desk,X (ft),Y (ft),Level\nd1,50,0,1.0\nd2,0,0,2nd\nd3,51,0,01\nd4,0,0,G\n", "points.csv")
    sites = save("AP Name,x,y,floor,Range (m)\n7,0,0,Floor 1,15.24\n8,0,0,2,1\n", "sites.csv")
    instance = wlan.read_discs(
        points, sites, costs=save("Price,Site ID\n5,8.0\n3,07\n"), reading=Reading(roles={"sites:x": "x (m)"})
    )
    assert instance.covers.tolist() == [[1, 0], [0, 1], [0, 0], [0, 0]] and instance.costs == (3, 5)
    assert "no site is on the floor 'G'" in notices()


def test_a_radius_beside_feet_must_state_its_unit(save):
    paths = save("x (ft),y (ft)\n50,0\n51,0\n", "points.csv"), save("x (ft),y (ft)\n0,0\n", "sites.csv")
    with pytest.raises(bnc.InputError, match="--radius 50ft"):
        wlan.read_discs(*paths, radius=50)
    assert wlan.read_discs(*paths, radius="50ft").covers.tolist() == [[1], [0]]


@pytest.mark.parametrize(
    "text",
    [
        "Channel width [kHz];Annual fee (k€);Modulation;Throughput [kbit/s];Availability\n"
        "7.000;1;16QAM;28.000;100\n28.000;6;256QAM;224.000;99,9\n",
        "bandwidth_mhz,cost,modulation,capacity_gbps,outage (%)\n7,1000,16QAM,0.028,0\n"
        "28,6000,256QAM,0.224,0.1\n",
        "Bandwidth\tCost\tModulation\tCapacity\tProbability\nGHz\tEUR\t\tMB/s\t%\n"
        "0,007\t1.000\t16QAM\t3,5\t100\n0,028\t6.000\t256QAM\t28\t99,9\n",
    ],
)
def test_radio_tables_in_any_unit(save, text):
    clean = "bandwidth,cost,modulation,capacity,probability\n7,1000,16QAM,28,1\n28,6000,256QAM,224,0.999\n"
    assert broadband.read_radio(save(text)) == broadband.read_radio(save(clean, "clean.csv"))


def test_profiles_and_demands_meet_in_mbit_and_mhz(save):
    path = save(
        "MCS,Required SINR (dB),Spectral efficiency (bps/Hz),Channel bandwidth (kHz)\nQPSK,6,1.5,3500\n"
    )
    assert wireless.read_profiles(path) == ([wireless.Profile("QPSK", 6, Fraction(3, 2))], Fraction(7, 2))
    assert wireless.read_network(save("Traffic (kbps),A\n500,-100\n")).demand == (Fraction(1, 2),)


@pytest.mark.parametrize(
    "text", ["A (dBm),B (dBm)\n-60,-70\n", "A,B\ndBm,dBm\n-60,-70\n", "A,B\n-60 dBm,-70\n"]
)
def test_received_levels_are_no_gains(save, text):
    with pytest.raises(bnc.InputError, match="--measured-at"):
        wireless.read_network(save(text))
    assert wireless.read_network(save(text), measured_at=30).gains.tolist() == [[-90, -100]]


def test_likely_levels_get_advice(save, notices):
    for text, is_told in (
        ("A RSSI\n-95\n", True),
        ("A\n-60\n", True),
        ("A (dB)\n-60\n", False),
        ("A\n-110\n", False),
    ):
        wireless.read_network(save(text))
        assert ("--measured-at" in notices()) == is_told


def test_sites_beside_gains_give_limits_and_distances(save):
    gains = save("x (km),y (km),North (dB),South (dB)\n3,4,-100,-110\n")
    sites = save("name,x (m),y (m),Max power (mW)\nsouth,3000,0,1000\nNorth,0,0,100\n", "sites.csv")
    network = wireless.read_network(gains, sites=sites)
    assert network.power_limits == (20, 30) and network.distances.tolist() == [[5000, 4000]]
    assert wireless.read_network(
        gains, sites=save("site,power\nNorth,20\nSouth,\n", "s.csv")
    ).power_limits == (20, None)


@pytest.mark.parametrize(
    "plan",
    [
        "Site,Tx Power (W),Receiver\nnorth,2,\nSouth,0,\nnorth,,Mill\n",
        "transmitter,power [dBW],point\nNorth,3,mill\nSouth,off,\n",
        # As the release wrote them, which numbered these receivers and took Best for a transmitter:
        "transmitter,channel,power_dbm,fraction,point,profile,sir_db,format\nNorth,1,33,,,,,1\nSouth,1,off,,,,,1\n"
        "Best,1,off,,,,,1\n,,,,1,,,1\nNorth,1,,,2,,23.0,1\n",
        '{"format": 1, "solution": {"power": {"North": 33, "South": null, "Best": null}, '
        '"server": {"2": "North"}}}',
    ],
)
def test_plans_from_elsewhere(save, plan):
    network = wireless.read_network(
        save("receiver,North,South,Best\nfarm,-140,-120,-120\nmill,-110,-130,-110\n")
    )
    read = wireless.read_plan(
        save(plan, "plan"), wireless.Problem(network, sir=9, noise=-100, levels="30,33")
    )
    assert (read.power, read.server) == ({"North": 33, "South": None}, {"mill": "North"})


def test_a_column_of_several_units_is_refused(predict):
    with pytest.raises(bnc.InputError, match="gives 'height' several units"):
        predict("site,x,y,height,height unit\nN,0,0,100,ft\nS,3048,0,60,m\n")


def test_a_column_whose_unit_fits_a_missing_role_gets_a_notice(predict, notices):
    predict("site,x,y,Mount (ft)\nN,0,0,100\nS,3048,0,200\n")
    assert "--role 'Mount (ft)=height' reads it as the height" in notices()


def test_names_match_whatever_stands_before_their_numbers():
    index = names.Index(["AP1", "AP 2", "B1-12", "B11-2", "c3", "c-3"])
    asked = ["ap-01", "AP2", "B 11-2", "B112", "c 3"]
    assert [index.find(name) for name in asked] == [0, 1, 3, None, None]
    assert names.floors_alike(["1", "First floor", "Ground floor", "0"]) == ("1", "1", *["Ground floor"] * 2)
