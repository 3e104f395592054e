test_that("the methods give lme's own numbers, in degrees", {
  lme <- as_lme(fit)
  expect_s3_class(lme, "lme")
  expect_identical(fit$engine, "nlme")
  expect_named(fixef(fit), c("ttinc", "ttdev", "stinc", "stinc:group[T.knee]", "stdev", "gamma0"))
  expect_equal(fixef(fit), fixef(lme) * degrees, ignore_attr = TRUE)
  expect_equal(vcov(fit), vcov(lme) * degrees^2, ignore_attr = TRUE)
  expect_equal(as.matrix(ranef(fit)), as.matrix(ranef(lme)) * degrees)
  expect_equal(VarCorr(fit)[1:5, "Variance"], diag(nlme::getVarCov(lme)) * degrees^2)
  expect_equal(c(sigma(fit), VarCorr(fit)["Residual", "StdDev"]), rep(lme$sigma * degrees, 2))
  expect_equal(logLik(fit), logLik(lme))
  expect_equal(c(AIC(fit), BIC(fit), nobs(fit)), c(AIC(lme), BIC(lme), nobs(lme)))
  expect_equal(unname(coef(summary(fit, ddf = "lme"))[, 3:5]), unname(summary(lme)$tTable[, 3:5]))
  expect_equal(residuals(fit), -residuals(lme) * degrees, tolerance = 1e-5, ignore_attr = "label")
  theirs <- intervals(lme, 0.9)
  half <- sqrt(diag(vcov(lme))) * qt(0.95, c(30, 30, 29, 29, 30, 30)) * degrees
  expect_equal(intervals(fit, 0.9)$fixed[, 3], fixef(fit) + half)
  expect_equal(getVarCov(fit), unclass(nlme::getVarCov(lme)) * degrees^2, ignore_attr = TRUE)
  expect_equal(resid(fit, "pearson"), -resid(lme, type = "p"), tolerance = 1e-5, ignore_attr = TRUE)
  expect_gt(cor(resid(fit, level = 0), -resid(lme, level = 0)), 0.95) # lme's are linearized
  expect_equal(ranef(fit, standard = TRUE), ranef(lme, standard = TRUE), ignore_attr = TRUE)
  expect_equal(ACF(fit, 5)$ACF, nlme::ACF(lme, 5)$ACF, tolerance = 1e-4)
  expect_equal(
    intervals(fit, 0.9)$reStruct, as.matrix(theirs$reStruct$subject) * degrees,
    tolerance = 2e-3, ignore_attr = TRUE
  )
  expect_equal(coef(fit)["S001", "stinc"], fixef(fit)[["stinc"]] + ranef(fit)["S001", "stinc"])
})

test_that("confint, tidy and glance are ordinary tables", {
  limits <- confint(fit)
  expect_identical(dimnames(limits), list(names(fixef(fit)), c("2.5 %", "97.5 %")))
  tidied <- generics::tidy(fit, conf.int = TRUE)
  expect_identical(class(tidied), "data.frame")
  expect_equal(tidied$conf.low, unname(limits[, 1]))
  expect_equal(tidied$std.error, unname(sqrt(diag(vcov(fit)))))
  expect_equal(tidy(fit, effects = "ran_pars")$estimate, unname(VarCorr(fit)[, "StdDev"]))
  expect_equal(generics::glance(fit)$BIC, BIC(fit))
  expect_output(print(fit), "Number of Groups: 31")
  expect_output(print(summary(fit)), "Std.Error")
})

test_that("update changes one argument and keeps the rest", {
  first <- ankle_nlme(study, fixed = stinc ~ group, hold = c(stdev = 23), engine = "native")
  second <- update(first, method = "ML")
  expect_identical(list(second$method, second$hold), list("ML", c(stdev = 23)))
  expect_named(fixef(second), names(fixef(first)))
  expect_length(fixef(update(first, fixed = NULL)), 4)
  expect_length(fixef(update(first, stinc + ttinc ~ group)), 6)
})

test_that("blocks, AR(1) errors, tests and the bootstrap are within reach", {
  blocks <- list(c("ttinc", "stinc"))
  larger <- native(study, stinc ~ group, covariance = blocks, correlation = "ar1")
  expect_identical(rownames(intervals(larger)$corStruct), "rho")
  expect_false(VarCorr(larger)["ttinc", "stinc"] == 0)
  comparison <- anova(fit, larger)
  expect_equal(comparison$L.Ratio[2], 2 * (larger$loglik - fit$loglik))
  expect_output(print(comparison), "fit by REML")
  expect_equal(ankle_wald(fit, "group")$statistic[[1]], summary(fit)$tTable[4, "t-value"]^2)
  resampled <- ankle_bootstrap(fit, 40, seed = 1, jobs = 1)
  expect_equal(resampled$table$se[1], sd(resampled$draws$ttinc))
})

test_that("details come as data frames", {
  for (detail in list(ankle_conditional_sd, ankle_shrinkage, ankle_diagnostics)) {
    expect_identical(rownames(detail(fit)), unique(study$subject))
  }
  expect_equal(rowSums(ankle_axes(fit, "ISB")^2), c(tibiotarsal = 1, subtalar = 1))
  expect_identical(dim(ankle_axes(fit, subjects = TRUE)), c(62L, 5L))
  expect_identical(ankle_motion(fit)$subject, study$subject)
  expect_equal(ankle_linearized(fit)$y, as_lme(fit)$data$y)
  expect_equal(ankle_history(fit)$loglik[fit$iterations], fit$loglik)
  expect_equal(ankle_offsets(fit)$mean, mean(ankle_offsets(fit)$subjects))
})

test_that("plots and files are written", {
  folder <- tempfile()
  expect_true(file.exists(ankle_export(fit, folder)))
  ankle_save(fit, file.path(folder, "fit.json"))
  expect_identical(coef(ankle_load(file.path(folder, "fit.json"))), coef(fit))
  grDevices::pdf(file.path(folder, "plot.pdf"))
  margins <- par("mar")
  plot(fit, "history")
  expect_identical(par("mar"), margins)
  grDevices::dev.off()
  expect_gt(file.size(file.path(folder, "plot.pdf")), 20000)
  expect_match(readLines(ankle_report(fit, file.path(folder, "a.html")), 1), "doctype html")
})

test_that("the report has what it is asked for", {
  data <- ankle_simulate(frames = 30, groups = c(a = 6, b = 6), seed = 1)
  small <- suppressWarnings(ankle_nlme(data, stinc ~ group, engine = "native"))
  drawn <- suppressWarnings(ankle_bootstrap(small, 3, seed = 1, jobs = 1))
  file <- ankle_report(
    small, tempfile(fileext = ".html"),
    bootstrap = drawn, intervals = "profile", means = "group", margin = 15,
    permutation_test = "group", permutations = 99, seed = 2
  )
  page <- paste(readLines(file, encoding = "UTF-8"), collapse = " ")
  equivalence <- ankle_contrasts(small, "group", margin = 15)$p_equivalence
  shown <- c(
    sprintf("group b minus a, %.2f", diff(ankle_means(small, "group")$estimate[5:6])),
    sprintf("<td>%.4f</td>", equivalence), "99 sign flips", "from the profile likelihood",
    "Parametric bootstrap: 3 draws"
  )
  for (text in shown) expect_true(grepl(text, page, fixed = TRUE), label = text)
  expect_error(ankle_report(small, file, margin = 5), "margin goes with means")
})

test_that("robust sets four options, and each can be overridden", {
  real <- ankle_simulate(10, 200, seed = 1, model = "offset", motion = "varied", misfit = 1.2)
  real[77, entries] <- as.list(c(0, -1, 0, 1, 0, 0, 0, 0, 1))
  expect_warning(robust <- ankle_nlme(real, robust = TRUE), "Left out 1 bad frame")
  expect_identical(list(robust$model, robust$engine, nobs(robust)), list("offset", "nlme", 1999L))
  expect_identical(ankle_outliers(robust)$row, 77)
  expect_equal(ankle_subject_intervals(robust)$estimate, c(t(coef(robust))))
  expect_true(all(ankle_from_data(robust) < 1, ankle_misfit(robust)$near > 0.5))
  flat <- native(real[-77, ], robust = TRUE, prior = NULL, hold = c(ttdev = -6, stdev = 23))
  expect_true(all(ankle_from_data(flat) == 1))
  expect_named(coef(ankle_subjects(real[-77, ], robust = TRUE)), names(fixef(robust)))
})
