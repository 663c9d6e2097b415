"""DataFrames, Stata and SPSS files, archives, workbooks with formulas, and formats not read."""

import bz2
import gzip
import io
import lzma
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest

import femage
from femage import InputError, read_contacts, read_life_table, read_pyramid, read_survey

pytestmark = pytest.mark.filterwarnings("error")

RANGES = {"ages": (18, 100), "opinions": (0.5, 3.5)}
CSV = b"age,opinion\n25,1\n60,3\n"
LABELS = {
    "age": {89: "89 or older", 99: "NA"},
    "opinion": {1: "Left", 2: "2. Middle", 3: "Right", 8: "Don't know"},
    "sex": {1: "Male", 2: "Female"},
}
CODES = pd.DataFrame(
    {"age": [25, 89, 99, 40, 50, 60], "opinion": [1, 2, 3, 8, 7, 3], "sex": [2, 2, 2, 2, 2, 1]}
)


def zipped(files):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


@pytest.fixture
def save(tmp_path):
    def save(content):
        (tmp_path / "data").write_bytes(content)
        return tmp_path / "data"

    return save


@pytest.mark.parametrize("kind", ["dta", "old dta", "sav", "zsav", "dta.gz"])
def test_labels_and_missing_codes_of_statistics_files(tmp_path, kind):
    path = tmp_path / "survey"
    if "sav" in kind:
        options = {"missing_ranges": {"opinion": [7]}, "compress": kind == "zsav"}
        pyreadstat.write_sav(CODES, path, variable_value_labels=LABELS, **options)
    elif kind == "old dta":
        CODES.replace({"opinion": {7: np.nan}}).to_stata(path, value_labels=LABELS)
    else:
        frame = CODES.assign(opinion=pd.Series([1, 2, 3, 8, "a", 3], dtype=object))
        missing = {"opinion": ["a"]}
        pyreadstat.write_dta(frame, path, variable_value_labels=LABELS, missing_user_values=missing)
    if kind.endswith("gz"):
        path.write_bytes(gzip.compress(path.read_bytes()))
    for sex, categories in [(2, None), ("female", ["Left", "Middle", "Right"]), (2, [1, 2, 3])]:
        survey = read_survey(path, **RANGES, select={"sex": sex}, categories=categories)
        assert (list(survey.ages), list(survey.opinions)) == ([25, 89], [1, 2])
        assert survey.left_out == {"not selected": 1, "age missing": 1, "opinion missing": 2}


def test_spss_names_its_extra(tmp_path, monkeypatch):
    pyreadstat.write_sav(CODES, tmp_path / "survey.sav")
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    with pytest.raises(InputError, match=r"SPSS.*extra 'spss'"):
        read_survey(tmp_path / "survey.sav", **RANGES)


def test_a_frame_of_respondents():
    frame = pd.DataFrame(
        {
            "age": pd.array([25, None, 40, 60, None], dtype="Int64"),
            "opinion": pd.Categorical(["left", "left", None, "right", None]),
            "when": pd.to_datetime(["2020-01-01", None, None, None, None]),
        },
        index=[7, 3, 5, 9, 1],
    )
    before = frame.copy()
    survey = read_survey(frame, **RANGES, age=1, categories=["left", "middle", "right"])
    assert (list(survey.ages), list(survey.opinions)) == ([25, 60], [1, 3])
    assert survey.left_out == {"age missing": 2, "opinion missing": 1}
    assert frame.equals(before)
    with pytest.raises(InputError, match="DataFrame holds no table"):
        read_survey(frame[:0], **RANGES)


BANDS = ["0-19", "20-49", "50+"]
PEOPLE = pd.DataFrame({"age": BANDS, "n": [200, 400, 400]})
COUNTS = np.array([[9, 4, 2], [2, 7, 3], [1, 3, 4]])


@pytest.mark.parametrize(
    "frame",
    [
        PEOPLE,
        PEOPLE.set_index("age"),
        PEOPLE.set_index("age")["n"],
        PEOPLE.set_axis([5, 9, 2]),
        pd.Series([200, 400, 400], pd.IntervalIndex.from_breaks([0, 20, 50, 90], "left")),
        pd.DataFrame([["Title", None], ["age", "n"], *PEOPLE.to_numpy()]),
        pd.DataFrame([[200, 400, 400]], columns=BANDS),
    ],
)
def test_frames_of_people(frame):
    assert read_pyramid(frame, ages=(0, 90)).values == pytest.approx([0.01, 0.4 / 30, 0.01])


@pytest.mark.parametrize(
    ("frame", "options"),
    [
        (pd.DataFrame(COUNTS, BANDS, BANDS), {}),
        (pd.DataFrame(COUNTS, [0, 20, 50], [0, 20, 50]), {}),
        (pd.DataFrame(COUNTS), {"bands": BANDS}),
        (pd.DataFrame(COUNTS.T, BANDS, BANDS).rename_axis(columns="participant"), {}),
        (pd.DataFrame(COUNTS, BANDS, BANDS).stack().rename_axis(["participant", "contact"]), {}),
    ],
)
def test_frames_of_contacts(frame, options):
    for people in (PEOPLE, {"file": PEOPLE, "count": "n"}):
        kernel = read_contacts(frame, ages=(0, 90), population=people, scale="contacts", **options)
        assert kernel.values == pytest.approx(COUNTS / [0.2, 0.4, 0.4])


def test_row_numbers_are_no_ages():
    with pytest.raises(InputError, match="one column for age and count"):
        read_pyramid(pd.Series([1, 2, 3]), ages=(1, 90))


def test_a_frame_of_deaths():
    rate = read_life_table(pd.DataFrame({"age": BANDS, "mx": 0.02}), ages=(0, 90))
    assert rate([5, 80]) == pytest.approx(0.02)


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (gzip.compress(CSV), {}),
        (gzip.compress(CSV.decode().encode("utf-16")), {}),
        (zipped({"a/s.csv": CSV, "a/s_MetaData.csv": "x", "__MACOSX/._s.csv": "x"}), {}),
        (zipped({"s.csv.gz": gzip.compress(CSV)}), {}),
        (zipped({"other.csv": "x", "a/s.csv": CSV}), {"sheet": "s.csv"}),
        (zipped({"other.csv": "x", "a/s.csv": CSV}), {"sheet": 2}),
    ],
    ids=range(6),
)
def test_archives(save, content, options):
    assert list(read_survey(save(content), **RANGES, **options).ages) == [25, 60]


@pytest.mark.parametrize(
    "content",
    [
        gzip.compress(CSV * 100),
        zipped({"s.csv": CSV * 100}),
        zipped({"[Content_Types].xml": CSV * 100}),
    ],
    ids=["gzip", "zip", "xlsx"],
)
def test_the_unpacked_size_is_limited(save, monkeypatch, content):
    monkeypatch.setattr("femage.data.formats.MAX_FILE_BYTES", 1000)
    with pytest.raises(InputError, match="unpacks to more than the limit of 1,000 bytes"):
        read_survey(save(content), **RANGES)


REFUSED = {
    "R data": gzip.compress(b"X\n\0\0\0\3\0\4\3\1"),
    "Parquet": b"PAR1\x15\x04\0",
    "SAS": b"HEADER RECORD*******LIBRARY",
    "bzip2": bz2.compress(CSV),
    "xz": lzma.compress(CSV),
    "JSON": b'[{"age": 25, "opinion": 1}]',
    "HTML": b"<!DOCTYPE html><table>",
    "OpenDocument": zipped({"mimetype": "application/vnd.oasis.opendocument.spreadsheet"}),
    "Word": zipped({"[Content_Types].xml": "", "word/document.xml": ""}),
    "set sheet to one of 'a.csv', 'b.csv'": zipped({"a.csv": CSV, "b.csv": CSV}),
    "empty zip": zipped({}),
    "inside several others": gzip.compress(gzip.compress(gzip.compress(gzip.compress(CSV)))),
    "not a readable gzip": gzip.compress(CSV)[:-9],
    "not a readable Stata": b"<stata_dta><header><release>118",
    "not a readable SPSS": b"$FL2 cut short",
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_refusal_names_the_format(save, message):
    with pytest.raises(InputError, match=message):
        read_survey(save(REFUSED[message]), **RANGES)


def workbook(save, stored):
    """A survey whose weights are formulas, with these results stored for them."""
    book = openpyxl.Workbook()
    for row in [["age", "opinion", "weight"], [25, 1, "=1+1"], [60, 3, "=1+2"]]:
        book.active.append(row)
    book.save(buffer := io.BytesIO())
    with zipfile.ZipFile(buffer) as archive:
        files = {name: archive.read(name).decode() for name in archive.namelist()}
    page = "xl/worksheets/sheet1.xml"
    for formula, value in zip(["1+1", "1+2"], stored, strict=True):
        head, tail = files[page].split(f"><f>{formula}</f>")
        kind = ' t="str"' if value == "" else ""
        cell = f"{kind}><f>{formula}</f><v>{'' if value is None else value}</v>"
        files[page] = head + cell + tail[tail.index("</c>") :]
    return save(zipped(files))


@pytest.mark.parametrize(("stored", "line"), [((None, None), 2), ((2, None), 3), ((0, 0), 2)])
def test_formulas_without_values_are_named_where_they_are_needed(save, stored, line):
    path = workbook(save, stored)
    with pytest.raises(InputError, match=f"line {line}: column 'weight' holds a formula without"):
        read_survey(path, **RANGES, weight="weight")
    assert len(read_survey(path, **RANGES, weight=False)) == 2


@pytest.mark.parametrize(("stored", "weights"), [((2, 3), [2, 3]), ((2, ""), [2])])
def test_formulas_give_their_stored_values(save, stored, weights):
    assert list(read_survey(workbook(save, stored), **RANGES, weight="weight").weights) == weights


def test_the_options_work_in_a_case(write):
    write("ikä,n\nyht,10\nnuoret,2\naikuiset,4\nvanhat,4\nmuu,1\n", "people.csv")
    write("born,opinion\n1990,1\n1950,3\n1960,2\n", "survey.csv")
    for name in ("home", "work"):
        write(pd.DataFrame(COUNTS / 2, ["lapset", *BANDS[1:]], BANDS).to_csv(), f"{name}.csv")
    case = femage.read_case(
        write(
            """[model]
            ages = [0, 90]
            opinions = [0.5, 3.5]
            interaction = 1
            ageing_rate = 1
            noise = 0.2
            age_profile = { file = "people.csv", age = 1, bands = [0, 20, 50], lines = [1, 5] }
            [model.age_kernel]
            file = ["home.csv", "work.csv"]
            labels = { lapset = "0-19" }
            scale = "contacts"
            [survey]
            file = "survey.csv"
            survey_year = 2020
            lines = [1, 3]
            labels = { born = "yob" }
            """,
            "case.toml",
        )
    )
    assert case.model.age_kernel.values == pytest.approx(COUNTS / [0.2, 0.4, 0.4])
    assert list(case.survey().ages) == [30, 70]
