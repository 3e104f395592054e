"""Joint tests and intervals, against nlme's."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support import quietly, r_numbers

import ankle_nlme as an


def fit(data, **options):
    with quietly():
        return an.fit(data, **{"engine": "native", "method": "ML"} | options)


@pytest.mark.r
def test_joint_wald_test_is_anova_lmes(grouped, tmp_path):
    ours = fit(grouped, fixed="stinc + stdev ~ group", method="REML", engine="nlme")
    code = f'source("{ours.export_r(tmp_path)}"); anova(fit, Terms = c(4, 6))[["F-value"]]'
    test = ours.wald_test("group")
    assert (test.df, test.statistic) == (2, pytest.approx(2 * r_numbers(code)[0]))
    assert test.p == pytest.approx(stats.f.sf(test.statistic / 2, 2, 29))
    assert ours.wald_test("group", "stinc").statistic == pytest.approx(
        ours.wald()["t"].iloc[3] ** 2
    )
    for terms, angles in (("age", None), ("group", "ttinc"), ([], None)):
        with pytest.raises(an.InputError, match="has no term"):
            ours.wald_test(terms, angles)


@pytest.mark.r
@pytest.mark.parametrize(
    ("engine", "options"),
    [
        ("nlme", {"method": "REML", "fixed": "stinc ~ group"}),
        ("native", {"method": "ML", "fixed": "stinc ~ group"}),
        ("native", {"method": "REML", "covariance": [["ttinc", "ttdev"]]}),
    ],
)
def test_intervals_are_nlmes(grouped, engine, options, tmp_path):
    result = fit(grouped, engine=engine, **options)
    theirs = r_numbers(
        f"""source("{result.export_r(tmp_path)}")
        # At the default step, rounding puts errors of 0.005 into nlme's limits of a correlation.
        fit <- update(fit, control = list(.relStep = 1e-3)); all <- intervals(fit, 0.9)
        random <- as.matrix(all$reStruct$subject); sds <- grepl("^sd", rownames(random))
        random[sds, ] <- random[sds, ] * 180 / pi
        t(rbind(all$fixed * 180 / pi, random[sds, ], random[!sds, ], all$sigma * 180 / pi))"""
    ).reshape(-1, 3)
    ours, p = result.intervals(0.9).to_numpy(copy=True), len(result.fixef())
    quantiles = [stats.t.ppf(0.95, result.wald(df)["df"])[:, None] for df in ("subjects", "lme")]
    ours[:p] = ours[:p, 1:2] + (ours[:p] - ours[:p, 1:2]) * quantiles[1] / quantiles[0]
    assert_allclose(ours[:p], theirs[:p], atol=0.002)
    assert_allclose(ours[p:], theirs[p:], rtol=0.002, atol=0.001)


@pytest.mark.parametrize("engine", [pytest.param("nlme", marks=pytest.mark.r), "native"])
def test_with_a_variance_at_zero_the_other_intervals_survive(engine):
    fits = (fit(an.simulate(20, 40, sd={"ttdev": 0}, seed=s), engine=engine) for s in range(10))
    result = next(f for f in fits if f.varcorr().loc["ttdev", "sd"] < 0.01)
    table = result.intervals()
    assert table.loc["sd(ttdev)", "lower"] == 0
    rest = table.drop("sd(ttdev)")
    assert ((rest["lower"] < rest["estimate"]) & (rest["estimate"] < rest["upper"])).all()
    assert (rest.filter(regex=r"^sd", axis=0)["upper"] < 30).all()

    # The upper limit, against a profile by a general-purpose optimiser.
    from scipy.optimize import minimize

    from ankle_nlme.engines.likelihood import Likelihood

    model, limit = result.record.linear_model(), table.loc["sd(ttdev)", "upper"] / result.sigma
    best = minimize(
        lambda s: Likelihood(model, np.diag(np.insert(s, 1, limit) ** 2)).deviance, [8] * 4
    )
    assert best.fun + 2 * result.loglik == pytest.approx(3.84, abs=0.05)
