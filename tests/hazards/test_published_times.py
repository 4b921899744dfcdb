"""Times as agencies and spreadsheets write them, in hazards, closures and departures."""

import datetime
import random
from math import inf

import pandas as pd
import pytest

import contraflow_sim as cf
from contraflow_sim.model.notices.hazards import HazardKind
from contraflow_sim.model.notices.importing import ImportKind
from contraflow_sim.tables.moments import read_moments
from tests.hazards.hamlets import FAR_AWAY, LONLAT, geojson, hamlets, points, reached, square
from tests.support import warns_of

IN_CALIFORNIA = "2025-08-01 13:00-07:00"
# 13:30 on 1 August, and 13:10 on the next day.
WRITTEN = [
    ("2025/08/01 13:30:00", "2025/08/02 13:10:00"),
    ("8/1/2025 1:30 PM", "8/2/2025 1:10:00 p.m."),
    ("01/08/25 13:30", "02/08/25 13:10"),
    ("25-08-01 13:30", "25-08-02 13:10"),
    ("01.08.2025 13.30", "2.8.2025 13:10"),
    ("1 Aug 2025 13:30", "Saturday, August 2, 2025 at 1:10 PM"),
    ("01-Aug-25 13:30", "02AUG2025 13:10"),
    ("1 Aug 13:30", "Aug 2 13:10"),
    ("45870.5625", "45871.5486111111"),
    ("202508011330", "20250802131000"),
]
WITH_ZONES = [
    ("1754080200000", "1754165400000"),
    ("1754080200", "1754165400"),
    ("Fri, 01 Aug 2025 20:30:00 GMT", "8/2/2025 1:10 PM PDT"),
    ("2025-08-01 13:30 UTC-7", "2025-08-02T22:10+02:00"),
]


@pytest.mark.parametrize("cells", WRITTEN + WITH_ZONES, ids=lambda cells: cells[0])
def test_every_kind_of_file_reads_a_time_alike(cells, tmp_path):
    start = IN_CALIFORNIA if cells in WITH_ZONES else "2025-08-01 13:00"
    assert reached(points(tmp_path / "fire.csv", time=cells), start) == [30, 1450, inf]
    perimeters = [square(centre, time=cell) for centre, cell in zip(LONLAT, cells, strict=False)]
    assert reached(geojson(tmp_path / "fire.geojson", perimeters), start) == [30, 1450, inf]

    cf.save(hamlets(start), town := tmp_path / "town")
    pd.DataFrame({"node": ["A", "B"], "start": cells}).to_csv(town / "hazard.csv", index=False)
    pd.DataFrame({"time": cells, "share": 0.5}).to_csv(town / "departures.csv", index=False)
    geojson(town / "closures.geojson", [square(LONLAT[0], start=cells[0], end=cells[1]), square(FAR_AWAY, start=None)])
    loaded = cf.load(town)
    assert loaded.hazards[0].nodes.first[:2].tolist() == loaded.departures.time.tolist() == [30, 1450]
    assert (loaded.closures.start.tolist(), loaded.closures.end.tolist()) == ([30], [1450])


def test_random_times_in_every_form_come_back():
    chance = random.Random(0)
    forms = ["%m/%d/%Y %I:%M %p", "%d/%m/%y %H:%M", "%d.%m.%Y %H:%M", "%b %d, %Y %I:%M:%S %p", "%d%b%Y %H:%M"]
    for _ in range(200):
        start = datetime.datetime(2001, 1, 1) + datetime.timedelta(minutes=chance.randrange(15_000_000))
        times = [start + datetime.timedelta(minutes=chance.randrange(3000)) for _ in range(3)]
        form = chance.choice(forms)
        written = {one.strftime(form): one for one in times}
        assert read_moments(written, start) == written


def test_pm_in_geojson_is_the_afternoon(tmp_path):
    assert reached(geojson(tmp_path / "pm.geojson", [square(LONLAT[0], time="01:55 PM")]), "14:00")[0] == -5


def test_a_start_may_have_pm_too(tmp_path):
    cf.save(hamlets("8/21/2025 1:00 PM"), tmp_path / "town")
    assert cf.load(tmp_path / "town").settings.start == "2025-08-21 13:00:00"


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["01/02/2025 13:30", "03/02/2025 13:30"], r"row 2: .* may be 1 February 2025 or 2 January 2025"),
        (["13/02/2025 13:30", "02/14/2025 13:30"], r"row 3: .* in another order"),
        (["2025-02-30 13:30"], "no date or time of day"),
        (["2025-08-01 13:30 XYZ"], "time zone XYZ"),
        (["08:00-10:00"], "no date or time of day"),
    ],
)
def test_what_cannot_be_settled_is_asked(cells, message, tmp_path):
    with pytest.raises(cf.InputError, match=message):
        reached(points(tmp_path / "fire.csv", time=cells), "")


def test_a_day_past_twelve_settles_its_column(tmp_path):
    assert reached(points(tmp_path / "fire.csv", time=["8/12/2025 23:00", "8/13/2025 1:00"]), "") == [0, 120, inf]


@pytest.mark.parametrize(
    "columns",
    [
        {"date": ["2025-08-01", "2025-08-02"], "time": ["13:30", "1:10 PM"]},
        {"DATE_": ["8/1/2025 12:00:00 AM", "8/2/2025 12:00:00 AM"], "TIME_": [1330, 1310]},
        {"StartDate": [20250801, 20250802], "StartTime": ["133000", "131000"]},
        {"Date": [45870, 45871], "Time": [0.5625, 0.548611111]},
        {"Month": [8, 8], "Day": [1, 2], "Hour": [1330, 1310]},
    ],
    ids=lambda columns: next(iter(columns)),
)
def test_a_date_is_joined_to_its_time(columns, tmp_path):
    assert reached(points(tmp_path / "fire.csv", **columns)) == [30, 1450, inf]


def test_a_closure_has_its_dates_in_columns_of_their_own(tmp_path):
    cf.save(hamlets(), town := tmp_path / "town")
    header = "from,to,start_date,start_time,end_date,end_time"
    (town / "closures.csv").write_text(f"{header}\nA,exitA,8/1/2025,1:30 PM,8/2/2025,13:10\n")
    closures = cf.load(town).closures
    assert (closures.start.tolist(), closures.end.tolist()) == ([30], [1450])


def test_minutes_beside_a_date_stay_minutes(tmp_path):
    assert reached(points(tmp_path / "fire.csv", date=["2025-08-01"] * 2, time=[100, 130]), hazard_unit="min") == [
        100,
        130,
        inf,
    ]


@pytest.mark.parametrize(
    "columns",
    [
        {"acq_date": ["2025-08-01", "2025-08-02"], "acq_time": [2030, 5]},
        {"YearDay": [2025213, 2025214], "Time": [2030, "0005"]},
        {"poly_PolygonDateTime": ["8/1/2025 8:30 PM", "8/2/2025 12:05 AM"], "poly_DateCurrent": ["9:00", "9:05"]},
        {"time_utc": ["2025-08-01 20:30", "2025-08-02 00:05"]},
    ],
    ids=lambda columns: next(iter(columns)),
)
def test_feeds_that_are_in_utc(columns, tmp_path):
    assert reached(points(tmp_path / "fire.csv", **columns), IN_CALIFORNIA) == [30, 245, inf]


def test_dates_alone_are_warned_of(tmp_path):
    with warns_of(HazardKind.DATES_WITHOUT_TIMES):
        assert reached(points(tmp_path / "fire.csv", date=["2025-08-02"]))[0] == 660


def test_a_time_may_belong_to_the_whole_collection_and_a_folder_may_hold_a_front_for_each(tmp_path):
    for number, time in enumerate(["13:30", "14:00"]):
        members = {"valid_at": f"2025-08-01T{time}:00", "timeStamp": "2026-01-01T00:00:00Z"}
        front = geojson(tmp_path / "fronts" / f"{number}.geojson", [square(LONLAT[number], parts=1)], **members)
    assert reached(front) == [inf, 60, inf]
    assert reached(tmp_path / "fronts") == [30, 60, inf]


def test_an_import_counts_clock_times_from_the_first_departure(tmp_path):
    (tmp_path / "links.csv").write_text("from,to,length_m,lanes\n1,2,500,1\n")
    rows = "node_id,vehicles,date,time\n1,10,21/08/2025,11:50 PM\n1,30,22/08/2025,12:10 AM\n"
    (tmp_path / "people.csv").write_text(rows)
    with warns_of(ImportKind.ORDER_AT_FIRST_DEPARTURE):
        town = cf.import_network(
            tmp_path / "links.csv", exits="2", population=tmp_path / "people.csv", departures="time", rows="two-way"
        )
    assert (town.departures.time.tolist(), town.departures.share.tolist()) == ([0, 20], [0.25, 0.75])
