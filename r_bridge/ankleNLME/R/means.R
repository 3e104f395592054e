# Tests of terms, means, their differences, repeatability and influence. All in degrees.

ankle_means <- function(object, by = NULL, at = NULL, level = 0.95) {
  ask(python_fit(object), "means", by, at = at, level = level)
}

ankle_contrasts <- function(object, by, at = NULL, adjust = "tukey", level = 0.95) {
  ask(python_fit(object), "contrasts", by, at = at, adjust = adjust, level = level)
}

ankle_repeatability <- function(object, level = 0.95) {
  ask(python_fit(object), "repeatability", level)
}

ankle_influence <- function(object) ask(python_fit(object), "influence")
