import datetime
import re
import warnings

import numpy as np
import openpyxl
import pandas as pd
import pytest

from brote import InputError, InputWarning, read_series

pytestmark = pytest.mark.filterwarnings("error::brote.InputWarning")

TWO_DAYS = {"2020-03-13": 1, "2020-03-14": 2}
REGIONS = "date,region,deaths\n2020-03-13,A,1\n2020-03-13,B,10\n2020-03-14,A,2\n2020-03-14,B,20\n"
SUMS = {"2020-03-13": 11, "2020-03-14": 22}


def by_day(series):
    return {f"{day:%Y-%m-%d}": None if np.isnan(value) else value for day, value in series.items()}


def column_of(*cells):
    return "date;n\n" + "".join(f"2020-03-{13 + i};{cell}\n" for i, cell in enumerate(cells))


def dated(*cells):
    return "date;n\n" + "".join(f"{cell};{i + 1}\n" for i, cell in enumerate(cells))


@pytest.mark.parametrize(
    "text",
    [
        "date,deaths\n2020-03-13,1\n2020-03-14,2",
        "date,deaths\n2020-03-14,2\n\n2020-03-13,1\n,\n",
        "2020-03-13,1\n2020-03-14,2\n",
        "Deaths\n\n2020-03-13,1\n2020-03-14,2\n",
        ",deaths\n2020-03-13,1\n2020-03-14,2\n",
        ",date,deaths\n0,2020-03-13,1\n1,2020-03-14,2\n",
        "date   deaths\n2020-03-13   1\n2020-03-14  2\n",
        "sep=|\ndate|deaths\n2020-03-13|1\n2020-03-14|2\n",
        "Deaths, Chile\nSource,Ministry\nExported,2021-01-05\n\nwhen,n\n2020-03-13,1\n2020-03-14,2",
        "Period,2020-03-13,2020-03-14\ndate,deaths\n2020-03-13,1\n2020-03-14,2\n",
        "Deaths, Chile\nfecha;n\n13/3/2020;1,0\n14/3/2020;2,0\nNote: one, two\nSource: a, b\n",
        "date,deaths\n(day),(people)\n2020-03-13,1\n2020-03-14,2\nTotal,3\n* Up to 14/03/2020.,\n",
        "date,deaths\n2020-03-13,1\ndate,deaths\n2020-03-14,2\n",
        'date,deaths,note\n2020-03-13,1,"two\nlines, ""quoted"""\n2020-03-14,2*,\n',
        "date,2020-03-13,2020-03-14\ndeaths,1,2\n",
        "Title\n,13/3/20,14/3/20,Total\nChile,1,2,3\nSource: ministry\n",
        "fecha,43903,43904\nmuertes,1,2\n",
        "Año,Mes,Día,n\n2020,3,13,1\n2020,3,14,2\n",
        "year,month,day,n\n2020,Mar,13,1\n2020,Mar,14,2\n",
        "# made by hand\ndate\tdeaths\n2020-03-13\t1\n2020-03-14\t2\n",
    ],
)
def test_layouts(file, text):
    assert by_day(read_series(file(text))) == TWO_DAYS


@pytest.mark.parametrize(
    "spelling",
    [
        *("2020/3/{}", "{}/03/2020", "3/{}/20", "{}.03.20", "{}-03-2020", "202003{}", "X3.{}.20"),
        *("{} Mar 2020", "{}-mar-20", "March {}th, 2020", "{}MAR2020", "2020-Mar-{}"),
        *("{} de marzo de 2020", "viernes, {} de Marzo del 2020", "mar., {} mar. 2020"),
        *("{} de março de 2020", "{}. März 2020", "Fri {}/03/2020", "2020年3月{}日"),
        *("2020-03-{}T23:30:00-05:00", "2020-03-{} 00:00:00.000Z", "{}/3/2020 12:00:00 a. m."),
        *("Fri Mar {} 18:00:00 UTC 2020", "{}MAR2020:00:00:00"),
    ],
)
def test_spellings_of_dates(file, spelling):
    assert by_day(read_series(file(dated(spelling.format(13), spelling.format(14))))) == TWO_DAYS


def test_weeks_serials_and_old_years(file):
    assert list(by_day(read_series(file(dated("2020-W10"))))) == ["2020-03-02"]
    assert by_day(read_series(file(dated(43903, 43904)))) == TWO_DAYS
    assert next(iter(by_day(read_series(file(dated("22/1/57", "23/1/57")))))) == "1957-01-22"


def test_numbered_days_need_a_start(file):
    path = file("day,cases\n1,1\n2,2\n")
    with pytest.raises(InputError, match="`start`"):
        read_series(path)
    assert list(by_day(read_series(path, start="2020-02-28"))) == ["2020-02-29", "2020-03-01"]


def test_day_and_month_are_settled_by_the_whole_column_or_refused(file):
    assert by_day(read_series(file(dated("03/04/2020", "13/04/2020"))))["2020-04-03"] == 1
    assert by_day(read_series(file(dated("03/04/2020", "04/13/2020"))))["2020-03-04"] == 1
    elsewhere = file("date,region,n\n03/04/2020,A,1\n13/04/2020,B,2\n")
    assert by_day(read_series(elsewhere, where={"region": "A"})) == {"2020-04-03": 1}
    path = file(dated("03/04/2020", "04/04/2020"))
    with pytest.raises(InputError, match=r"2020-04-03 or 2020-03-04.*date_order"):
        read_series(path)
    assert by_day(read_series(path, date_order="mdy"))["2020-03-04"] == 1


def test_a_short_year_comes_first_only_when_told(file):
    path = file(dated("20-03-13", "20-03-14"))
    with pytest.raises(InputError, match="date_order='ymd'"):
        read_series(path)
    assert by_day(read_series(path, date_order="ymd")) == TWO_DAYS


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1,234.5", "2,000"], [1234.5, 2000]),
        (["1.234,5", "2.000"], [1234.5, 2000]),
        (["1.234", "1.234.567"], [1234, 1234567]),
        (["0.125", "1.234"], [0.125, 1.234]),
        (["1\xa0234", "2'345", "12,34,567"], [1234, 2345, 1234567]),
        (["１２", "1.5E+03"], [12, 1500]),
        (["1", "", "NA", "-", "#N/A", "s/d", "2"], [1, None, None, None, None, None, 2]),
    ],
)
def test_numbers(file, cells, values):
    assert list(by_day(read_series(file(column_of(*cells)))).values()) == values


def test_a_lone_mark_before_three_digits(file):
    path = file(column_of("1.234", "2.345"))
    with pytest.raises(InputError, match="decimal="):
        read_series(path)
    assert list(read_series(path, decimal=",")) == [1234, 2345]
    assert list(read_series(path, decimal=".")) == [1.234, 2.345]
    with pytest.warns(InputWarning, match=r"1\.020 was read as 1020"):
        assert read_series(file(column_of(870, "1.020", "1.300", "1.750"))).iloc[-1] == 1750
    with pytest.raises(InputError, match="fraction or thousands"):
        read_series(file(column_of(870, "1.02", "1.234", "1.456", "1.789")))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("date,n\n", "no data"),
        ("<!DOCTYPE html>\n<html></html>", "web page"),
        ("date,a,b\n2020-03-13,1,2\n", "'a', 'b' all hold numbers"),
        ("onset,death,n\n2020-03-13,2020-03-20,1\n", "`date`"),
        ("date,2020-03-13,2020-03-14\nA,1,2\nB,3,4\n", "`column`"),
        (dated("13-Mar", "14-Mar"), "day, month and year"),
        (dated("13/03/2020", "03/14/2020"), "not a day of the calendar"),
        (dated("2020-02-28", "2020-02-30"), "row 3: '2020-02-30'"),
        (dated("2020-03-13", "2020-03-1x"), "row 3: '2020-03-1x' is not a date"),
        (dated("2020-03-13", "", "2020-03-15"), "row 3: the date is missing"),
        (dated("2020-11-03", "2020-12-03", "13/03/2020"), "swapped day and month"),
        (dated("2020-03-13", "2020-03-13"), "row 2 and row 3.*repeats="),
        (column_of(1, 2, "about 3"), "row 4: 'about 3'"),
        (column_of(1, 2, "1e999"), "not a finite number"),
        (column_of("1.5", "2.5", "3,5"), "another decimal mark"),
        ("date,n\n2020-03-13,999\n2020-03-14,1,234\n2020-03-15,999\n", "row 3: more cells"),
        ('date,n,x\n2020-03-13,1,"a\n2020-03-14,2,b\n', "row 2: a quotation mark"),
        ("place,2020-03-13,2020-03-1x,2020-03-15\nA,1,2,3\n", "2020-03-1x"),
        (REGIONS.replace(",A,", ",cases,").replace(",B,", ",deaths,"), "different quantities"),
        ("date,n,x\n2020-03-13,1,\n2020-03-14,2,\n2020-03-14,3,late\n", "given twice"),
    ],
)
def test_refusals(file, text, message):
    with pytest.raises(InputError, match=message):
        read_series(file(text))


def test_names_in_any_case_and_without_accents(file):
    path = file("FECHA,País/Región,Número de Casos,PCR,PCR+\n2020-03-13,Perú,1,2,3\n")
    assert read_series(path, "numero_de_casos", {"pais": "PERU"}).item() == 1
    assert read_series(path, "pcr+").item() == 3
    with pytest.raises(InputError, match="Did you mean 'Perú'"):
        read_series(path, "PCR", {"pais": "Perúu"})
    with pytest.raises(InputError, match="Did you mean 'Número de Casos'"):
        read_series(path, "número de caso")
    with pytest.raises(InputError, match="unknown column or row 'deaths'"):
        read_series(file("date,deaths/100k,x\n2020-03-13,1,2\n"), "deaths")


def test_a_header_of_two_rows(file):
    path = file(",Cases,,Deaths,\ndate,new,total,new,total\n2020-03-13,1,2,3,4\n")
    assert read_series(path, "deaths new").item() == 3


def test_a_quantity_named_in_its_rows(file):
    tidy = REGIONS.replace("region,deaths", "variable,value").replace(",A,", ",Deaths,")
    assert by_day(read_series(file(tidy), "deaths")) == TWO_DAYS
    wide = "region,what,2020-03-13,2020-03-14\nA,cases,7,8\nA,deaths,1,2\nB,deaths,5,5\n"
    assert by_day(read_series(file(wide), "deaths", {"region": "A"})) == TWO_DAYS


def test_regions_are_summed_and_that_is_said(file):
    assert by_day(read_series(file(REGIONS), "deaths", {"region": "a"})) == TWO_DAYS
    with pytest.warns(InputWarning, match="summed 2 rows.*'A', 'B'") as said:
        assert by_day(read_series(file(REGIONS), "deaths", {"region": ["A", "B"]})) == SUMS
    assert said[0].filename == __file__
    coded = file(REGIONS.replace(",A,", ",05,").replace(",B,", ",08,"))
    assert by_day(read_series(coded, "deaths", {"region": 5})) == TWO_DAYS


@pytest.mark.parametrize("gap", ["2020-03-14,B,\n", ""])
def test_a_region_that_does_not_report_is_not_a_zero(file, gap):
    path = file(REGIONS.replace("2020-03-14,B,20\n", gap) + "2020-03-15,A,3\n2020-03-15,B,30\n")
    with pytest.warns(InputWarning) as said:
        assert list(by_day(read_series(path)).values()) == [11, None, 33]
        assert list(read_series(path, partial_sums=True)) == [11, 2, 33]
    assert "report nothing" in str(said[1].message)


def test_a_total_is_not_summed_with_its_parts(file):
    with pytest.warns(InputWarning):
        path = file(REGIONS + "2020-03-13,Total,11\n2020-03-14,Total,22\n")
        assert by_day(read_series(path)) == SUMS
        header = "place," + ",".join(f"2020-03-{day}" for day in range(13, 17))
        path = file(header + "\nChile,3,5,7,9\nA,1,2,3,4\nB,2,3,4,5\n")
        assert list(read_series(path)) == [3, 5, 7, 9]
    with pytest.raises(InputError, match="'Total' is a total, but not the sum"):
        read_series(file(REGIONS + "2020-03-13,Total,12\n2020-03-14,Total,25\n"))


def test_repeated_dates(file):
    with pytest.warns(InputWarning, match="counted once"):
        path = file("date,n\n2020-03-14,2\n2020-03-13,1\n2020-03-14,2\n")
        assert by_day(read_series(path)) == TWO_DAYS
    path = file(dated("2020-03-13 09:00", "2020-03-13 18:00"))
    assert read_series(path, repeats="last").item() == 2
    assert read_series(path, repeats="sum").item() == 3


@pytest.mark.parametrize(
    ("text", "message", "values"),
    [
        (column_of(10, 20, 18, 30), "most on 2020-03-15 (by 2)", [10, 20, 18, 30]),
        (column_of(3, "−1"), "negative", [3, -1]),
        (column_of("<5", 7, 9), "'<5' were left blank", [None, 7, 9]),
        (dated("2020-03-13", "unknown"), "without a date", [1]),
        ("date,n,x\n2020-03-13,1,a\n2020-03-14,2", "row 3: has fewer cells", [1, 2]),
    ],
)
def test_what_is_said(file, text, message, values):
    with pytest.warns(InputWarning, match=re.escape(message)):
        assert list(by_day(read_series(file(text))).values()) == values


def test_a_wave_is_not_a_total_that_falls(file):
    assert list(read_series(file(column_of(1, 5, 9, 12, 7, 3)))) == [1, 5, 9, 12, 7, 3]


def test_a_case_list_is_counted_by_one_of_its_dates(file):
    path = file(
        "Cases\nid,city,onset,death\n1,Cali,13/3/2020,\n2,Cali,13/3/2020,20/3/2020\n"
        "3,CALI,15/3/2020,  -   -\n4,Pasto,16/3/2020,22/3/2020\nSource: institute\n"
    )
    onsets = read_series(path, where={"city": "Cali"}, count_by="onset")
    assert by_day(onsets) == {"2020-03-13": 2, "2020-03-14": 0, "2020-03-15": 1, "2020-03-16": 0}
    with pytest.warns(InputWarning, match="2 of the rows have no 'death'"):
        assert list(read_series(path, count_by="death")) == [1, 0, 1]
    with pytest.raises(InputError, match="count_by='death'"):
        read_series(path, "death", date="onset")
    alone = file("onset\n13 Mar 2020\n14 Mar 2020\n14 Mar 2020\n")
    assert by_day(read_series(alone, count_by="onset")) == TWO_DAYS


def test_workbooks(tmp_path):
    path, book = tmp_path / "book.xlsx", openpyxl.Workbook()
    book.active.append(["Notes on the data"])
    page = book.create_sheet("Región")
    page.append(["region", "date", "rate"])
    page.append(["A", datetime.date(2020, 3, 13), 1.234])
    page.append([None, datetime.datetime(2020, 3, 14, 18), 2.345])
    page.merge_cells("A2:A3")
    book.save(path)
    assert list(read_series(path, where={"region": "A"})) == [1.234, 2.345]
    book.copy_worksheet(page)
    book.save(path)
    with pytest.raises(InputError, match="`sheet`"):
        read_series(path)
    assert len(read_series(path, sheet="region")) == 2
    page["XFD1000000"] = "stray"
    book.save(path)
    with pytest.raises(InputError, match="the limit is 50,000,000"):
        read_series(path, sheet="region")


def test_parquet_with_the_dates_as_its_index(tmp_path):
    days = pd.date_range("2020-03-13 23:00", periods=2, tz="America/Bogota")
    pd.DataFrame({"rate": [1.234, None]}, days).to_parquet(tmp_path / "a.parquet")
    assert by_day(read_series(tmp_path / "a.parquet")) == {"2020-03-13": 1.234, "2020-03-14": None}


JHU = "jhu_time_series_covid19_deaths_global.csv"
ISCIII = "isciii_serie_historica_acumulados_20200427.csv"
ITALY = "dpc-covid19-ita-andamento-nazionale.csv"


@pytest.mark.parametrize(
    ("name", "column", "where", "day", "value"),
    [
        (JHU, "deaths", {"country": "Colombia"}, "2020-05-26", 776),
        (JHU, None, {"Country/Region": "Spain"}, "2020-04-26", 23190),
        (JHU, None, {"country": "China"}, "2020-04-12", 3343),
        (ISCIII, "Fallecidos", {"CCAA": "MD"}, "2020-04-01", 4175),
        (ISCIII, "Fallecidos", None, "2020-04-26", 23521),
        ("minciencia_TotalesNacionales.csv", "Casos totales", None, "2020-04-19", 10088),
        ("minciencia_TotalesNacionales.csv", "Fallecidos", None, "2020-04-19", 133),
        (ITALY, "deceduti", None, "2020-03-21", 4825),
        (ITALY, "terapia_intensiva", None, "2020-04-15", 3079),
        ("owid-covid-data_EXCERPT.csv", "total_deaths", {"location": "China"}, "2020-04-12", 3343),
        ("owid-covid-data_EXCERPT.csv", "total_deaths", {"location": "Spain"}, "2020-04-26", 23190),
    ],
)
def test_files_as_published(outside, name, column, where, day, value):
    warnings.simplefilter("ignore", InputWarning)
    assert read_series(outside(f"data/as_published/{name}"), column, where)[day] == value


def test_a_blank_column_offers_no_empty_choice(tmp_path):
    (tmp_path / "a.csv").write_text("date,region,deaths\n2020-03-13,,1\n2020-03-14,,2\n")
    with pytest.raises(InputError, match="There are none to choose from"):
        read_series(tmp_path / "a.csv", "deaths", {"region": "Cali"})
