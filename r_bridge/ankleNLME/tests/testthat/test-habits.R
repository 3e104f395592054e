person <- as.integer(factor(study$subject))
rich <- transform(
  study,
  arm = c("a", "b", "c")[person %% 3 + 1], age = 20 + (person * 7) %% 31, when = Sys.Date()
)
rich$unused <- scale(rich[c("age", "r11")])
rich$z <- scale(rich$age)
rich <- rich[-(1:20), ] # so that a mean over frames is not one over subjects
three <- native(rich, stinc ~ arm + age)

test_that("every method refuses an argument that it does not know", {
  methods <- grep("[.]ankle_", ls(asNamespace("ankleNLME")), value = TRUE)
  methods <- methods[!grepl("^(recover_data|emm_basis|getData|getGroups)", methods)]
  expect_gt(length(methods), 30) # emmeans owns its `...`, and two generics of nlme have none
  for (name in methods) {
    expect_error(get(name)(fit, nonsense = 1), "no argument nonsense", info = name)
  }
  expect_error(confint(fit, method = "profile", nsim = 9), "method must be")
  expect_error(summary(fit, ddf = "Kenward-Roger"), "ddf must be")
  expect_error(tidy(fit, effects = c("fixed", "ran_modes")), "effects must be")
  expect_equal(
    unname(confint(fit, "stinc", method = "boot", nsim = 40, seed = 1)[1, ]),
    unname(unlist(ankle_bootstrap(fit, 40, 1, jobs = 1)$table["stinc", c("lower", "upper")]))
  )
})

test_that("nlme's structures are fitted as they are stated", {
  all <- ttinc + ttdev + stinc + stdev + gamma0 ~ 1
  block <- nlme::pdBlocked(
    list(nlme::pdSymm(ttinc + stinc ~ 1), nlme::pdDiag(ttdev + stdev + gamma0 ~ 1))
  )
  ours <- native(study, covariance = list(c("ttinc", "stinc")), correlation = "ar1")
  theirs <- native(study, covariance = block, correlation = nlme::corAR1())
  expect_equal(logLik(theirs), logLik(ours))
  expect_equal(logLik(native(study, covariance = nlme::pdDiag(all))), logLik(native(study)))
  expect_equal(suppressWarnings(native(study, covariance = nlme::pdSymm(all)))$n_parameters, 21)
  expect_error(native(study, covariance = nlme::pdDiag(stinc ~ 1)), "must name each")
  expect_error(native(study, covariance = nlme::pdIdent(all)), "cannot be fitted")
})

test_that("rows stay the user's rows", {
  set.seed(1)
  order <- sample(nrow(study))
  shuffled <- study[order, ]
  again <- native(shuffled, stinc ~ group)
  expect_equal(resid(again), resid(fit)[order], tolerance = 1e-4)
  expect_equal(ankle_motion(again)$alpha, ankle_motion(fit)$alpha[order], tolerance = 1e-4)
  expect_equal(predict(again)$stinc, coef(fit)[shuffled$subject, "stinc"], tolerance = 1e-4)
  expect_identical(augment(again)[names(study)], shuffled[names(study)])
  expect_identical(simulate(again, 2, seed = 1)$sim_2$subject, shuffled$subject)
  expect_identical(names(ankle_subjects(shuffled)$residuals), shuffled$subject)
  shuffled$r11[3] <- NA
  expect_warning(padded <- native(shuffled, na.action = na.exclude), "Dropped 1")
  expect_identical(unname(which(is.na(resid(padded)))), 3L)
  expect_identical(as.vector(na.action(padded)), 3L)
  expect_error(suppressWarnings(native(shuffled, na.action = na.fail)), "na.fail")
  knees <- ankle_nlme(study, subset = group == "knee", engine = "native")
  expect_equal(fixef(knees), fixef(native(study[study$group == "knee", ])))
  expect_identical(rownames(augment(knees)), rownames(study)[study$group == "knee"])
})

test_that("update needs nothing but the fit", {
  smaller <- fixef(native(rich, stinc ~ arm))
  inside <- lapply(list(rich), function(own) own |> native(stinc ~ arm + age))[[1]]
  file <- tempfile(fileext = ".csv")
  saveRDS(inside, file)
  expect_equal(fixef(update(readRDS(file), . ~ . - age)), smaller)
  expect_equal(formula(update(inside, . ~ . - age)), stinc ~ arm, ignore_attr = TRUE)
  expect_identical(vapply(lapply(list(inside), update, method = "ML"), `[[`, "", "method"), "ML")
  expect_identical(nobs(update(inside, subset = age > 25)), sum(rich$age > 25))
  write.csv(study, file)
  from_file <- native(file, stinc ~ group)
  unlink(file)
  expect_message(held <- update(from_file, . ~ 1), "files are gone")
  expect_equal(fixef(held), fixef(native(study)), tolerance = 1e-6)
  expect_identical(update(as_lme(fit), method = "ML")$method, "ML")
})

test_that("emmeans, car and multcomp agree with our means and contrasts", {
  for (package in c("emmeans", "car", "multcomp")) skip_if_not_installed(package)
  grid <- emmeans::emmeans(three, ~arm, param = "stinc")
  means <- subset(ankle_means(three, "arm"), angle == "stinc")
  expect_equal(as.data.frame(summary(grid))[-1], means[-(1:2)], ignore_attr = TRUE)
  ours <- ankle_contrasts(three, "arm")
  columns <- c("estimate", "se", "df", "t", "p")
  expect_equal(as.data.frame(pairs(grid))[-1], ours[columns], ignore_attr = TRUE, tolerance = 1e-6)
  expect_error(emmeans::emmeans(three, ~arm), "param")

  test <- car::linearHypothesis(three, c("stinc:arm[T.b] = 0", "stinc:arm[T.c] = 0"))
  expect_equal(
    unname(unlist(test[2, c("Df", "Res.Df", "F", "Pr(>F)")])), unname(unlist(anova(three)[1, ]))
  )
  tukey <- multcomp::glht(three, multcomp::mcp(arm = "Tukey"))
  expect_equal(unname(c(coef(tukey), tukey$df)), c(-ours$estimate, ours$df[1]))
  expect_equal(unname(sqrt(diag(vcov(tukey)))), ours$se)
})

test_that("repeated recordings keep their degrees of freedom in those tools", {
  for (package in c("emmeans", "multcomp")) skip_if_not_installed(package)
  visits <- ankle_simulate(groups = c(a = 5, b = 5), within = list(visit = 3), seed = 1)
  own <- suppressWarnings(native(visits, stinc ~ group + visit, within = "visit"))
  for (by in c("group", "visit")) {
    ours <- ankle_contrasts(own, by)
    expect_equal(summary(pairs(emmeans::emmeans(own, by, param = "stinc")))$df, ours$df)
    asked <- do.call(multcomp::mcp, stats::setNames(list("Tukey"), by))
    expect_equal(multcomp::glht(own, asked)$df, ours$df[1])
  }
  expect_identical(dim(ranef(own, level = "visit")), c(30L, 7L))
  expect_identical(nrow(tidy(own, "ran_coefs")), 150L)
  expect_true(all(suppressWarnings(ankle_repeatability(own))$icc <= 1, na.rm = TRUE))
  expect_length(suppressWarnings(ankle_subjects(visits, within = "visit"))$vcov, 30)
  pdf(NULL)
  expect_named(qqnorm(own, ~ ranef(.)), rownames(getVarCov(own)))
  dev.off()
})

test_that("a large seed comes back as it went", {
  expect_identical(ankle_monte_carlo(10, samples = 2, seed = 2^31 + 5, jobs = 1)$seed, 2^31 + 5)
})
