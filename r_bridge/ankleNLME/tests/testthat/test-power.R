d <- ankle_simulate(frames = 12, groups = c(a = 12, b = 12), sigma = 1e-3, seed = 3)
pilot <- ankle_nlme(d, stinc ~ group, engine = "native")

test_that("a plan from ankles without noise is power.t.test()'s", {
  sd <- sqrt(nlme::getVarCov(pilot)["stinc", "stinc"])
  plan <- ankle_power(c(stinc = 7), c(10, 20), pilot = pilot, power = 0.9)
  expect_equal(plan$table$power, power.t.test(c(10, 20), 7, sd)$power, tolerance = 0.01)
  expect_equal(plan$subjects, ceiling(power.t.test(NULL, 7, sd, power = 0.9)$n))
  expect_output(print(plan), "A power of 90% takes")
  plot(plan, file = file <- tempfile(fileext = ".png"))
  expect_gt(file.size(file), 1000)
  expect_warning(none <- ankle_power(c(stinc = 0.1), 10, pilot = pilot), "No size")
  expect_identical(none$subjects, NA)
  expect_error(ankle_power(c(stinc = 7), 1), class = "ankle_input_error")
})

test_that("a margin adds the test of equivalence", {
  row <- ankle_contrasts(pilot, "group", margin = 10)
  expect_equal(row$p_equivalence, pt((abs(row$estimate) - 10) / row$se, row$df))
})

test_that("a plan takes unequal groups", {
  equal <- ankle_power(c(stinc = 7), 10, robust = FALSE)
  unequal <- ankle_power(c(stinc = 7), 10, robust = FALSE, ratio = 3)
  expect_equal(unequal$table$se / equal$table$se, sqrt(2 / 3), tolerance = 0.01)
  expect_error(ankle_power(c(stinc = 7), robust = FALSE, misfit = 2), "assumes no misfit")
})
