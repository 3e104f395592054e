study <- ankle_simulate(
  groups = c(foot = 16, knee = 15), shift = list(knee = c(stinc = 7)), sd = c(ttdev = 8), seed = 1
)
fit <- ankle_nlme(study, fixed = list(stinc ~ group))
degrees <- 180 / pi
native <- function(...) ankle_nlme(..., engine = "native")
entries <- paste0("r", rep(1:3, each = 3), 1:3)
