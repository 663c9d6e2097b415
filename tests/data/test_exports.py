"""Synthetic imitations of the exports of statistical offices, and the rows that they leave out."""

import re

import numpy as np
import pytest

import femage
from femage import InputError, read_life_table, read_pyramid

pytestmark = pytest.mark.filterwarnings("error")

AGES = (0, 90)
MIDDLES = [10, 30, 60]
DENSITY = np.array([200 / 20, 300 / 30, 450 / 40]) / 950

SDMX = "FLOW,age,sex,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG\n" + "".join(
    f"X:Y(1.0),{age},T,XA:Utopia,2022,{n},\n"
    for age, n in [("TOTAL", 953), ("UNK", 3), ("Y20-49", 300), ("Y_GE50", 450), ("Y_LT20", 200)]
)
BULK = """unit,age,sex,geo\\TIME_PERIOD\t2021 \t2022
NR,TOTAL,T,XA\t: c\t950 \nNR,Y_LT20,T,XA\t: \t200 bep
NR,Y20-49,T,XA\t: \t300 p\nNR,Y50-59,T,XA\t1 \t: \nNR,Y_OPEN,T,XA\t: \t450 \n"""
STATCAN = """"Population estimates by age and gender 1 2"
"Geography","Utopia",
"Age group 3 6","2024","2025"
,"Persons",
"All ages","9,500","1"
"0 to 19 years","2,000","1"
"20 to 49 years","3,000","1"
"50 years and older 2","4,500","1"
,"Years",
"Median age","41.0","40.9"

Footnotes:
1,"Made up, with a "quoted" word, a comma, and more."
2,"A second note."
"""
DESTATIS = """Tabelle: 1
Bevölkerung: Utopia, Stichtag, Altersjahre;;
;Stichtag;Stichtag
;31.12.2020;31.12.2021
unter 1 Jahr;1;10
1-Jährige;1;10
2 bis unter 20 Jahre;1;180
20 bis unter 50 Jahre;1;300
50 Jahre und mehr;1;450
Insgesamt;5;950
__________
"Ab 2011:

erfunden."
Stand: 10.01.2023 / 15:53:13
"""
CENSUS = """Age,Estimate,,,
,2018,,2019,
,Both Sexes,Male,Both Sexes,Male
Total,1,1,950,1
.Under 20 years,1,1,200,1
.20 to 34 years,1,1,150,1
.35 to 49 years,1,1,150,1
.50 years and over,1,1,450,1
.Under 20 years,1,1,200,1
.18 to 49 years,1,1,320,1
.20 years and over,1,1,750,1
Median age (years),1,1,47.5,1
Source: made up
"""
CODED = "SEX,AGE,POP\n" + "".join(
    f"{sex},{age},{n * share}\n"
    for sex, share in enumerate([10, 4, 6])
    for age, n in [(0, 20), (20, 30), ("50+", 45), (999, 95)]
)
PLAIN = "age,n\n0-19,200\n20-49,300\n50+,450\n"
FINNISH = "Ikä;2020;2021\nYhteensä;1;950\nalle 20 v;1;200\n20 - 49;1;300\n50 -;1;450\n"


def counted(report):
    """The rows that a report gives as used and in all, checked against its reasons."""
    used, rows = map(int, re.match(r"(\d+) of (\d+) rows used", report).groups())
    reasons = re.search(r"left out \((.*?\d)\)", report)
    assert rows == used + sum(map(int, re.findall(r": (\d+)", reasons[1] if reasons else "")))
    return used, rows


@pytest.mark.parametrize(
    ("text", "options", "rows"),
    [
        (SDMX, {}, (3, 5)),
        (SDMX, {"select": {"geo": "XA"}}, (3, 5)),
        (BULK, {"count": "2022", "select": {"geo": "XA"}}, (3, 5)),
        (STATCAN, {"count": 2024}, (3, 10)),
        (DESTATIS, {"count": "31.12.2021"}, (5, 9)),
        (CENSUS, {"count": "2019 Both Sexes"}, (4, 10)),
        (CODED, {}, (3, 12)),
        (CODED, {"select": {"SEX": [1, 2]}}, (6, 12)),
        (FINNISH, {"count": 2021, "labels": {"alle 20 v": "0-19"}}, (3, 4)),
        (FINNISH, {"age": 1, "count": 3, "bands": [0, 20, 50]}, (3, 4)),
        (
            "ikä,määrä\nnuoret,200\naikuiset,300\nvanhat,450\n",
            {"age": 1, "bands": [0, 20, 50]},
            (3, 3),
        ),
        ("AGEGRP,n\n0,950\n1,200\n2,300\n3,450\n", {"bands": np.array([0, 20, 50])}, (3, 4)),
        ("age,n\n1,200\n2,300\n3,450\n", {"labels": {1: "<20", "2": "20-49", 3: "50+"}}, (3, 3)),
        ("age;n\n&lt;20 years;200\n20&ndash;49;300\n&gt;49;450\n", {}, (3, 3)),
        ("age,n\n&#8804;19,200\n20 to under 50,300¹\nover 50*,450\n", {}, (3, 3)),
        ("Age,N\nAged 19 years and under,200\nFrom 20 to 49 years,300\n50-999,450\n", {}, (3, 3)),
        ("age,n\n1. 0-19,200\n2. 20-49,300\n3. 50 or older,450\n", {}, (3, 3)),
        ('age,n\n0-19,"2,000"\n20-49,"3,000"\n50+,"4,500"\n', {}, (3, 3)),
        (
            "Age,2024,2025\n,Persons,Persons\n0-19,1,200\n20-49,1,300\n50+,1,450",
            {"count": 2025},
            (3, 3),
        ),
        ("TIME,2022\nAGE (Labels),\n0-19,200\n20-49,300\n50+,450\n", {"count": 2022}, (3, 4)),
        ("geo,0-19,20-34,35-49,20-49,50+,999\nXA,200,150,150,300,450,950\n", {}, (1, 1)),
        (PLAIN + "Mediaani,41\n,950\n", {}, (3, 5)),
        (PLAIN + '1,"A note, with no heading."\n2,Another\n', {}, (3, 5)),
        (PLAIN + "Updated:,2020\n", {}, (3, 4)),
        ("Table,1\n" + PLAIN[6:] + "Copyright,2020\n", {}, (3, 4)),
        *((PLAIN + f"{code},950\n", {}, (3, 4)) for code in (0, 99, -1, 9999, "Razem", "_T")),
        ("age,n\nMen\n0-19,1\n20+,1\nAll\n" + PLAIN[6:], {"lines": (6, 8)}, (3, 7)),
        ("age,x\n0-19,1\n20+,1\n\n" + PLAIN, {"lines": [5, 8], "count": "n"}, (3, 6)),
    ],
)
def test_exports_give_the_pyramid_and_account_for_each_row(write, text, options, rows):
    profile = read_pyramid(write(text), ages=AGES, **options)
    assert profile(MIDDLES) == pytest.approx(DENSITY)
    assert counted(profile.report()) == rows


def test_a_report_gives_each_reason_and_is_saved(write, tmp_path):
    profile = read_pyramid(write(STATCAN), ages=(20, 90), count=2024)
    assert profile.report() == (
        "2 of 10 rows used, 8 left out (note: 4; total: 1; no value: 1; average: 1; outside the "
        "ages: 1); lines above the header: 2; people from column '2024'"
    )
    femage.save(femage.Model(1, 1, 0.1, age_profile=profile, ages=(20, 90)), tmp_path / "model.nc")
    assert femage.load(tmp_path / "model.nc").age_profile.report() == profile.report()
    assert profile == femage.Bands(profile.edges, profile.values)


@pytest.mark.parametrize(("count", "said"), [(900, r"taken as 80\+"), (7, r"80\+|'999' is no age")])
def test_a_code_is_not_the_end_of_the_last_band(write, count, said):
    with pytest.warns(UserWarning, match=said):
        profile = read_pyramid(
            write(f"AGE,POP\n0,200\n20,300\n50,300\n80,100\n999,{count}\n"), ages=(18, 90)
        )
    assert profile(85) == pytest.approx(100 / 10 / 720)


def test_codes_of_bands_do_not_pass_for_single_years_in_silence(write):
    rows = "".join(f"{code},{100 + code}\n" for code in range(1, 19))
    with pytest.warns(UserWarning, match=r"taken as 18\+.*set bands"):
        read_pyramid(write("agegrp,n\n" + rows), ages=(18, 90))


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (PLAIN.replace("0-19", "Aged 19 or so"), {}, "line 2: 'Aged 19 or so' is not an age"),
        (PLAIN.replace("50+", "50 ja yli"), {}, "line 4: '50 ja yli'.*labels"),
        ("age,n\n0,1\n5,2\nten,3\n15+,7\n", {}, "line 4: 'ten'"),
        (FINNISH, {"count": 2021}, "line 2: 'Yhteensä'"),
        (PLAIN + "20+,700\n", {}, "overlap"),
        (CODED.replace("\n0,", "\nT,"), {"select": {"SEX": ["T", 1]}}, "count twice"),
        (PLAIN, {"bands": [0, 20, 60]}, "leave bands out"),
        (PLAIN, {"labels": ["0-19"]}, "labels = "),
        (PLAIN, {"labels": {"0-19": None}}, "labels = "),
        (PLAIN, {"lines": [4, 2]}, "first and the last"),
        (PLAIN, {"lines": [40, 50]}, "no table"),
    ],
)
def test_doubtful_rows_are_refused(write, text, options, message):
    with pytest.raises(InputError, match=message):
        read_pyramid(write(text), ages=AGES, **options)


WHO = ",,2019,2019\nIndicator,Age Group, Both sexes, Male\n" + "".join(
    f'"{name} - made up"," {age}",{value},0.5\n'
    for name, values in [("nMx", (0.1, 0.2, 0.3)), ("nqx", (0.9, 0.9, 1))]
    for age, value in zip(["&lt;1 year", "1-4 years", "5+ years"], values, strict=True)
)


@pytest.mark.parametrize(
    ("text", "options", "rows"),
    [
        (WHO, {"select": {"Indicator": "nMx"}, "mx": "Both sexes"}, (3, 6)),
        ("ikä,mx\nvauvat,0.1\nlapset,0.2\nmuut,0.3\n", {"age": 1, "bands": [0, 1, 5]}, (3, 3)),
        ("age,mx\nyears,per year\n0,0.1\n1-4,0.2\n5-9,0.3\n10+,1\nTotal,0.2\nNote\n", {}, (3, 7)),
    ],
)
def test_exports_give_the_death_rate_and_account_for_each_row(write, text, options, rows):
    rate = read_life_table(write(text), ages=(0, 10), **options)
    model = femage.Model(1, 1, 0.1, death_rate=rate, ages=(0, 10))
    assert model.survival([1, 5, 10]) == pytest.approx(np.exp([-0.1, -0.9, -2.4]))
    assert counted(rate.report()) == rows
