"""What a population fit returns, and its formulas."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import numbers, quietly

import ankle_nlme as an
from ankle_nlme.model import geometry


def fit(data, **options):
    return an.fit(data, engine="native", **options)


def test_plme_and_lme_reach_one_fixed_point(study, native_fit):
    other = fit(study, algorithm="lme")
    assert_allclose(numbers(other), numbers(native_fit), atol=1e-4)
    assert not np.allclose(other.history.iloc[0], native_fit.history.iloc[0])


def test_history_ends_at_the_estimates(native_fit):
    last = native_fit.history.iloc[-1]
    assert len(native_fit.history) == native_fit.iterations > 2
    assert last["change"] < 1e-5
    assert last["loglik"] == native_fit.loglik
    assert_allclose(last[native_fit.fixef().index], native_fit.fixef())
    assert last["sd(stinc)"] == pytest.approx(native_fit.varcorr().loc["stinc", "sd"])


def test_conditional_sds_are_the_dense_formula(grouped_fit):
    stacked, prior = grouped_fit.linearized(), grouped_fit.covariance().to_numpy()
    x = stacked.loc[stacked["subject"] == "S007", list(geometry.ANGLES)].to_numpy()
    marginal = x @ prior @ x.T + grouped_fit.sigma**2 * np.eye(len(x))
    posterior = prior - prior @ x.T @ np.linalg.solve(marginal, x @ prior)
    assert_allclose(grouped_fit.conditional_sd().loc["S007"], np.sqrt(np.diag(posterior)))


def test_conditional_sds_are_calibrated():
    study = an.simulate(400, 100, seed=1)
    result = fit(study)
    z = (result.coef() - study.truth) / result.conditional_sd()
    assert_allclose(z.std(), 1, atol=0.15)


def test_motion_and_residuals_rebuild_the_rotations(grouped, grouped_fit):
    motion = grouped_fit.motion()
    angles = grouped_fit.coef().loc[motion["subject"]]
    a, b = geometry.frames(np.radians(angles.to_numpy()))
    middle = geometry.from_cardan(*np.radians(motion[["alpha", "theta_z", "phi"]].to_numpy().T))
    assert_allclose(a @ middle @ b.mT, grouped.rotations, atol=1e-12)
    half = np.radians(motion["theta_z"].to_numpy() - angles["gamma0"].to_numpy()) / 2
    assert_allclose(grouped_fit.residuals(), np.degrees(2 * np.sin(half)), atol=1e-10)


def test_offsets_follow_section_eight(native_fit):
    vectors = native_fit.axes(subjects=True).to_numpy().reshape(-1, 2, 3)
    cosines = (vectors[:, 0] * vectors[:, 1]).sum(axis=1)
    expected = native_fit.coef()["gamma0"] + np.degrees(np.arcsin(cosines))
    offsets = native_fit.offsets()
    assert_allclose(offsets.subjects, expected)
    assert (offsets.mean, offsets.se) == pytest.approx((expected.mean(), expected.std() / 30**0.5))


def test_reduced_is_offset_held_at_zero():
    study = an.simulate(30, 50, model="reduced", seed=1)
    reduced, held = fit(study, model="reduced"), fit(study, model="offset", hold={"offset": 0})
    assert_allclose(numbers(reduced), numbers(held))
    assert_allclose(reduced.offsets().subjects, 0, atol=1e-10)


def test_held_angles_are_neither_fixed_nor_random(study):
    with quietly():
        result = fit(study, hold={"stdev": 0})
    for table in (result.fixef(), result.varcorr(), result.coef().T):
        assert list(table.index) == ["ttinc", "ttdev", "stinc", "gamma0"]
    assert result.axes().loc["subtalar", "x"] == 0


def test_covariance_blocks(study, native_fit):
    with quietly():
        blocked = fit(study, covariance=[["gamma0", "stdev"]])
    free = blocked.covariance().to_numpy() != 0
    assert free.sum() == 7 and free[3, 4]
    assert blocked.n_parameters == native_fit.n_parameters + 1
    assert "blocks (stdev, gamma0)" in blocked.summary()
    with pytest.warns(an.AnkleWarning) as caught:
        whole = fit(study, covariance="unstructured")
    assert "paper found an unstructured covariance unreliable" in str(caught[0].message)
    assert whole.n_parameters == native_fit.n_parameters + 10


def test_results_are_frozen(native_fit):
    with pytest.raises(dataclasses.FrozenInstanceError):
        native_fit.engine = "other"
    before = native_fit.summary()
    for table in (native_fit.fixef(), native_fit.coef(), native_fit.vcov(), native_fit.history):
        table.iloc[0] = 0
    assert native_fit.summary() == before


def test_a_categoricals_first_level_is_the_reference(grouped, grouped_fit):
    table = grouped.to_frame()
    table["group"] = pd.Categorical(table["group"], ["unused", "knee", "foot"])
    turned = fit(table, fixed="stinc ~ group").fixef()
    effect = grouped_fit.fixef()["stinc:group[T.knee]"]
    assert turned["stinc:group[T.foot]"] == pytest.approx(-effect, abs=1e-4)
    cells = fit(grouped, fixed="stinc ~ 0 + group").fixef()
    assert cells["stinc:group[knee]"] == pytest.approx(turned["stinc"], abs=1e-4)


@pytest.fixture(scope="module")
def table(grouped):
    frame = grouped.to_frame()
    age = 20 + frame["subject"].str[1:].astype(int) * 7 % 40
    return frame.assign(age=age, months=12 * age, site="A", **{"Body Mass": 50 + age % 9})


def test_numeric_covariates_and_transforms(table):
    years = fit(table, fixed="stinc + stdev ~ age * group", method="ML")
    months = fit(
        table, fixed=["stinc ~ center(months) * group", "stdev ~ age * group"], method="ML"
    )
    assert years.loglik == pytest.approx(months.loglik, abs=1e-4)
    assert years.fixef()["stinc:age"] == pytest.approx(
        12 * months.fixef()["stinc:center(months)"], abs=1e-4
    )
    new = {"age": 33, "group": "knee"}
    assert_allclose(years.prior(**new).mean, months.prior(months=396, **new).mean, atol=1e-3)
    assert "stinc:body_mass" in fit(table, fixed="stinc ~ body_mass").fixef()


@pytest.mark.parametrize(
    ("fixed", "message"),
    [
        ("stinc ~ age + months", "stinc:months is aliased"),
        ("stinc ~ site", "A for every subject, so it is aliased"),
        ("stinc ~ height", "no covariate 'height'. It has group, age"),
        ("stinc ~ log(age - 30)", "not finite for S00"),
        ("stinc", "write 'stinc' as angle ~ covariates"),
        ("stink ~ age", "'stink' in 'stink ~ age' is not an estimated angle"),
        (["stinc ~ age", "stinc ~ group"], "two formulas"),
        ("stinc ~ (age", "cannot use"),
        ("stinc ~ age | group", "no level above"),
        ("stinc ~ age + C(age > 100)", "makes no column"),
        ("stinc ~ center(center)", "both as a covariate and as a function"),
        ("stinc ~ I(age * 9**9**9)", "write out the number"),
        ("stinc ~ I((age > 30) + (age > 40))", "would mean 'or'"),
        pytest.param("stinc ~ I(" + "-" * 900 + "age)", "cannot use", id="deep"),
        pytest.param("stinc ~ " + "age + " * 2000 + "age", "over 10000 characters", id="long"),
        ("stinc ~ 0", "no term"),
        ("stinc ~ I(age^2)", "write a power with"),
        ("stinc ~ open('x')", "not allowed"),
        ("stinc ~ I(age.__class__)", "not allowed"),
    ],
)
def test_bad_formulas(table, fixed, message):
    with pytest.raises(an.InputError, match=message):
        fit(table, fixed=fixed)


@pytest.mark.parametrize(
    ("rows", "value", "message"),
    [
        ([45], np.nan, "age is missing for S002"),
        ([45], 99, "age varies within S002.*`within=`"),
        (range(40), "old", "age looks numeric, but 'old'"),
    ],
)
def test_bad_covariates(table, rows, value, message):
    age = table["age"].astype(type(value))
    age.iloc[list(rows)] = value
    with pytest.raises(an.InputError, match=message):
        fit(table.assign(age=age), fixed="stinc ~ age")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": "fuller"}, "model must be one of full, reduced, offset"),
        ({"hold": {"offset": 0}}, "hold names 'offset'"),
        ({"hold": {"stdev": 95}}, "between -90 and 90"),
        ({"hold": {"stdev": np.nan}}, "finite number"),
        ({"hold": "stdev"}, "a number for each name"),
        ({"hold": dict.fromkeys(geometry.ANGLES, 1)}, "no angle to estimate"),
        ({"hold": {"stdev": 23}, "fixed": "stdev ~ group"}, "not an estimated angle"),
        ({"covariance": [["stinc", "stdev"], ["stdev", "gamma0"]]}, "stdev twice"),
        ({"covariance": [["stinc", "offset"]]}, "covariance names 'offset'"),
        ({"covariance": 3}, "covariance must be"),
        ({"method": "GLS"}, "REML, ML"),
        ({"correlation": "ar2"}, "ar1"),
    ],
)
def test_bad_options(study, options, message):
    with pytest.raises(an.InputError, match=message):
        fit(study, **options)


def test_spellings_that_differ_only_in_case(table):
    typed = table.assign(group=table["group"].astype(str).mask(table["subject"] == "S001", "Foot"))
    with pytest.raises(an.InputError, match="'Foot', 'foot', which differ only in letter case"):
        fit(typed, fixed="stinc ~ group")
    with pytest.warns(an.AnkleWarning, match="S001, s001 differ only in letter case"):
        an.read(table.replace({"subject": {"S002": "s001"}}))


@pytest.mark.parametrize("name", ["center", "scale", "log", "I", "Sum", "np"])
def test_a_column_may_be_named_like_a_function(table, grouped_fit, name):
    found = fit(table.rename(columns={"group": name}), fixed=f"stinc ~ C({name})")
    assert_allclose(found.fixef(), grouped_fit.fixef())
    assert_allclose(found.prior(**{name: "knee"}).mean, grouped_fit.prior(group="knee").mean)


@pytest.mark.parametrize("power", [11, -2])
@pytest.mark.parametrize("engine", [pytest.param("auto", marks=pytest.mark.r), "native"])
def test_whole_numbers_take_any_power(table, power, engine):
    found = an.fit(table, fixed=f"stinc ~ I(age**{power})", engine=engine)
    plain = fit(table.assign(x=(table["age"] / 40) ** power), fixed="stinc ~ x")
    assert_allclose(found.wald()["t"], plain.wald()["t"], rtol=1e-4)
    assert found.loglik == pytest.approx(plain.loglik - power * np.log(40), abs=1e-4)
    assert found.fixef().iloc[3] * 40.0**power == pytest.approx(plain.fixef().iloc[3], 1e-4)


def test_whole_numbers_name_their_levels_plainly(table):
    found = fit(
        table.assign(dose=table["age"] % 2 + 1), fixed="stinc ~ C(dose, contr.treatment(2))"
    )
    assert found.fixef().index[3] == "stinc:C(dose, contr.treatment(2))[T.1]"
    assert found.prior(dose=2).mean["stinc"] == found.fixef()["stinc"]
