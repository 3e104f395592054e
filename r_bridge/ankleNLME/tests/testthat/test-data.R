person <- as.integer(factor(study$subject))
small <- transform(study, age = 20 + (person * 7) %% 31, code = person %% 3 + 1)

test_that("a value that SPSS declares missing is missing", {
  skip_if_not_installed("haven")
  lacking <- person %in% 1:2
  spss <- small
  spss$age <- haven::labelled_spss(ifelse(lacking, 999, small$age), na_range = c(900, Inf))
  expect_error(native(spss, stinc ~ age), "missing")
  expect_warning(dropped <- native(spss, stinc ~ log(age), na.action = na.omit), "Left out 2")
  expect_equal(fixef(dropped), fixef(native(small[!lacking, ], stinc ~ log(age))))
  spss$age <- haven::labelled_spss(ifelse(lacking, 999, small$age), na_values = 999)
  expect_identical(is.na(ankle_read(spss)$age), lacking)
})

test_that("recoded factors have means and predictions", {
  skip_if_not_installed("haven")
  small$coded <- haven::labelled(small$code, c(low = 1, mid = 2, high = 3))
  expected <- ankle_means(native(small, stinc ~ factor(code)), "code")$estimate
  formulas <- c(stinc ~ factor(code, labels = c("x", "y", "z")), stinc ~ haven::as_factor(coded))
  for (formula in formulas) {
    own <- native(small, formula)
    name <- all.vars(formula)[2]
    means <- ankle_means(own, name)
    expect_equal(means$estimate, expected, tolerance = 1e-6)
    last <- small[small$code == 3, ][1, ]
    expect_equal(predict(own, last, level = 0)$stinc, means$estimate[means$angle == "stinc"][3])
    expect_named(fixef(update(own, data = simulate(own, seed = 1)[[1]])), names(fixef(own)))
  }
})

test_that("long ids stay apart, and a table that changes in place leaves the fit alone", {
  for (package in c("bit64", "data.table")) skip_if_not_installed(package)
  table <- data.table::as.data.table(small)
  data.table::set(table, j = "subject", value = bit64::as.integer64("12345678901234000") + person)
  own <- ankle_nlme(table, engine = "native")
  expect_identical(rownames(coef(own))[1:2], c("12345678901234001", "12345678901234002"))
  before <- augment(own)$r12 + 0
  data.table::setorder(table, r12)
  expect_identical(augment(own)$r12, before)
  expect_message(update(own), "data have changed")
  rounded <- transform(small, subject = 12345678901234000 + person)
  expect_error(native(rounded), "lost")
})

test_that("a fit holds nothing else of the function that made it", {
  make <- function(data) {
    patients <- sprintf("a patient's name %d", 1:1e5)
    centre <- 30
    shifted <- function(x) x - centre
    pair <- nlme::pdDiag(ttinc + stinc + stdev + gamma0 ~ 1)
    first <- ankle_nlme(data, stinc ~ shifted(age), random = pair, engine = "native")
    list(first, update(first, . ~ . + group), do.call(native, list(data, stinc ~ age)))
  }
  bytes <- serialize(make(small), NULL)
  expect_length(grepRaw("patient's name", bytes, fixed = TRUE), 0)
  back <- unserialize(bytes)[[1]]
  expect_equal(predict(back, data.frame(age = 30))$stinc, fixef(back)[["stinc"]])
  expect_equal(fixef(update(back)), fixef(back))
  by_ml <- function(data, k) {
    ankle_nlme(data[person > k, ], stinc ~ age, method = "ML", engine = "native")
  }
  expect_identical(rownames(drop1(by_ml(small, 2), test = "Chisq")), c("<none>", "age"))
})

test_that("update takes simulated frames as they are, and says what has changed", {
  chosen <- suppressWarnings(native(study, thin = 2, common_motion = "group"))
  again <- suppressWarnings(update(chosen, data = simulate(chosen, seed = 1)[[1]]))
  expect_identical(nobs(again), nobs(chosen))
  expect_identical(nrow(getData(chosen)), nobs(chosen))
  fits <- list()
  for (g in c("foot", "knee")) {
    held <- c(ttdev = -nchar(g) - length(fits))
    fits[[g]] <- ankle_nlme(study, hold = held, subset = group == g, engine = "native")
  }
  said <- capture_messages(last <- update(fits$foot))
  expect_match(said, "(rows of subset have|value of hold has) changed")
  expect_length(said, 2)
  expect_equal(fixef(last), fixef(fits$knee))
  expect_silent(update(fits$knee))
})

test_that("the habits of lme's users work", {
  skip_if_not_installed("lmtest")
  table <- summary(fit)$tTable
  expect_equal(c(lmtest::coeftest(fit)), c(table[, -3]))
  expect_equal(lmtest::coefci(fit, level = 0.9), confint(fit, level = 0.9))
  expect_equal(deviance(fit), -2 * c(logLik(as_lme(fit))))
  expect_equal(anova(fit, type = "marginal")[["F-value"]], table[4, "t-value"]^2)
  expect_identical(as.character(getGroups(fit)), study$subject)
  theta_z <- ankle_motion(fit)$theta_z
  expect_equal(2 * sin((theta_z - fitted(fit)) / degrees / 2) * degrees, resid(fit))
  drawn <- plot(fit, resid(.) ~ fitted(.) | group)$panel.args
  expect_equal(sort(unlist(lapply(drawn, `[[`, "y"))), sort(resid(fit)), ignore_attr = TRUE)
  serial <- native(study, correlation = nlme::corAR1(0.5))
  expect_equal(serial$rho, native(study, correlation = "ar1")$rho)
})

test_that("single ankles are compared, drawn and reported", {
  ankles <- ankle_subjects(ankle_simulate(2, 100, seed = 1))
  table <- ankle_compare(unserialize(serialize(ankles, NULL)), level = 0.9)
  expect_equal(table$estimate, as.vector(t(coef(ankles))))
  expect_equal(table$reference_upper[3], qnorm(0.95, 42, 9))
  plot(ankles, file = book <- tempfile(fileext = ".pdf"))
  expect_length(grepRaw("/Type /Page ", readBin(book, "raw", 1e7), all = TRUE), 2)
  page <- ankle_report(ankles, tempfile(fileext = ".html"))
  expect_length(grep("research tool", readLines(page)), 2)
})
