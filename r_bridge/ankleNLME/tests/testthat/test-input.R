plain <- native(study)

test_that("a path, a data frame and an array give one fit", {
  file <- tempfile(fileext = ".csv")
  write.csv(study, file)
  expect_equal(fixef(native(file)), fixef(plain))
  rotations <- aperm(array(t(study[entries]), c(3, 3, nrow(study))), c(2, 1, 3))
  expect_identical(rotations[1, 2, 5], study$r12[5])
  from_array <- native(rotations, stinc ~ group, subject = study$subject, covariates = study[2])
  expect_equal(fixef(from_array), fixef(fit), tolerance = 1e-5)
  expect_identical(nobs(native(study, thin = 2)), 775L)
})

test_that("factors keep the order of their levels", {
  turned <- transform(study, group = factor(group, c("knee", "foot")))
  effect <- fixef(native(turned, stinc ~ group))[["stinc:group[T.foot]"]]
  expect_equal(effect, -fixef(fit)[["stinc:group[T.knee]"]], tolerance = 1e-5)
})

test_that("formulas mean what they do in R", {
  mass <- 50 + as.integer(factor(study$subject)) * 7 %% 30
  data <- cbind(study, body.mass = mass, square = mass^2, dose = mass %% 3)
  expect_equal(
    unname(fixef(native(data, stinc ~ I(body.mass^2)))), unname(fixef(native(data, stinc ~ square)))
  )
  expect_length(fixef(native(data, stinc ~ factor(dose))), 7)
})

test_that("ids stay text, and missing values are missing", {
  data <- study
  odd <- c("NA", "007", "Zo\u00eb")
  data$subject[1:150] <- rep(odd, each = 50)
  data$r11[2] <- NA
  expect_warning(found <- native(data), "Dropped 1 of 1550", class = "ankle_warning")
  expect_identical(rownames(coef(found))[1:3], odd)
  data <- study
  data$group[1] <- NA
  expect_error(native(data, stinc ~ group), "is missing for S001", class = "ankle_input_error")
})

test_that("errors are R conditions with the plain message", {
  expect_error(ankle_nlme("absent.csv"), "^absent.csv: there is no such", class = "ankle_error")
  expect_error(ankle_simulate(frames = 50.5), "^frames must be a whole number")
  expect_error(native(study, hold = 23), "^hold must give a number for each name")
  expect_error(native(study, convention = "ISB"), "did not converge", class = "ankle_fit_error")
  expect_error(native(stinc ~ group, study), "data come first")
  expect_error(native(study, control = list()), "no argument control")
  expect_error(native(study, hold = 23), "`hold = c(stdev = 23)`", fixed = TRUE)
  expect_error(native(study, correlation = nlme::corCAR1()), "only corAR1")
  expect_error(ankle_install("ankle-nlme"), "a checkout, a wheel or a git URL")
})

test_that("single ankles take each kind of prior", {
  one <- study[study$subject == "S020", ]
  again <- ankle_subjects(one, prior = ankle_prior(fit, group = "knee"), sigma = sigma(fit))
  expect_equal(coef(again), coef(fit)["S020", ], tolerance = 1e-4)
  mean <- c(ttinc = 8, ttdev = -6, stinc = 42, stdev = 23, gamma0 = 17)
  own <- ankle_prior(mean, sd = setNames(c(7, 4, 9, 11, 11), names(mean)))
  expect_equal(coef(ankle_subjects(one, own)), coef(ankle_subjects(one)))
  flat <- ankle_subjects(ankle_simulate(1, 400, seed = 1), prior = NULL)
  expect_equal(sqrt(diag(flat$vcov$S001)), unlist(flat$se))
})

test_that("simulation follows set.seed, and studies can be repeated", {
  set.seed(1)
  first <- ankle_simulate(2, c(3, 4))
  set.seed(1)
  expect_identical(ankle_simulate(2, c(3, 4)), first)
  expect_identical(nrow(first), 7L)
  many <- ankle_monte_carlo(
    groups = c(a = 9, b = 9), samples = 3, seed = 1, jobs = 1, fit = list(fixed = stinc ~ group)
  )
  expect_identical(rownames(many$table)[4], "stinc:group[T.b]")
  table <- ankle_reproduce("table4", samples = 2, jobs = 1)
  expect_identical(table$rows$published[1], -4.14)
  expect_output(print(table), "SIMULATED")
})

test_that("a fit leaves options, the seed and the workspace alone", {
  set.seed(3)
  state <- function() list(options(), .Random.seed, ls(globalenv(), all.names = TRUE), search())
  before <- state()
  ankle_nlme(study)
  expect_identical(state(), before)
})

test_that("each kind of source becomes a requirement of pip", {
  requirement <- function(source) pip_requirement(source, "lab")
  expect_identical(requirement(tempdir()), paste0(normalizePath(tempdir()), "[lab]"))
  expect_identical(requirement("file:///a/b"), "ankle-nlme[lab] @ git+file://localhost/a/b")
  expect_identical(requirement("git+file:///a/b"), "ankle-nlme[lab] @ git+file://localhost/a/b")
  expect_identical(requirement("git@host:a/b.git"), "ankle-nlme[lab] @ git+ssh://git@host/a/b.git")
})

test_that("positions are those of the simulated ankles", {
  placed <- ankle_simulate(8, 300, translations = 1, seed = 1)
  truth <- attr(placed, "truth")
  for (own in list(suppressWarnings(native(placed)), ankle_subjects(placed))) {
    found <- ankle_positions(own, subjects = TRUE)
    expect_lt(mean(abs(found$z - c(rbind(truth$a_z, truth$b_z)))), 1)
  }
  expect_error(ankle_positions(plain), "no translations")
})

test_that("a reticulate that is too old for its Python is named as the cause", {
  expect_null(version_problem(numeric_version("3.11")))
  recent <- packageVersion("reticulate") >= "1.33"
  expect_identical(is.null(version_problem(numeric_version("3.12"))), recent)
})
