test_that("random, weights and sd_by take nlme's spellings", {
  some <- c("ttinc", "stinc", "stdev", "gamma0")
  named <- native(study, random = some)
  expect_identical(list(names(ranef(named)), ncol(coef(named))), list(some, 5L))
  formula <- ttinc + stinc + stdev + gamma0 ~ 1
  expect_equal(logLik(native(study, random = nlme::pdDiag(formula))), logLik(named))
  expect_message(plain <- native(study, random = formula), "pdSymm")
  expect_equal(logLik(plain), logLik(named))
  expect_error(native(study, random = ~ 1 | clinic / subject), "no level above the person")
  expect_error(native(study, stinc ~ group + (1 | clinic)), "no level above the person")

  both <- native(study, weights = nlme::varIdent(form = ~ 1 | group), sd_by = "group")
  expect_equal(logLik(both), logLik(native(study, sigma_by = "group", sd_by = ~group)))
  expect_error(native(study, weights = nlme::varPower()), "only varIdent")
  lme <- as_lme(both)
  ratios <- coef(lme$modelStruct$varStruct, FALSE, TRUE)
  sigmas <- VarCorr(both)[paste("Residual", names(ratios)), "StdDev"]
  expect_equal(unname(sigmas), unname(ratios) * lme$sigma * degrees, tolerance = 1e-4)
  theirs <- -resid(lme, type = "pearson") # lme's response has the residual with a minus sign
  expect_equal(resid(both, "pearson"), theirs, tolerance = 1e-3, ignore_attr = TRUE)
  knee <- ankle_prior(both, group = "knee")
  expect_equal(knee$sd[["stinc"]], VarCorr(both)["stinc:group[knee]", "StdDev"])
  limits <- confint(named, "sd(stinc)", method = "profile")
  expect_true(all(limits > confint(named, "sd(stinc)")))
})

test_that("an updated lme object converges from its own start, and knows the covariates", {
  last <- as_lme(fit)
  smaller <- update(last, . ~ . - stinc_group_knee, subset = group == "knee")
  cold <- nlme::lme(
    y ~ 0 + ttinc + ttdev + stinc + stdev + gamma0, nlme::getData(last)[study$group == "knee", ],
    list(subject = nlme::pdDiag(~ 0 + ttinc + ttdev + stinc + stdev + gamma0))
  )
  expect_equal(c(logLik(smaller)), c(logLik(cold)))
})
