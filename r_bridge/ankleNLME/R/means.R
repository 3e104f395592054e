# Means, their differences, repeatability and influence. All in degrees.

averaged <- function(object, by, at, ...) {
  fit <- python_fit(object)
  at <- lapply(as.list(at), \(x) if (is.numeric(x)) x else as.character(x))
  for (name in names(at)[tolower(names(at)) == "side"]) at[[name]] <- side_words(at[[name]])
  helper("averaged", fit, by, at, rows_at(object, helper("grid", fit, by, at)), ...)
}

ankle_means <- function(object, by = NULL, at = NULL, level = 0.95) averaged(object, by, at, level)

ankle_contrasts <- function(object, by, at = NULL, adjust = "tukey", level = 0.95, margin = NULL) {
  averaged(object, by, at, level, adjust, margin = margin)
}

ankle_repeatability <- function(object, level = 0.95) {
  note <- ask(python_module("ankle_nlme.analysis.repeatability"), "RETURNING_ERROR")
  structure(ask(python_fit(object), "repeatability", level), note = note)
}

ankle_influence <- function(object) ask(python_fit(object), "influence")
