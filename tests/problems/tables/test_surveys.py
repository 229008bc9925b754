"""Surveys as scanners and spreadsheets save them."""

import pytest

import bnc
from problems.tables import Reading, read_table

pytestmark = pytest.mark.filterwarnings("ignore::bnc.Notice")
LEVELS = [[-50, -71, None], [-64, None, -80], [-77, -58, -61]]


def cells(table):
    return [[table.exact(i, j) for j in range(len(table.transmitters))] for i in range(len(table.points))]


def long(header, row):
    """`row` is a format of the point p, the transmitter t, the level v, and the numbers i, j and k."""
    readings = [(i, j, v) for i, levels in enumerate(LEVELS) for j, v in enumerate(levels) if v]
    lines = (row.format(p="abc"[i], t="JKL"[j], v=v, i=i, j=j, k=k) for k, (i, j, v) in enumerate(readings))
    return "\n".join([header, *lines])


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("point,ap,rssi", "{p},{t},{v}"),
        ("Signal (dBm);BSSID;SSID;Location;Channel;Noise (dBm);SNR", "{v};0:{t};corp;{p};6;-92;2{i}"),
        ("Name,MAC,Room,Avg RSSI", "net {j},{t},{p},{v}"),
        ("Name,Location,RSSI", "{t},{p},{v}"),
        ("id,x,y,cell_id,rsrp,rsrq", "{k},{i}0,0,10{j},{v},-1{j}"),
        ("Logger 1.4,model=7\nMAC,RSSI,CurrentLatitude,CurrentLongitude", "{t},{v},40.41{i}1,-3.7038"),
        ("time,bssid,level", "10:0{i}:00,{t},{v}"),
        ("site,ap,rssi,AP X,AP Y", "{p},{t},{v},{j},{j}"),
        ("point,lat,lon,ap,rssi", "{p},40.4{i}0{k},-3.7,{t},{v}"),
        ("Floor,Room,AP,RSSI", "{i},hall,{t},{v}"),
        ("Messpunkt,Gerät,Pegel", "{p},{t},{v}"),
        ("", "{p},AP{j},{v}"),
    ],
)
def test_a_row_for_each_reading(save, header, row):
    assert cells(read_table(save(long(header, row)))) == LEVELS


def test_spellings_of_one_name_are_one_point(save, notices):
    table = read_table(save("point,ap,rssi\nCafé,1,-50\nCAFE\u0301,2,-60\nlab,1.0,-70\n"))
    assert (table.points, table.transmitters) == (("Café", "lab"), ("1", "2"))
    assert "is taken for 'Café'" in notices()


def test_long_losses_amounts_and_merged_names(save):
    text = "point,revenue,site,path loss (dB),distance (km)\n1,5,41,112,0.4\n,,42,141,3\n2,7,42,135,2\n"
    table = read_table(save(text), values="loss")
    assert (table.points, table.transmitters, table.revenue) == (("1", "2"), ("41", "42"), (5, 7))
    assert cells(table) == [[-112, -141], [None, -135]]
    with pytest.raises(bnc.InputError, match="line 3, column revenue: '6' differs"):
        read_table(save(text.replace(",,42", "1,6,42")), values="loss")


@pytest.mark.parametrize(
    ("repeats", "level"), [("mean", -55), ("median", -52), ("strongest", -48), ("weakest", -65)]
)
def test_repeated_readings_are_combined_as_told(save, repeats, level):
    path = save("point,ap,rssi\na,X,-48\na,X,-65\na,X,-52\na,Y,-60\na,Y,-60.0\nb,X,-70\n")
    with pytest.raises(bnc.InputError, match=r"lines 2, 3, 4: repeated .*--repeats"):
        read_table(path)
    table = read_table(path, reading=Reading(repeats=repeats))
    assert cells(table) == [[level, -60], [-70, None]] and table.values[0, 0] == level


def test_two_measures_in_a_long_survey_need_a_choice(save):
    path = save(long("point,cell,RSRP,RSSI", "{p},{t},{v},-40"))
    with pytest.raises(bnc.InputError, match="--columns 'RSRP'"):
        read_table(path)
    assert cells(read_table(path, columns="RSRP")) == LEVELS


def test_a_row_for_each_transmitter_needs_a_word(save):
    path = save("AP,a,b,c\nJ,-50,-64,-77\nK,-71,,-58\nL,,-80,-61\n")
    with pytest.raises(bnc.InputError, match="--role 'AP=transmitter'"):
        read_table(path)
    table = read_table(path, reading=Reading(roles={"AP": "transmitter"}))
    assert (table.points, table.transmitters, cells(table)) == (tuple("abc"), tuple("JKL"), LEVELS)


@pytest.mark.parametrize("gap", ["0", "0.0", "n.a.", "N/A", "<-95", "< -100 dBm", "no signal", "#N/A", "---"])
def test_gaps_are_not_heard(save, gap):
    table = read_table(
        save(f"point,J,K,L,M\na,-50,{gap},{gap},{gap}\nb,-64,{gap},{gap},{gap}\nc,-77,-58,-61,{gap}")
    )
    assert cells(table) == [[-50, None, None, None], [-64, None, None, None], [-77, -58, -61, None]]


def test_an_unknown_word_in_a_weak_column_is_refused(save):
    path = save("point,J,K\na,-50,faint\nb,0,faint\nc,-70,-80\n")
    with pytest.raises(bnc.InputError, match=r"line 2, column K: 'faint' .*--not-heard"):
        read_table(path)
    assert cells(read_table(path, not_heard="faint")) == [[-50, None], [None, None], [-70, -80]]


def test_levels_are_converted_to_dbm(save):
    table = read_table(save("J (mW),K_W,L [dBW],Tower W\n1e-5,0,-90,-70\n1e-7,1e-9,-100,-71\n"))
    assert cells(table) == [[-50, None, -60, -70], [-70, -60, -70, -71]] and table.power_unit


@pytest.mark.parametrize("unit", ["%", "dBµV/m", "dBfoo"])
def test_a_signal_in_another_unit_is_refused_by_name(save, unit):
    with pytest.raises(bnc.InputError, match=unit.removesuffix("/m")):
        read_table(save(f"point,J ({unit}),K ({unit})\na,-30,-40\n"))


@pytest.mark.parametrize(
    ("values", "header", "column"),
    [
        ("gain", "Best RSSI", "-100,-110,-105"),
        ("gain", "max_dbm", "-100,-110,-105"),
        ("gain", "Mean", "-110,-112,-111"),
        ("gain", "Noise floor", "-95,-95,-95"),
        ("gain", "North SINR", "-3,-12,-20"),
        ("gain", "Serving RSRP (dBm)", "-100,-110,-105"),
        ("gain", "RSSI", "-90,-91,-92"),
        ("gain", "lon_deg", "-73.71,-73.7,-73.6"),
        ("gain", "Wert", "-100,-110,-105"),
        ("gain", "Versatz", "-3,-4,-2"),
        ("gain", "Depth (m)", "-90,-91,-92"),
        ("loss", "Population 2021", "120,135,80"),
        ("loss", "No. of households", "120,135,80"),
        ("loss", "Distance to North", "120,135,80"),
        ("loss", "elev_m", "120,135,80"),
        ("loss", "Receiver No", "120,135,80"),
        ("loss", "lelkek", "12,35,800"),
        ("linear", "lelkek", "12,35,800"),
    ],
)
def test_other_numbers_are_no_transmitters(save, notices, values, header, column):
    spell = {"gain": "-{}", "loss": "{}", "linear": "{}e-14"}[values].format
    rows = zip((100, 115, 105), (120, 110, 130), column.split(","), strict=True)
    text = f"point,North,South,{header}\n" + "".join(f"p{a},{spell(a)},{spell(b)},{c}\n" for a, b, c in rows)
    assert read_table(save(text), values=values).transmitters == ("North", "South")
    assert header in notices().partition("left out: ")[2]


def test_a_doubted_column_gets_a_notice_and_a_flag(save, notices):
    path = save("point,North,South,Peak\na,-100,-120,-99\n")
    read_table(path)
    assert "the column 'Peak' is not read as a transmitter" in notices()
    assert read_table(path, reading=Reading(roles={"Peak": "signal", "South": "ignore"})).transmitters == (
        "North",
        "Peak",
    )
    assert "the column" not in notices()


def test_transmitters_may_have_any_name(save):
    header = ("Town", "Best Western", "Site X", "Site Y", "Antenna 1", "Antenna 2", "Noise Lab", "AP (5 GHz)")
    text = ",".join(header) + "\n" + ",".join(str(-100 - k) for k in range(len(header)))
    assert read_table(save(text)).transmitters == header


@pytest.mark.parametrize(
    "text", ["cattle,A,B\n45,112,141\n60,120,135\n", "cattle,A (dB),B (dB)\n145,112,141\n160,120,135\n"]
)
def test_a_count_that_could_be_a_loss_is_refused(save, text):
    with pytest.raises(bnc.InputError, match="--role 'cattle=signal' or --role 'cattle=ignore'"):
        read_table(save(text), values="loss")


@pytest.mark.parametrize(
    "text",
    [
        "point,A,B,C\na,x,,\nb,X,x,\nc,,,x\n",
        "Room,A,B,C,Total\na,✓,✗,✗,1\nb,✓,✓,✗,2\nc,✗,✗,✓,1\n",
        "Room,A,B,C\na,✓,x,x\nb,✓,✓,x\nc,x,x,✓\n",
        "Room,A,B,C\na,✓,,\nb,x,yes,\nc,,-,1\n",
        "Raum;1;2;3\n101;ja;nein;nein\n102;ja;ja;nein\n103;nein;nein;ja\n",
        ",1,2,3\na,TRUE,FALSE,FALSE\nb,TRUE,TRUE,FALSE\nc,FALSE,FALSE,TRUE\n",
        "Zone,205,101,310\na,1,0,0\nb,1,1,0\nc,0,0,1\n",
        "point,ap\na,A\nb,A\nb,B\nc,C\n",
        "point,ap,covered\na,A,yes\na,B,no\nb,A,yes\nb,B,yes\nc,C,yes\n",
    ],
)
def test_ticks_and_numbered_headers(save, text):
    assert read_table(save(text), values="coverage").heard.tolist() == [[1, 0, 0], [1, 1, 0], [0, 0, 1]]


@pytest.mark.parametrize("header", ["Receiver", "Test point", "Point ID", "location", "Messpunkt", "Gehöft"])
def test_points_keep_their_names(save, header):
    assert read_table(save(f"{header},A\nfarm,-100\nmill,-110\n")).points == ("farm", "mill")


def test_the_header_line_can_be_given(save):
    path = save("-1,-2\n-50,-60\n")
    table = read_table(path, reading=Reading(header_line=1))
    assert table.transmitters == ("-1", "-2") and cells(table) == [[-50, -60]]
    assert (
        len(
            read_table(
                save("1,2,3\n0,1,0\n"), columns="1-3", values="linear", reading=Reading(header_line=0)
            ).points
        )
        == 2
    )


def test_zeros_are_not_heard_beside_one_very_strong_reading(save):
    table = read_table(save("point,J,K\na,-12,0\nb,0,-64\nc,-71,-58\n"))
    assert cells(table) == [[-12, None], [None, -64], [-71, -58]]
    assert read_table(save("point,J,K\na,-12,0\nb,0,-6\nc,-21,-48\n")).heard.all()


@pytest.mark.parametrize("header", ["AP 1,RSSI 1,AP 2,RSSI 2", "Serving PCI,RSRP 0,N1 PCI,N1 RSRP"])
def test_a_ranking_of_transmitters_is_refused(save, header):
    with pytest.raises(bnc.InputError, match="another transmitter from row to row"):
        read_table(save(f"point,{header}\na,7,-50,8,-71\nb,8,-64,9,-80\n"))
    assert read_table(save(f"point,{header}\na,7,-50,8,-71\nb,7,-64,8,-80\n")).heard.shape == (2, 2)


@pytest.mark.parametrize(
    ("header", "column", "values"),
    [("W", "-73.9712 -73.9722 -73.9702", "gain"), ("Distance to exchange", "150 130 110", "loss")],
)
def test_a_column_among_the_signals_that_is_none(save, notices, header, column, values):
    sign = "-" * (values == "gain")
    rows = (f"p{k},{cell},{sign}1{k}2.5,{sign}13{k}.2" for k, cell in enumerate(column.split()))
    table = read_table(save("\n".join([f"point,{header},J,K", *rows])), values=values)
    assert table.transmitters == ("J", "K") and f"{header!r} is not read as a transmitter" in notices()


def test_ticks_in_the_font_wingdings(save):
    table = read_table(save("Room,J,K\na,ü,û\nb,,ü\n"), values="coverage")
    assert table.heard.tolist() == [[True, False], [False, True]]


def test_an_empty_margin_is_no_transmitter(save):
    table = read_table(save(",Room,J,,K\n,a,-50,,\n,b,-64,,-80\n"))
    assert (table.points, table.transmitters) == (("a", "b"), ("J", "K"))


def test_the_unit_of_readings_in_a_column_of_its_own(save):
    table = read_table(save("point,ap,value,unit\na,J,-80,dBW\na,K,-101,dBW\nb,J,-94,dBW\n"))
    assert cells(table) == [[-50, -71], [-64, None]]
