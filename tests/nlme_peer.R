# The ankle model for nlme::nlme, written from equations (2.1), (2.2) and (3.3) of the paper.
# It shares nothing with the package: R's deriv() supplies the gradient.
library(nlme)

ankle_residual <- deriv(
  ~ 2 * sin((-asin((
    cos(ttinc) * (-r11 * cos(stinc) * tan(stdev) + r12 * cos(stinc) + r13 * sin(stinc)) +
      cos(ttinc) * tan(ttdev) *
        (-r21 * cos(stinc) * tan(stdev) + r22 * cos(stinc) + r23 * sin(stinc)) -
      sin(ttinc) * (-r31 * cos(stinc) * tan(stdev) + r32 * cos(stinc) + r33 * sin(stinc))
  ) / sqrt((1 + cos(ttinc)^2 * tan(ttdev)^2) * (1 + cos(stinc)^2 * tan(stdev)^2))) - gamma0) / 2),
  c("ttinc", "ttdev", "stinc", "stdev", "gamma0"),
  function(ttinc, ttdev, stinc, stdev, gamma0, r11, r12, r13, r21, r22, r23, r31, r32, r33) NULL
)

angles <- c("ttinc", "ttdev", "stinc", "stdev", "gamma0")

# `by_group` names the angles whose mean depends on the column `group`. `start` has the fixed
# effects in degrees. `sd` starts the SDs, as multiples of the residual SD; NULL leaves it to nlme.
# `within` names a level below the subject.
fit_peer <- function(frames, control = list(), by_group = character(),
                     start = c(8, -6, 42, 23, 17), sd = NULL, within = NULL) {
  frames$zero <- 0
  fixed <- Map(stats::reformulate, ifelse(angles %in% by_group, "group", "1"), angles)
  relative <- if (is.null(sd)) numeric() else `dimnames<-`(diag(sd^2), list(angles, angles))
  random <- nlme::pdDiag(relative, form = ttinc + ttdev + stinc + stdev + gamma0 ~ 1)
  nlme::nlme(
    zero ~ ankle_residual(
      ttinc, ttdev, stinc, stdev, gamma0, r11, r12, r13, r21, r22, r23, r31, r32, r33
    ),
    data = frames,
    fixed = unname(fixed),
    random = sapply(c("subject", within), function(level) random, simplify = FALSE),
    start = start * pi / 180,
    method = "ML",
    control = control
  )
}
