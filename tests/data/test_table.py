"""The table reader, seen through pyramids: each spelling gives the clean file's result."""

import numpy as np
import openpyxl
import pytest

from femage import InputError
from femage.data.pyramid import read_pyramid
from femage.data.text import read_text

pytestmark = pytest.mark.filterwarnings("error")

AGES = (0, 20)
CLEAN = "age,count\n0-4,1500\n5-9,2500\n10+,1000\n"
DENSITY = [0.06, 0.1, 0.02]


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        '"age" "n"\n"1" "0-4" 15\n"2" "5-9" 25\n"3" "10+" 10\n',
        CLEAN.replace("count\n", "count\n(years),(thousands)\n---,---\n"),
        "sex,age,n\n1,0,8\n1,5,12\n1,10+,4\n2,0,7\n2,5,13\n2,10+,6\n",
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t").upper(),
        "sep=;\nAlter;Anzahl\n0-4;1.500,0\n5-9;2.500,0\n10+;1.000,0\n",
        "0;1,5\n5;2,5\n10+;1\n",
        "0 1,5\n5 2,5\n10+ 1,0\n",
        "# age count\n0.0e+00 1.5e+03\n5.0e+00 2.5e+03\n10+ 1e3\n",
        "Population by age in 2020\n\nage count\n0-4 15\n5-9 25\n10+ 10\nSource: none at all\n",
        "Age group   People\n0 to 4   1 500\n5 to 9   2 500\n10 and over   1 000\n",
        "Table 1,\nYear:,2020\n,\n'Age','N'\n[0,5),15\n,\n[5,10),25\n[10,Inf),10\nNote: a, b, c\n",
        'Age,M,F\n10+,4,6\n5–9,12,13\n0–4,8,7\nTotal,24,26\n"Source: none",,\n',
        "Age,Males,Females\nAll ages,-24,26\nUnder 5,-8,7\n5-9 years,-12,13\n10 or more,-4,6\n",
        "Year,Age,Female,Male,Total\n1,0-5,7,8,15\n1,5-10,13,12,25\n1,10-20,6,4,10\n",
        "sex,age,OBS_VALUE\nM,Y_LT5,8\nM,Y5-9,12\nM,Y_GE10,4\nF,Y_LT5,7\nF,Y5-9,13\nF,Y_GE10,6\n",
        "sex,age,value\n"
        + "".join(
            f"{s},0-4,{k * 3}\n{s},5-9,{k * 5}\n{s},10+,{k * 2}\n" for k, s in enumerate("MFT")
        ),
        "Region,Year,0-4,5-9,10+,Total\nUtopia,2020,1 500,2 500,1 000,5 000\n",
        "Location,Time,AgeGrp,AgeGrpStart,PopMale,PopFemale,PopTotal\n"
        "U,2020,0-4,0,0.8,0.7,1.5\nU,2020,5-9,5,1.2,1.3,2.5\nU,2020,10+,10,0.4,0.6,1\n",
        "age,share\n0-4,30%\n5-9,50%\n10+,20%\n",
        'age,count\n0-4,"1,500,000"\n5-9,"2,500,000"\n10+,"1,000,000"\n',
    ],
)
def test_spellings_of_one_pyramid(write, text):
    profile = read_pyramid(write(text), ages=AGES)
    assert list(profile.edges) == [0, 5, 10, 20]
    assert profile.values == pytest.approx(DENSITY)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_unicode_is_recognised(write, encoding):
    assert read_text(write("âge,n\r\n0–4,1\r\n", encoding=encoding)) == "âge,n\n0–4,1\n"


@pytest.mark.parametrize(
    ("text", "encoding"), [("âge;n\n0–4;1", "cp1252"), ("Возраст населения;n", "cp1251")]
)
def test_a_code_page_is_guessed_aloud(write, text, encoding):
    with pytest.warns(UserWarning, match=encoding):
        assert read_text(write(text, encoding=encoding)) == text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no table"),
        ("age,count\n", "no table"),
        ("\0\0\0\0", "not a text file"),
        ("PK\x03\x04 cut short", "not a readable xlsx"),
        ("age;n\n0-9;1.500\n10+;900\n", "1.5 or 1500; set decimal"),
        ('age,n\n0-9,"1,500"\n10+,900\n', "1500 or 1.5; set decimal"),
        ("age;n\n0-9;1.5\n10+;2,5\n", "mixes decimal"),
        ("age,n\n0-4,900\n5-9,1,500\n10+,900\n", "line 3 has 3 cells"),
        ("age,n\n0,1,500\n10+,2,500\n", "line 2 has 3 cells"),
        ('age,n\n0-4,"900\n5-9,1\n10+,900\n', "quote"),
        (CLEAN.replace("5-9", "3-9"), "overlap"),
        (CLEAN.replace("5-9", "5-10"), "overlap"),
        (CLEAN.replace("5-9", "6-9"), "gap"),
        (CLEAN.replace("5-9", "05-Sep"), "date"),
        (CLEAN.replace("10+", "10-14"), "covers the ages 0 to 15"),
        (CLEAN.replace("2500", "NA"), "band from age 5"),
        (CLEAN.replace("2500", "-3"), "line 3.*negative"),
        (CLEAN.replace("1000", "many"), "line 4: 'many'"),
        (CLEAN.replace("1000", "1e999"), "line 4"),
        (CLEAN + CLEAN, "one table to a file"),
        ("age,n\n0,1\n1,1\n3,1\n4,1\n5+,1\n", "gap after 1"),
        ("age,n\nTotal,100\nY_OPEN,0\n", "only totals"),
        ("age,2019,2020\n0-9,1,2\n10+,3,4\n", "set count to one of .*'2019', '2020'"),
        ("year,age,n\n1990,0+,1\n2000,0+,2\n", r"select, by year \(one of '1990', '2000'\)"),
    ],
)
def test_faults_are_named(write, text, message):
    with pytest.raises(InputError, match=message):
        read_pyramid(write(text), ages=AGES)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"count": "cuont"}, "did you mean 'count'"),
        ({"count": 3}, "from 1 to 2"),
        ({"select": {"count": 7}}, "no row with count = 7"),
        ({"select": "Year"}, "select = 'Year'"),
        ({"decimal": ";"}, "decimal"),
        ({"sheet": "All"}, "no workbook"),
    ],
)
def test_bad_options_are_named(write, options, message):
    with pytest.raises(InputError, match=message):
        read_pyramid(write(CLEAN), ages=AGES, **options)


def test_decimal_settles_an_ambiguous_number(write):
    path = write("age;n\n0-9;1.500\n10+;500\n")
    assert read_pyramid(path, ages=AGES, decimal=",").values == pytest.approx([0.075, 0.025])


def test_workbook_sheets(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    page = book.create_sheet("People")
    for row in [["Title"], [], [None, "Age", "N"], [None, 0, 1.875], [None, 5, 3.125]]:
        page.append(row)
    page.append([None, "10+", 1.25])
    book.save(path := tmp_path / "book.xlsx")
    assert read_pyramid(path, ages=AGES).values == pytest.approx(DENSITY)
    book.copy_worksheet(page)
    book.save(path)
    with pytest.raises(InputError, match="'Sheet', 'People'"):
        read_pyramid(path, ages=AGES)
    for sheet in ("people", 2):
        assert read_pyramid(path, ages=AGES, sheet=sheet).values == pytest.approx(DENSITY)


def test_a_cut_band_keeps_its_density(write):
    profile = read_pyramid(write(CLEAN), ages=(3, 8))
    assert list(profile.edges) == [3, 5, 8]
    assert profile.values == pytest.approx(np.array([300, 500]) / 2100)


def test_stretching_a_bare_last_age_warns(write):
    with pytest.warns(UserWarning, match=r"taken as 2\+"):
        read_pyramid(write("0,9\n1,8\n2,7\n"), ages=AGES)


@pytest.mark.parametrize("names", [("kaikki", "lapset", "nuoret", "muut"), (0, 1, 2, 3)])
def test_a_total_that_bands_leave_room_for_is_not_read_as_a_band_in_silence(write, names):
    path = write("age,n\n{},5000\n{},1500\n{},2500\n{},1000\n".format(*names))
    with pytest.warns(UserWarning, match="line 2 is the sum of the other rows"):
        read_pyramid(path, ages=AGES, bands=[0, 5, 10, 20])
    for options in (
        {"bands": [0, 5, 10]},
        {"bands": [0, 5, 10, 20], "labels": {names[0]: "total"}},
    ):
        assert read_pyramid(path, ages=AGES, **options).values == pytest.approx(DENSITY)
    four_bands = read_pyramid(path, ages=AGES, bands=[0, 5, 10, 15, 20])
    assert four_bands.values == pytest.approx([0.1, 0.03, 0.05, 0.02])


def test_one_sex_alone_warns(write):
    with pytest.warns(UserWarning, match="one sex only"):
        read_pyramid(write(CLEAN.replace("count", "Males")), ages=AGES)
