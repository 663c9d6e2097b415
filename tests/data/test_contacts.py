import csv

import numpy as np
import openpyxl
import pytest

from femage import Bands, InputError
from femage.data.contacts import read_contacts

pytestmark = pytest.mark.filterwarnings("error")

LABELS = ["[0,5)", "[5,20)", "[20,60)", "60+"]
SIZES = np.array([5, 20, 50, 25])
PYRAMID = "age,n\n0-4,5\n5-19,20\n20-59,50\n60-79,20\n80+,5\n"
PEOPLE = Bands([0, 5, 20, 60, 90], SIZES / [5, 15, 40, 30])
KERNEL = np.array([[9, 3, 2, 1], [3, 8, 2, 1], [2, 2, 5, 3], [1, 1, 3, 7]])
COUNTS = KERNEL * SIZES / 100


def wide(counts=COUNTS, top=("", *LABELS), side=LABELS):
    rows = [[*([f'"{side[i]}"'] if side else []), *map(str, row)] for i, row in enumerate(counts)]
    return "\n".join(map(",".join, [[f'"{name}"' for name in top], *rows]))


def long(header, row, labels=LABELS):
    cells = [(i, j) for j in range(4) for i in reversed(range(4))]
    lines = [
        row.format(k=k, a=labels[i], b=labels[j], c=COUNTS[i, j]) for k, (i, j) in enumerate(cells)
    ]
    return "\n".join([header, *lines, ""])


def read(path, **options):
    return read_contacts(path, **{"ages": (0, 90), "population": PEOPLE, **options})


BANDS = {"bands": [0, 5, 20, 60]}
PREM = "iso3c,setting,age_contactor,age_cotactee,mean_number_of_contacts"
WORDS = ["0 to 4", "5 to 19", "20 to 59", "60+"]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (wide(), {}),
        (wide(COUNTS.T), {"participant": "columns"}),
        (wide(top=LABELS), {}),
        (
            "\n".join(
                ";".join(row[::-1]) for row in csv.reader(wide(top=["age", *LABELS]).splitlines())
            ),
            {},
        ),
        (wide(top=LABELS, side=None), {}),
        (wide(side="1234"), {}),
        (wide(top=["age.group", *LABELS]), {}),
        (wide(COUNTS[::-1], side=LABELS[::-1]), {}),
        (wide(top=["", 0, 5, 20, 60], side=[0, 5, 20, 60]), {}),
        (wide(top=[], side=None), BANDS),
        (wide(top=[], side=None), {"bands": WORDS}),
        (wide(top=[], side=None), {"bands": [0, 5, 20, 60, 90]}),
        (wide(top=["X1", "X2", "X3", "X4"], side=None), BANDS),
        (wide(top=["", "V1", "V2", "V3", "V4"], side="1234"), BANDS),
        (wide(top=["", 0, 1, 2, 3], side="0123"), BANDS),
        (wide(top=[0, 1, 2, 3], side=None), BANDS),
        (long('"",age.group,contact.age.group,contacts', '{k},"{a}","{b}",{c}'), {}),
        (long("age_contact;age_participant;mean", "{b};{a};{c}"), {}),
        (long("age_from,age_to,m", "{a},{b},{c}", [0, 5, 20, 60]), {}),
        (long("Var1,Var2,value", "{a},{b},{c}"), {"participant": "Var1"}),
        (
            long(PREM, "GBR,all,{a},{b},{c}", WORDS) + long("", "FRA,all,{a},{b},1", WORDS),
            {"select": {"iso3c": "gbr"}},
        ),
    ],
)
def test_layouts_give_the_kernel(write, text, options):
    kernel = read(write(text), scale="contacts", **options)
    assert list(kernel.edges) == [0, 5, 20, 60, 90]
    assert kernel.values == pytest.approx(KERNEL)


@pytest.mark.parametrize("ages", [(0, 90), (18, 70), (3, 40), (25, 30)])
def test_proportionate_mixing_gives_a_constant_kernel(write, ages):
    path, pyramid = write(wide(np.tile(0.13 * SIZES, (4, 1)))), write(PYRAMID, "pyramid.csv")
    for population in (pyramid, {"file": pyramid, "count": "n"}, PEOPLE):
        assert read(path, ages=ages, population=population).values == pytest.approx(1)


def test_a_function_serves_as_the_population(write):
    sizes = np.diff(-np.exp(-np.array([0, 5, 20, 60, 90]) / 40))
    path = write(wide(np.tile(sizes, (4, 1))))
    assert read(path, population=lambda a: np.exp(-a / 40)).values == pytest.approx(1)


def test_the_mean_over_pairs_is_one(write):
    assert SIZES @ read(write(wide())).values @ SIZES == pytest.approx(100**2)


def test_the_participant_is_the_listener(write):
    counts = np.outer([1, 1, 1, 1.1], SIZES)
    kernel = read(write(wide(counts)))
    assert kernel(70, 10) / kernel(10, 70) == pytest.approx(1.1)


def test_the_wrong_axis_warns(write):
    with pytest.warns(UserWarning, match="other axis.*0.000 transposed"):
        read(write(wide(COUNTS.T)))


def test_missing_rows_matter_only_within_the_ages(write):
    path = write(wide([["NA"] * 4, *COUNTS[1:]]))
    with pytest.raises(InputError, match=r"\(NA\).*from age 0 "):
        read(path)
    assert read(path, ages=(5, 90), scale="contacts").values == pytest.approx(KERNEL[1:, 1:] * 0.95)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (wide(top=[], side=None), {}, "set bands to the 4 lower ends"),
        (wide(top=["", 5, 10, 15, 20], side=[5, 10, 15, 20]), {}, "set bands"),
        (wide(top=[], side=None), {"bands": [0, 5]}, "bands has 2 entries"),
        (wide(), {"bands": [0, 5, 30, 60]}, "leave bands out"),
        (wide(COUNTS[:3], top=[], side=None), BANDS, "3 rows and 4 columns"),
        (wide(top=["", *LABELS[:3], "old"]), {}, "'old' is not an age"),
        (wide(top=["", "young", *LABELS[1:]]), {}, "'young' is not an age"),
        (wide(-COUNTS), {}, "nonnegative"),
        (wide(), {"participant": "row"}, "did you mean 'rows'"),
        (wide(), {"population": lambda a: 1.0 * (a > 5)}, "no one in the band from age 0"),
        (wide(), {"population": {"fiel": "p.csv"}}, "did you mean 'file'"),
        (long("Var1,Var2,value", "{a},{b},{c}"), {}, "set participant"),
        (long(PREM, "GBR,all,{a},{b},1") + long("", "GBR,home,{a},{b},1"), {}, "by setting"),
    ],
)
def test_faults_are_named(write, text, options, message):
    with pytest.raises(InputError, match=message):
        read(write(text), **options)


# So far from reciprocal either way round that only the titles can tell the axes apart.
NOISY = KERNEL + np.triu(np.full((4, 4), 0.1))
ACROSS = ",".join(WORDS)


def rows_of(counts, start=""):
    return "".join(f"{start}{WORDS[i]},{','.join(map(str, counts[i]))}\n" for i in range(4))


@pytest.mark.parametrize(
    "text",
    [
        f"age of contact \\ age of participant,{ACROSS}\n" + rows_of(NOISY.T),
        f"participant/contact,{ACROSS}\n" + rows_of(NOISY),
        f"respondent age,{ACROSS}\n" + rows_of(NOISY),
        f",,participant age,,,\ncontact age,,{ACROSS}\n" + rows_of(NOISY.T, ","),
        f",,age of contact,,,\n,,{ACROSS}\nage of participant" + rows_of(NOISY, ","),
        f",age group of participant\nage of contact,{ACROSS}\n" + rows_of(NOISY.T),
        f"Mean contacts (columns are participants)\n,{ACROSS}\n" + rows_of(NOISY.T),
    ],
)
def test_titles_tell_the_participant(write, text):
    assert read(write(text), scale="contacts").values == pytest.approx(NOISY / SIZES * 100)


def test_an_axis_that_is_assumed_or_contradicted_is_said_aloud(write):
    path = write(f"contact matrix,{ACROSS}\n" + rows_of(NOISY))
    with pytest.warns(UserWarning, match="rows were taken as the participants"):
        assert "taken to be the rows" in read(path).report()
    assert read(path, participant="rows").report() == "4 of 4 rows used"
    with pytest.warns(UserWarning, match="columns were taken as the participants"):
        kernel = read(write(f"contact_age,{ACROSS}\n" + rows_of(NOISY.T)), scale="contacts")
    assert kernel.values == pytest.approx(NOISY / SIZES * 100)
    with pytest.warns(UserWarning, match="says that participants are its columns"):
        read(write(f"contact,{ACROSS}\n" + rows_of(NOISY)), participant="rows")


def test_settings_add_up(write):
    home, work = np.diag(COUNTS.diagonal()) / 2, COUNTS - np.diag(COUNTS.diagonal()) / 2
    parts = {"home": home, "work": work, "all": COUNTS}
    stacked = f"place,participant_age,{ACROSS}\n" + "".join(
        rows_of(counts, f"{name},") for name, counts in parts.items()
    )
    pairs = [(i, j) for i in range(4) for j in range(4)]
    by_row = "setting,participant,contact,mean\n" + "".join(
        f"{name},{WORDS[i]},{WORDS[j]},{parts[name][i, j]}\n" for name in parts for i, j in pairs
    )
    by_column = "participant,contact,home,work\n" + "".join(
        f"{WORDS[i]},{WORDS[j]},{home[i, j]},{work[i, j]}\n" for i, j in pairs
    )
    book = openpyxl.Workbook()
    for name, counts in parts.items():
        page = book.create_sheet(name)
        for row in [WORDS, *counts.tolist()]:
            page.append(row)
    book.save(sheets := write("", "book.xlsx"))
    both = ["home", "work"]
    for path, options, report in [
        (write(stacked), {"select": {"place": both}}, "8 of 12 rows used"),
        (write(by_row, "rows.csv"), {"select": {"setting": both}}, "32 of 48 rows used"),
        (write(by_column, "columns.csv"), {"count": both}, "16 of 16 rows used"),
        (sheets, {"sheet": both}, "4 of 4 rows used"),
        ([write(wide(parts[name]), name) for name in both], {}, "4 of 4 rows used"),
    ]:
        kernel = read(path, scale="contacts", **options)
        assert kernel.values == pytest.approx(KERNEL)
        assert kernel.report().startswith(report)
    with pytest.raises(InputError, match="count twice"):
        read(write(stacked), select={"place": ["home", "all"]})
    with pytest.raises(InputError, match="each setting once"):
        read(sheets, sheet=["home", "home"])
    with pytest.warns(UserWarning, match="each country were added"):
        read(write(stacked.replace("place", "country")), select={"country": both})


def test_every_row_of_a_matrix_is_accounted_for(write):
    text = f"Title\nparticipant,{ACROSS}\n{rows_of(COUNTS)}Total,1,1,1,1\nSource: none\n"
    assert read(write(text), ages=(5, 90), population=write(PYRAMID, "people.csv")).report() == (
        "3 of 6 rows used, 3 left out (note: 1; total: 1; outside the ages: 1); "
        "lines above the header: 1; population: 4 of 5 rows used, 1 left out (outside the ages: 1)"
        "; people from column 'n'"
    )


def test_bands_get_round_labels_that_are_not_understood(write):
    names = ["alle 5 v", "5-19", "20-59", "yli 59 v"]
    path = write(wide(top=["", *names], side=names))
    assert read(path, scale="contacts", **BANDS).values == pytest.approx(KERNEL)
