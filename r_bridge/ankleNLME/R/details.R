# What else a fit can tell.

ankle_axes <- function(object, convention = "RFU", side = "right", subjects = FALSE) {
  table <- ask(python_fit(object), "axes", convention, side, subjects = subjects)
  if (subjects) table else as.matrix(table)
}

ankle_conditional_sd <- function(object) ask(python_fit(object), "conditional_sd")

ankle_shrinkage <- function(object) ask(python_fit(object), "shrinkage")

ankle_diagnostics <- function(object) ask(python_fit(object), "diagnostics")

ankle_motion <- function(object) ask(python_fit(object), "motion")

ankle_history <- function(object) ask(python_fit(object), "history")

ankle_linearized <- function(object) ask(python_fit(object), "linearized")

offsets_of <- function(fit) gather(ask(fit, "offsets"), c("subjects", "mean", "se"))

ankle_offsets <- function(object) offsets_of(python_fit(object))

ankle_export <- function(object, folder) {
  invisible(ask(ask(python_fit(object), "export_r", folder), "__str__"))
}
