"""The columns that formulas give, against formulaic's own and against what each function is defined to be."""

import warnings

import formulaic
import numpy as np
import pandas as pd
import pytest
from scipy import interpolate

import jaxlife as jl


@pytest.fixture
def frame():
    rng = np.random.default_rng(0)
    numbers = {"x": np.resize(np.arange(1.0, 10), 36), "age": rng.uniform(20, 80, 36), "lot": rng.integers(1, 4, 36)}
    words = {"g": np.resize(["a", "b", "c"], 36), "h": rng.choice(["u", "v"], 36)}
    return pd.DataFrame(numbers | {name: pd.Categorical(column) for name, column in words.items()})


def encoded(formula, frame, **functions):
    return jl.Regression(jl.weibull, aft=formula, functions=functions).internal.encode(frame)


def same_span(one, other):
    """Of two sets of columns, each with the intercept."""
    one, other = (np.vstack([np.ones(np.shape(one)[1]), each]) for each in (one, other))
    ranks = [np.linalg.matrix_rank(each, 1e-8) for each in (one, other, np.vstack([one, other]))]
    return ranks == [len(one)] * 3


FACTORS = ["x", "age", "g", "h", "C(lot)", "C(g, Sum)", "C(lot, contr.poly)", "C(g, Treatment('b'))", "log(x)"]
FACTORS += ["poly(age, 2)", "bs(age, df=4, include_intercept=True)", "{x * age}", "center(x)", "C(x > 4)"]


def random_formula(rng, depth):
    if not depth:
        return rng.choice(FACTORS)
    left, right = (random_formula(rng, rng.integers(depth)) for _ in range(2))
    shapes = ["{} + {}", "({}) * ({})", "({}):({})", "{}:{}", "({} + {} + h)**2", "({} + {})^3", "({}) %in% ({})"]
    return rng.choice([*shapes, "({0}) * ({1}) - ({1})"]).format(left, right)


@pytest.mark.filterwarnings("ignore::jaxlife.DataWarning")
def test_columns_and_their_names_are_those_of_formulaic(frame):
    rng = np.random.default_rng(1)
    for formula in ["~ x + g", "2:x", "g:h:C(lot)", "x - 1 + 1", *(random_formula(rng, 2) for _ in range(40))]:
        wanted, found = formulaic.model_matrix(formula, frame), encoded(formula, frame)
        assert list(found.model.space.names[2:]) == [f"aft:{name}" for name in wanted.columns[1:]], formula
        np.testing.assert_allclose(found.z, wanted.to_numpy(float).T[1:], atol=1e-12, err_msg=formula)
        np.testing.assert_allclose(found.on(frame[7:8]).z, found.z[:, 7:8], atol=1e-12, err_msg=formula)


FUNCTIONS = {
    "bins": lambda x: pd.cut(x, [2, 5, 8]),
    "words": lambda x: np.where(x > 1, np.where(x > 4, "high", "low"), None),
    "masked": lambda x: np.ma.masked_less(x.to_numpy(), 2),
    "nullable": lambda x: x.astype("Int64").mask(x < 2),
    "nothing": lambda x: None,
    "no_columns": lambda x: np.zeros((len(x), 0)),
    "fewer": lambda x: x[x > 1],
}


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("bins(x)", r"index 0: the term aft:bins\(x\) is missing, at x = 1.0. No row is left out"),
        ("C(bins(x), Sum)", "index 0: the term .* is missing"),
        ("age:bins(x)", "index 0: the term .* is missing"),
        ("words(x)", "index 0: the term .* is missing"),
        ("C(masked(x))", "index 0: the term .* is missing"),
        ("C(nullable(x))", "index 0: the term .* is missing"),
        ("C(np.log(x - 2))", "index 0: the term .* is missing"),
        ("C(g.map({'a': 'A', 'b': 'B'}))", "index 2: the term .* is missing, at g = c"),
        ("C(g.map({'a': 1, 'c': 2}))", "index 1: the term .* is missing, at g = b"),
        ("masked(x)", "index 0: the term .* is nan"),
        ("nullable(x)", "index 0: the term .* is nan"),
        ("C(g, levels=['a', 'b'])", "outside of the nominated levels .*'c'"),
        ("age + C(x > 0)", r"The term C\(x > 0\) .* gives no column"),
        ("age + no_columns(x)", "gives no column"),
        ("age + nothing(x)", "returns nothing"),
        ("fewer(x)", "one value for each of the 36 rows"),
        ("I(x * 1j)", "complex"),
    ],
)
def test_no_row_joins_the_baseline_and_no_term_vanishes(frame, formula, message):
    with pytest.raises(jl.DataError, match=message):
        encoded(formula, frame, **FUNCTIONS)


def test_a_setting_or_a_sample_with_a_missing_level_is_refused_alone(frame):
    within, model = frame[frame.x.between(3, 8)], jl.Regression(jl.weibull, aft="bins(x)", functions=FUNCTIONS)
    found = model.internal.encode(within)
    np.testing.assert_array_equal(found.z[0], within.x > 5)
    with pytest.raises(jl.DataError, match="is missing, at x = 9"):
        found.on({"x": 9})
    sound, unsound = model.internal.encode_together([found.covariates, jl.Lifetimes(frame.x, covariates=frame).columns])
    assert sound.z.shape == found.z.shape and "is missing" in str(unsound)


def test_a_minus_sign_that_removes_nothing_is_warned_of(frame):
    for formula, term in [("age - x", "x"), (". - Age", "Age"), ("-x + age", "x"), ("(x - 3)**2", "3")]:
        with pytest.warns(jl.DataWarning, match=f"there is no term {term} to remove"):
            encoded(formula, frame)
    with warnings.catch_warnings(action="error"):
        found = encoded(". - serial", frame[["x"]].assign(serial=["one"] * 35 + [None]))
    np.testing.assert_array_equal(found.on({"x": 3}).z, [[3]])


def test_a_function_that_changes_its_argument_changes_no_other_term(frame):
    def doubled(x):
        x *= 2
        return x

    np.testing.assert_array_equal(encoded("doubled(x) + x", frame, doubled=doubled).z, [2 * frame.x, frame.x])


def test_functions_are_what_they_are_named(frame):
    x, lot = frame.x.to_numpy(), frame.lot.to_numpy()
    for formula, wanted in {
        "exp10(x)": [10**x],
        "exp10(-lot)": [10.0**-lot],
        "exp2(x) + log(x, 10) + log(x, base=3)": [2**x, np.log10(x), np.log(x) / np.log(3)],
        "factor(lot)": [lot == 2, lot == 3],
        "as.factor(lot)": [lot == 2, lot == 3],
        "factor(lot, levels=c(3, 2, 1))": [lot == 2, lot == 1],
        "relevel(factor(lot), ref='2')": [lot == 1, lot == 3],
        "relevel(g, 'c')": [frame.g == "a", frame.g == "b"],
        "poly(x, 2, raw=TRUE)": [x, x**2],
        "ifelse(x > 4, x, 0) + pmin(x, 3) + pmax(x, lot, 2)": [x * (x > 4), x.clip(max=3), np.maximum(x, lot).clip(2)],
        "ifelse(x > 4, 'high', 'low')": [x <= 4],
        "as.numeric(h == 'u')": [frame.h == "u"],
    }.items():
        found = encoded(formula, frame)
        np.testing.assert_allclose(found.z, wanted, err_msg=formula)
        np.testing.assert_allclose(found.on(frame[4:5]).z, found.z[:, 4:5], err_msg=formula)
    assert encoded("as.factor(lot)", frame).model.space.names[2] == "aft:as.factor(lot)[T.2]"
    np.testing.assert_array_equal(encoded("offset(x)", frame, offset=np.negative).z, [-x])


@pytest.mark.parametrize("term", ["ns(age, 3)", "ns(age, df=1)", "ns(age, knots=c(60, 40))", "ns(age, 5)"])
def test_ns_spans_the_natural_splines_on_its_knots(frame, term):
    found = encoded(term, frame)
    inner = [40, 60] if "knots" in term else np.quantile(frame.age, np.linspace(0, 1, len(found.z) + 1)[1:-1])
    knots, ages = np.r_[frame.age.min(), inner, frame.age.max()], np.linspace(0, 100, 41)
    spline = interpolate.CubicSpline(knots, np.eye(len(knots))[:, 1:], bc_type="natural")
    within = ages.clip(knots[0], knots[-1])
    assert same_span(found.on({"age": ages}).z, (spline(within) + (ages - within)[:, None] * spline(within, 1)).T)


def test_a_spline_that_spans_the_intercept_is_told_its_equivalent(frame):
    for function in ("cr", "cc"):
        whole = encoded(f"{function}(age, df=3)", frame)
        with pytest.raises(jl.DataError, match=rf"{function}\(x, df=2, constraints='center'\)"):
            whole.chart(np.ones(5, bool))
        centred = encoded(f"{function}(age, df=2, constraints='center')", frame)
        centred.chart(np.ones(4, bool))
        assert same_span(centred.z, whole.z[1:])


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("x + offset(z)", r"Write z as a term, .* fixed=\{'aft:z': 1.0\}"),
        ("x + offset(log(`a b`))", r"fixed=\{'aft:log\(`a b`\)': 1.0\}"),
        ("x + offset(`a b`)", r"Write `a b` as a term, .* fixed=\{'aft:a b': 1.0\}"),
        ("x + offset(2*z)", r"Write I\(2 \* z\) as a term"),
        ("x + strata(lot)", r"shape='C\(lot\)' for a Weibull"),
        ("x + strata(lot, g)", r"shape='C\(lot\) \* C\(g\)'"),
        ("x + cluster(lot)", r"no clustered standard errors.*C\(lot\)"),
        ("frailty(lot)", "no random effects"),
        ("pspline(age)", r"ns\(age, df=4\)"),
        ("splines::ns(age, 3)", "Leave out 'splines::'"),
        ("Surv(time, status) ~ x", "right side alone"),
        ("x + (1 | lot)", "right side alone"),
        ("C(class)", "is no formula: .*`backticks`"),
        ("log(Thickness (mm)", "is no formula: a \\( is not closed"),
        ("`x", "a ` is not closed"),
        ("x y", "between `x` and `y`"),
        ("2 * x", "a number is no term"),
        ("(x + y)**1.5", "positive whole number"),
        ("I(x ^ 2)", "not arithmetic"),
        ("Q(g[0])", "Q takes the name of one column"),
    ],
)
def test_what_cannot_be_a_term_is_refused_with_the_way_to_write_it(formula, message):
    with pytest.raises(ValueError, match=message):
        jl.Regression(jl.weibull, aft=formula)


def test_arrhenius_gives_one_energy_on_any_scale():
    kelvin = np.array([360.0, 385, 410])
    scales = {"K": kelvin, "kelvin": kelvin, "C": kelvin - 273.15, "F": kelvin * 1.8 - 459.67}
    for unit, degrees in scales.items():
        np.testing.assert_allclose(jl.arrhenius(degrees, unit=unit), 11605 / kelvin)
        with warnings.catch_warnings(action="error"):
            np.testing.assert_allclose(encoded(f"arrhenius(t, unit={unit!r})", {"t": degrees}).z[0], 11605 / kelvin)
    with pytest.raises(jl.DataError, match="takes kelvin, and -5 is not above"):
        jl.arrhenius(-5, unit="K")
    with pytest.raises(ValueError, match="Unknown unit of temperature 'eV'"):
        jl.arrhenius(300, unit="eV")


@pytest.mark.parametrize(
    ("term", "name", "values", "likely"),
    [
        ("arrhenius({})", "kelvin", [360, 385, 410], "K"),
        ("arrhenius({})", "temp", [360, 385, 410], "K"),
        ("arrhenius({})", "temp", [263, 298, 333], "K"),
        *(("arrhenius({})", name, [77, 150], "K") for name in ("T_K", "Temp (K)", "TempK", "tempk", "degK", "Kelvins")),
        *(("arrhenius({})", name, [185, 257], "F") for name in ("Fahrenheit", "Temp °F", "temp_f", "℉")),
        ("arrhenius({} + 273.15)", "celsius", [85, 125], "K"),
        ("arrhenius({}, unit='K')", "temp", [85, 125], "C"),
        ("arrhenius({}, unit='K')", "Temp (°C)", [250, 300], "C"),
        ("arrhenius({})", "temp", [150, 200, 250], None),
        ("arrhenius({})", "Temp C", [500, 600], None),
        ("arrhenius(celsius={})", "celsius", [500, 600], None),
        ("arrhenius({}, unit='C')", "temp", [500, 600], None),
        ("arrhenius({}, 'K')", "kelvin", [77, 150], None),
        ("arrhenius({} - 273.15)", "kelvin", [360, 410], None),
        *(("arrhenius({})", name, [85, 125], None) for name in ("tank", "T_peak", "PEAK", "shelf", "T_ref")),
    ],
)
def test_temperatures_that_seem_to_be_on_another_scale_are_warned_of(term, name, values, likely):
    with warnings.catch_warnings(record=True, action="always") as caught:
        encoded(term.format(f"`{name}`"), {name: values}).on({name: values[0]})
    assert [(each.category, each.filename) for each in caught] == [(jl.DataWarning, __file__)] * bool(likely)
    assert all(f"give arrhenius unit={likely!r}" in str(each.message) for each in caught)


TEN = " + ".join(f"x{j}" for j in range(10))


@pytest.mark.parametrize(
    "formula",
    [
        *("*".join(f"x{j}" for j in range(count)) for count in (8, 14, 60)),
        f"({TEN})**4",
        f"({TEN})**999999999999",
        ":".join(f"(a{j} + b{j})" for j in range(40)),
        " + ".join(f"x{j}" for j in range(201)),
        " + ".join(["x"] * 6000),
        "x" * 100_001,
        "(" * 300 + "x" + ")" * 300,
        "log(" * 300 + "x" + ")" * 300,
        *(f"I({' + '.join(['x'] * count)})" for count in (300, 20_000)),
        f"I({'-' * 50_000}x)",
        *("bs(x, df=100000)", "bs(x, 10**9)", "poly(x, 1e9)", "cr(x, df=5000)", "ns(x, 201)", "hashed(x, 10**99)"),
    ],
    ids=lambda formula: f"{formula[:20]}-{len(formula)}",
)
def test_a_formula_that_is_too_large_is_refused_before_there_are_data(formula):
    with pytest.raises(ValueError, match="over the limit of") as caught:
        jl.Regression(jl.weibull, aft=formula)
    assert len(str(caught.value)) < 500


def test_large_formulas_within_the_limits_are_expanded():
    z = np.random.default_rng(0).normal(size=(3, 200))
    for formula, count in [("*".join(f"x{j}" for j in range(7)), 127), ("(x0 + x1 + x2)**999999999999", 7), (".", 200)]:
        assert len(encoded(formula, z).z) == count
    assert len(encoded(" + ".join(f"center(x{j})" for j in range(200)), z).z) == 200


def test_what_the_data_make_too_large_is_refused_before_its_columns_are_made():
    rows = np.arange(20_000)
    frame = {"x": rows / 7, "serial": [f"s{row}" for row in rows], "g": rows % 150, "h": rows % 149}
    pairs = {f"g{j}": ["a", "b"] for j in range(40)}
    for formula, covariates in [
        *((formula, frame) for formula in ("serial", "C(x)", "C(x + 1)", "C(g):C(h)", "C(g) + C(h)", "bs(x, df=many)")),
        *((formula, frame) for formula in ("poly(x, 2 * many)", "C(g, levels=range(many))", "bs(x, knots=x)")),
        (":".join(pairs), pairs),
        ("(.)**40", pairs),
        (".", np.ones((2, 201))),
        (".", np.ones((2, 50_000))),
    ]:
        with pytest.raises(jl.DataError, match="over the limit of"):
            encoded(formula, covariates, many=10**12)


def test_kelvin_give_the_activation_energy():
    kelvin = np.repeat([360.0, 385, 410], 16)
    # The same quantiles at each temperature, so that the estimate is exact.
    times = 1e-6 * np.exp(0.7 * 11605 / kelvin) * np.tile(np.linspace(0.2, 2, 16), 3)
    fit = jl.fit(jl.Regression(jl.weibull, aft="arrhenius(kelvin, unit='K')"), {"time": times, "kelvin": kelvin})
    assert fit.params["aft:arrhenius(kelvin, unit='K')"] == pytest.approx(0.7)


@pytest.mark.slow
def test_the_equivalents_of_an_offset_and_of_strata_are_those_models(frame):
    times, lot = np.random.default_rng(1).lognormal(size=36), frame.lot.to_numpy()
    data, logs = jl.Lifetimes(times, covariates=frame), np.log(times)
    fit = jl.fit(jl.Regression(jl.lognormal, aft="age + log(x)"), data, fixed={"aft:log(x)": 1.0})
    assert [fit.params["aft:age"], fit.params["mu"]] == pytest.approx(np.polyfit(frame.age, logs - np.log(frame.x), 1))
    fit = jl.fit(jl.Regression(jl.lognormal, aft="C(lot)", sigma="C(lot)"), data)
    assert fit.at(lot=[1, 2, 3]).dist.params["sigma"].tolist() == pytest.approx(
        [logs[lot == j].std() for j in (1, 2, 3)]
    )


@pytest.mark.parametrize("term", ["f(x)", "center(f(x))", "C(f(x) > 4)", "ifelse(f(x) > 4, age, 0)", "both(x)"])
@pytest.mark.parametrize("move", [lambda x: x.sort_values(), lambda x: x.groupby(x % 2).apply(lambda v: v)])
def test_a_series_is_matched_to_the_rows_by_its_index(term, move, frame):
    wanted, found = (
        encoded(term, frame, f=f, both=lambda x, f=f: {"a": f(x), "b": f(x) ** 2}) for f in (lambda x: x, move)
    )
    np.testing.assert_allclose(found.z, wanted.z)
    np.testing.assert_allclose(found.on(frame[8:10]).z, wanted.z[:, 8:10])


@pytest.mark.parametrize("lots", [[2, 0, 1], [2, 0, 1, 1]])
def test_the_index_of_a_lookup_is_not_taken_for_the_rows(lots):
    table = pd.Series([10.0, 20, 40])
    found = encoded("f(lot)", {"lot": lots}, f=lambda lot: table.loc[lot.astype(int)])
    assert found.z[0].tolist() == table[lots].tolist() and found.on({"lot": [1, 0]}).z.tolist() == [[20, 10]]


@pytest.mark.parametrize("formula", ["x + x*x", "x + x:x", "x:age:x"])
def test_a_number_crossed_with_itself_is_warned_of(formula, frame):
    with pytest.warns(jl.DataWarning, match=r"Write a square as I\(x\*\*2\)"):
        assert len(encoded(formula, frame).z) == 1


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("formula", ["(x + age)**2", "x*age + x", "(x + age) * x", "x:age * x:lot", "g*g", "x*h + x*g"])
def test_other_overlaps_are_no_slips(formula, frame):
    encoded(formula, frame)


def test_a_list_may_name_numbered_columns(frame):
    numbered = pd.DataFrame(frame[["x", "age", "lot"]].to_numpy())
    assert encoded(list(numbered.columns), numbered).model.space.names[2:] == ("aft:0", "aft:1", "aft:2")
    with pytest.raises(ValueError, match="The values go with the data"):
        encoded([0, 0, 1], numbered)


@pytest.mark.parametrize("term", ["factor({})", "log({} + x.values)", "I({}.astype(float))", "C({}.astype(str))"])
@pytest.mark.parametrize("name", ["ph.ecog", "a.b.c"])
def test_dotted_names_and_types_work_within_a_call(term, name, frame):
    wanted, found = encoded(term.format("lot"), frame), encoded(term.format(name), frame.rename(columns={"lot": name}))
    np.testing.assert_array_equal(found.z, wanted.z)
    assert list(found.model.space.names) == [each.replace("lot", name) for each in wanted.model.space.names]


@pytest.mark.parametrize("term", ["as.numeric(factor(lot))", "as.numeric(g)"])
def test_the_numbers_of_a_category_are_refused(term, frame):
    with pytest.raises(jl.DataError, match="For the codes, add a column"):
        encoded(term, frame)
