"""Price files in the layouts that people have. All the prices are made up."""

from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl
import pytest

from uphes_lite.errors import InputError, Notice
from uphes_lite.prices import DATA
from uphes_lite.tool.inputs import _files
from uphes_lite.tool.inputs.price_file import read_prices

pytestmark = pytest.mark.filterwarnings("error")
BRUSSELS = ZoneInfo("Europe/Brussels")
SPRING, AUTUMN, PLAIN = "2024-03-30", "2024-10-26", "2024-05-14"


def starts(first=PLAIN, days=2, minutes=60):
    begin = datetime.fromisoformat(first).replace(tzinfo=BRUSSELS)
    begin, end = begin.astimezone(UTC), (begin + timedelta(days)).astimezone(UTC)
    step = timedelta(minutes=minutes)
    return [(begin + i * step).astimezone(BRUSSELS) for i in range((end - begin) // step)]


def price(i):
    return i * 1.25 - 10


def later(t, minutes=60):
    return (t.astimezone(UTC) + timedelta(minutes=minutes)).astimezone(BRUSSELS)


def number(t, minutes=60):
    """The period's number in its day, from 1."""
    return int(t.timestamp() - t.replace(hour=0, minute=0).timestamp()) // (60 * minutes) + 1


def lines(times=None, spell=datetime.isoformat):
    return [f"{spell(t)},{price(i)}" for i, t in enumerate(times or starts())]


def check(days, times):
    assert [s.isoformat() for day in days for s in day.starts] == [t.isoformat() for t in times]
    assert [day.date for day in days] == sorted({str(t.date()) for t in times})
    prices = np.concatenate([day.prices_eur_mwh for day in days])
    assert prices.tolist() == [price(i) for i in range(len(times))]


@pytest.fixture
def read(tmp_path):
    def read(*rows, encoding="utf-8", **options):
        (tmp_path / "p.csv").write_text("\n".join(rows) + "\n", encoding=encoding)
        return read_prices(tmp_path / "p.csv", **options)

    return read


SPELLINGS = [
    ("time", datetime.isoformat),
    ("time", lambda t: f"{t:%Y-%m-%d %H:%M:%S}"),
    ("time", lambda t: f"{t:%Y-%m-%d %H:%M:%S%z}"),
    ("time", lambda t: f"{t.astimezone(UTC):%Y-%m-%dT%H:%M:%S.000Z}"),
    ("time", lambda t: t.astimezone(ZoneInfo("America/Chicago")).isoformat()),
    ("time", lambda t: f"{t:%d.%m.%y %H:%M %Z}"),
    ("time", lambda t: f"{t:%m/%d/%Y %I:%M %p}"),
    ("time", lambda t: f'"{t:%a, %d %b %Y %H:%M}"'),
    ("time", lambda t: f'"{t:%B %d, %Y %H:%M}"'),
    ("time", lambda t: f"{t:%Y%m%d%H%M}"),
    ("time", lambda t: f"{t.timestamp():.0f}"),
    ("time", lambda t: f"{t:%Y-%m-%d %H:%M}-{later(t):%H:%M}"),
    ("MTU (CET/CEST)", lambda t: f"{t:%d/%m/%Y %H:%M} - {later(t):%d/%m/%Y %H:%M}"),
    ("HourUTC", lambda t: f"{t.astimezone(UTC):%Y-%m-%d %H:%M}"),
    ("time (UTC+3)", lambda t: f"{t.astimezone(UTC) + timedelta(hours=3):%Y-%m-%d %H:%M}"),
    ("time (EET)", lambda t: f"{t.astimezone(ZoneInfo('Europe/Helsinki')):%Y-%m-%d %H:%M}"),
    ("Date (GMT+1)", datetime.isoformat),
    ("local,utc", lambda t: f"{t:%Y-%m-%d %H:%M},{t.astimezone(UTC):%Y-%m-%d %H:%M}"),
    ("to,from", lambda t: f"{later(t):%d.%m.%Y %H:%M},{t:%d.%m.%Y %H:%M}"),
    ("date,time", lambda t: f"{t:%d.%m.%Y,%H:%M}"),
    ("date,time,time zone", lambda t: f"{t:%d.%m.%Y,%H:%M,%Z}"),
    ("date,hours", lambda t: f"{t:%d-%m-%Y,%H} - {later(t):%H}"),
    ("date,hour", lambda t: f"{t:%Y-%m-%d},{t.hour}"),
    ("date,hour", lambda t: f"{t:%Y-%m-%d},{t.hour + 1}"),
    ("date,period", lambda t: f"{t:%Y-%m-%d},{number(t)}"),
]


@pytest.mark.parametrize("first", [PLAIN, SPRING, AUTUMN])
@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize(("header", "spell"), SPELLINGS)
def test_times_as_people_spell_them(read, header, spell, first, direction):
    times = starts(first, 3)
    check(read(f"{header},price", *lines(times, spell)[::direction]), times)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252", "iso8859-15"])
@pytest.mark.parametrize("separator", ";\t|")
def test_encodings_separators_and_decimal_commas(read, encoding, separator):
    rows = [row.replace(",", separator).replace(".", ",") for row in lines()]
    header = f"Zeit{separator}Österreich [€/MWh]"
    check(read("Börse", "", header, *rows, "", encoding=encoding, column="österr"), starts())


def test_no_header(read):
    check(read(*lines()), starts())


def test_units_row_among_power_columns_and_a_step_that_changes(read):
    times = starts("2025-09-30", 1) + starts("2025-10-01", 1, 15) + starts("2025-10-02", 1, 30)
    rows = [row.replace(",", ",7.5,") for row in lines(times)]
    days = read('"Licence, terms",,', "Date,Wind,Auction", ",Power (MW),Price (EUR/MWh)", *rows)
    check(days, times)
    assert [day.step_h for day in days] == [1, 0.25, 0.5]


def test_step_that_changes_within_a_day_of_another_zone(read):
    times = starts("2025-09-29", 2) + starts("2025-10-01", 2, 15)
    with pytest.warns(Notice):
        day = read("time,price", *lines(times), timezone="UTC")[1]
    assert (day.date, day.step_h) == ("2025-09-30", 0.25)
    assert day.prices_eur_mwh.tolist() == [
        price(i) for i in [*np.repeat(range(26, 48), 4), *range(48, 56)]
    ]


def test_empty_row_for_the_skipped_hour(read):
    rows = lines(starts(SPRING), lambda t: f"{t:%d.%m.%Y %H:%M}")
    check(read("MTU,Price", *rows[:26], "31.03.2024 02:00,", *rows[26:]), starts(SPRING))


def test_numbered_quarter_hours(read):
    times = starts(AUTUMN, 2, 15)
    check(read("date,period,price", *lines(times, lambda t: f"{t:%F},{number(t, 15)}")), times)


def test_times_that_mark_the_end(read):
    with pytest.warns(Notice, match="end of its period"):
        check(read("date,time,price", *lines(spell=lambda t: f"{t:%F},{t.hour + 1}:00")), starts())


@pytest.mark.parametrize("first", [PLAIN, SPRING, AUTUMN])
@pytest.mark.parametrize("label", ["{}", "Hour {}", "H{:02}"])
def test_row_per_day(read, first, label):
    times, rows = starts(first, 3), {}
    for i, t in enumerate(times):
        rows.setdefault(t.date(), []).append(str(price(i)))
    header = ",".join(["date", *map(label.format, range(1, 26))])
    check(read(header, *(",".join([str(day), *row]) for day, row in rows.items())), times)


def test_row_per_day_on_clock_changes_in_24_columns(read):
    header = "date," + ",".join(f"h{hour:02}" for hour in range(24))
    cells = [str(price(i)) for i in range(23)]
    check(
        read(header, ",".join(["2024-03-31", *cells[:2], "", *cells[2:]])), starts("2024-03-31", 1)
    )
    with pytest.raises(InputError, match="line 2: 24 values for a day of 25"):
        read(header, ",".join(["2024-10-27", *cells, "1"]))


def test_the_papers_days():
    with pytest.warns(Notice, match="not consecutive"):
        days = {day.date: day for day in read_prices(DATA / "prices_paper_days.csv")}
    assert len(days) == 20
    assert days["2024-04-09"].prices_eur_mwh[[0, 23]].tolist() == [48.59, 6.65]


def test_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("Prices")
    for row in (["Period: 26.10.2024"], [], ["Date", "Time", "Price"]):
        sheet.append(row)
    for i, t in enumerate(starts(AUTUMN)):
        sheet.append([date(t.year, t.month, t.day), t.time(), price(i)])
    book.save(tmp_path / "p.xlsx")
    check(read_prices(tmp_path / "p.xlsx"), starts(AUTUMN))


def test_partial_and_unpublished_days_are_left_out(read):
    rows = lines(starts("2024-05-13", 4))
    rows[60:] = [row.split(",")[0] + ",-" for row in rows[60:]]
    with pytest.warns(Notice) as notices:
        assert [day.date for day in read("time,price", *rows[5:])] == [PLAIN]
    for notice, part in zip(notices, ["lines 57 to 92", "2024-05-13", "2024-05-15"], strict=True):
        assert part in str(notice.message)


def test_choosing_a_column(read):
    rows = ["time,DE,DE-LU,FR", *(f"{row},21,22" for row in lines())]
    check(read(*rows, column="de"), starts())
    assert read(*rows, column="lu")[0].prices_eur_mwh[0] == 21
    for column, cause in [(None, "several price columns"), ("D", "fits"), ("NL", "no column is")]:
        with pytest.raises(InputError, match=f"line 1: .*{cause}"):
            read(*rows, column=column)


@pytest.mark.parametrize(
    ("header", "factor"),
    [
        ("time,Price (EUR/kWh)", 1000),
        ("time,price_ct_kwh", 10),
        ("time,Preis [Cent/kWh]", 10),
        ("time,prix (c€/kWh)", 10),
        ("time,price\n,€ per kWh", 1000),
        ("All prices in ct/kWh\ntime,price", 10),
    ],
)
def test_units_are_converted(read, header, factor):
    with pytest.warns(Notice, match="converted"):
        check(read(header, *(f"{t},{price(i) / factor}" for i, t in enumerate(starts()))), starts())


@pytest.mark.parametrize("name", ["EUR/MW", "kEUR/MWh", "EUR/GWh", "EUR or USD", "pricexyzkwh"])
def test_other_units_are_refused(read, name):
    with pytest.raises(InputError, match=r"line 1: cannot tell a price .* unit="):
        read(f"time,{name}", *lines(), column=name)


def test_an_empty_price_column_is_not_replaced_by_another(read):
    with pytest.raises(InputError, match="the price column 'price' is empty"):
        read("time,wind,price", *lines())


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ('"1,234.5"', 1234.5),
        ('"1.234,5"', 1234.5),
        ("1 234.5", 1234.5),
        ("−3", -3),
        ("1.234", 1.234),
    ],
)
def test_numbers(read, cell, value):
    rows = [f"{t},{cell if t.hour == 0 else 25.5 if cell == '1.234' else 25}" for t in starts()]
    assert read("time,price", *rows)[0].prices_eur_mwh[0] == value


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("", "line 8: a gap: no price for the period from 2024-05-14T05:00"),
        ("2024-05-14 05:00,", "line 7: a gap"),
        ("2024-05-14 04:00,1", "line 7: repeats the instant of line 6"),
        ("2024-05-14 04:20,1", "line 6: .* lasts 20 minutes"),
        ("2024-05-14 05:00,NaN", "line 7: 'NaN' is not a finite"),
        ("2024-05-14 05:00,1e999", "line 7: '1e999' is not a finite"),
        ("2024-05-14 05:00,1e12", "line 7: a price beyond"),
        ('2024-05-14 05:00,"1,234"', "line 7: '1,234' could be thousands"),
        ("2024-05-14 05:00,3,5", "line 7: 3 cells"),
        ('2024-05-14 05:00,"3', "line 7: .*quotation mark"),
        ("2024-05-34 05:00,1", "line 7: '2024-05-34' is no date"),
        ("soon,1", "line 7: 'soon' is not a date"),
    ],
)
def test_faulty_rows_are_named(read, row, cause):
    with pytest.raises(InputError, match=f"p.csv, {cause}"):
        read("time,price", *lines()[:5], row, *lines()[6:])


def test_missing_day(read):
    with pytest.raises(InputError, match=r"line 26: a gap.*2024-05-15T00:00"):
        read("time,price", *lines(starts(PLAIN, 1) + starts("2024-05-16", 1)))


def test_day_and_month(read):
    def rows(days):
        return lines(starts("2024-02-01", days), lambda t: f"{t:%d/%m/%Y %H:%M}")

    with pytest.raises(InputError, match="line 2: '01/02/2024' is ambiguous"):
        read("time,price", *rows(1))
    with pytest.warns(Notice, match="day/month/year"):
        check(read("time,price", *rows(3)), starts("2024-02-01", 3))


@pytest.mark.parametrize("limit", ["BYTES", "ROWS", "CELLS"])
def test_size_limits(read, monkeypatch, limit):
    monkeypatch.setattr(_files, f"MAX_{limit}", 40)
    with pytest.raises(InputError, match=f"the limit is 40 {limit.lower()}"):
        read("time,price", *lines())


@pytest.mark.parametrize("header", ["Times in UTC\ntime,price", "Time zone,UTC\ntime,EUR/MWh"])
def test_zone_above_the_table(read, header):
    with pytest.warns(Notice, match="read the times in UTC"):
        check(read(header, *lines(spell=lambda t: f"{t.astimezone(UTC):%F %R}")), starts())


def test_zone_of_the_exports_own_stamp_does_not_count(read):
    rows = lines(spell=lambda t: f"{t:%F %R}")
    check(read("Exported 2024-06-01 12:00 UTC", "time,price", *rows), starts())


def test_midnight_that_ends_its_date(read):
    with pytest.raises(InputError, match="line 25: 00:00 follows the evening"):
        read("date,time,price", *lines(spell=lambda t: f"{t:%F},{later(t):%R}"))


@pytest.mark.parametrize(
    "header",
    ["time,profit_eur", "time,CO2 (EUR/t)", "time,Energy (MWh)"],
)
def test_lookalikes_of_a_price_in_euros(read, header):
    with pytest.raises(InputError, match=r"cannot tell a price|no column holds prices"):
        read(header, *lines())


def test_period_columns_in_alphabetical_order(read):
    hours = sorted(range(24), key=str)
    header = ",".join(["date", *(f"h{hour}" for hour in hours)])
    check(read(header, ",".join([PLAIN, *(str(price(h)) for h in hours)])), starts(PLAIN, 1))
