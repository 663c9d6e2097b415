import numpy as np
import pytest

from femage import InputError, Model
from femage.data.life import read_life_table

pytestmark = pytest.mark.filterwarnings("error")


def survivors(a):
    """Infant and Gompertz-Makeham mortality, in closed form."""
    return np.exp(0.01 * np.expm1(-3 * a) - 3e-4 * a - 3e-4 * np.expm1(0.09 * a))


def survival(path, at, ages, **options):
    rate = read_life_table(path, ages=ages, **options)
    return Model(1, 1, 0.1, death_rate=rate, ages=ages).survival(at)


@pytest.mark.parametrize("measure", ["qx", "l(x)", "MX"])
def test_single_years_reproduce_survival(write, measure):
    x = np.arange(101)
    ratio = survivors(x + 1) / survivors(x)
    column = {"qx": 1 - ratio, "l(x)": 1e5 * survivors(x), "MX": -np.log(ratio)}[measure]
    path = write(f"Age,{measure}\n" + "".join(f"{a},{v}\n" for a, v in enumerate(column)))
    assert survival(path, x, (0, 100)) == pytest.approx(survivors(x), rel=1e-10)
    between = np.linspace(17.5, 90, 301)
    expected = survivors(between) / survivors(17.5)
    assert survival(path, between, (17.5, 90)) == pytest.approx(expected, rel=1e-4)


def test_any_table_gives_a_nonnegative_rate_that_reproduces_it(write):
    generator = np.random.default_rng(3)
    for _ in range(10):
        edges = np.cumsum([0, *generator.integers(1, 6, 12)])
        q = generator.random(12) ** 4 * generator.integers(0, 2, 12)
        rows = "".join(f"[{edges[i]},{edges[i + 1]}),{q[i]}\n" for i in range(12))
        found = survival(write("age,nqx\n" + rows), edges[1:], (0, edges[-1]))
        assert found == pytest.approx(np.cumprod(1 - q), rel=1e-9)


HMD = """Utopia, Life tables (period 5x1), Total\tLast modified: 01 Jan 2020;  Protocol: v6 (2017)

  Year    Age      mx       qx    ax      lx     Lx     ex
  2016      0     0.3      0.3   0.1  100000  90000   5.00
  2017      0     0.1      0.1   0.1  100000  95000   6.00
  2017    1-4    0.05      0.2   2.0   90000 320000   5.00
  2017     5+     0.5  1.00000   2.0   72000 144000   2.00
"""
ONS = """National life tables
,Males,,,,,Females,,
age,mx,qx,lx,,age,mx,qx,lx
0,0.3,0.3,100000,,0,0.1,0.1,100000
1,0.3,0.3,70000,,1,0.05,0.2,90000
5+,0.9,1,49000,,5+,0.5,1,72000
""".replace(",Males,,,,,", "Males,,,,,")
UN = """Region,Age (x),Age interval (n),Probability of dying q(x;n),Expectation of life e(x)
U,0,1,0.1,6\nU,1,4,0.2,5\nU,5,-1,1,2
""".replace(",", "\t").replace(";", ",")
WHO = """,,2019,2019
Indicator,Age Group,Male,Female
lx,<1 year,1000,1000\nlx,1-4 years,800,900\nlx,5-9 years,700,720
lx,10+ years,9,59.10119900920714\nex,<1 year,5,6
"""


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (HMD, {"select": {"Year": 2017}}),
        (HMD, {"select": {"year": "2017"}, "lx": "lx"}),
        (ONS, {"qx": "Females qx"}),
        (UN, {}),
        (WHO, {"select": {"Indicator": "lx"}, "lx": "Female"}),
    ],
)
def test_published_layouts(write, text, options):
    found = survival(write(text), [1, 5, 10], (0, 10), **options)
    assert found == pytest.approx([0.9, 0.72, 0.72 * np.exp(-2.5)])


@pytest.mark.parametrize(
    "text", ["x,lx\n0,1000\n1,100\n2,1\n3,0\n4,0\n", "x,qx\n0,.9\n1,.99\n2,1\n"]
)
def test_the_rate_stays_finite_where_the_table_dies_out(write, text):
    assert survival(write(text), [2, 4], (0, 8)) == pytest.approx([1e-3, 1e-7])


def test_carrying_a_rate_on_for_many_people_warns(write):
    with pytest.warns(UserWarning, match="from age 5, which 72% reach"):
        read_life_table(write("age,qx\n0-1,0.1\n1-4,0.2\n5+,1\n"), ages=(0, 10))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HMD, r"select, by Year \(one of '2016', '2017'\)"),
        (ONS, "set qx to one of 'Males qx', 'Females qx'"),
        ("age,Lx\n0,9\n1,8\n2,7\n", "no column named qx, lx or mx"),
        ("age,qx\n0,4.5\n1,0.3\n2,0.2\n", "line 2: qx is 4.5.*per thousand"),
        ("age,lx\n0,90\n1,95\n2,80\n", "rises"),
        ("age,qx\n0,0.1\n1,NA\n2,0.2\n", "missing for the band from age 1"),
        ("age,qx\n0,0.1\n1,0.2\n", "covers the ages 0 to 2"),
        ("age,lx\n0,100\n1,90\n2,80\n", "missing for the band from age 2"),
    ],
)
def test_faults_are_named(write, text, message):
    with pytest.raises(InputError, match=message):
        read_life_table(write(text), ages=(0, 3))
