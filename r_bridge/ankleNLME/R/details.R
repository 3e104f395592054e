# What else a fit can tell.

ankle_axes <- function(object, convention = "RFU", side = "right", subjects = FALSE) {
  table <- ask(python_fit(object), "axes", convention, side, subjects = subjects)
  if (subjects) table else as.matrix(table)
}

ankle_conditional_sd <- function(object) ask(python_fit(object), "conditional_sd")

ankle_shrinkage <- function(object) ask(python_fit(object), "shrinkage")

ankle_diagnostics <- function(object) ask(python_fit(object), "diagnostics")

ankle_history <- function(object) ask(python_fit(object), "history")

ankle_linearized <- function(object) ask(python_fit(object), "linearized")

offsets_of <- function(fit) gather(ask(fit, "offsets"), c("subjects", "mean", "se"))

ankle_offsets <- function(object) offsets_of(python_fit(object))

ankle_export <- function(object, folder) {
  invisible(ask(ask(python_fit(object), "export_r", folder), "__str__"))
}

ankle_subject_intervals <- function(object, level = 0.95) {
  ask(python_fit(object), "subject_intervals", level)
}

outliers_of <- function(fit) {
  table <- ask(fit, "outliers")
  table$row <- table$row + 1
  table
}

ankle_outliers <- function(object) {
  table <- outliers_of(python_fit(object))
  if (!is.null(chosen <- object$arguments$subset)) table$row <- chosen[table$row]
  table
}

ankle_misfit <- function(object) ask(python_fit(object), "misfit")

ankle_from_data <- function(object) ask(python_fit(object), "from_data")

ankle_positions <- function(object, convention = "RFU", side = "right", subjects = FALSE) {
  if (inherits(object, "ankle_subjects")) {
    if (!missing(subjects) && !subjects) refuse("Single ankles have no population's positions.")
    return(ask(python_result(object), "positions", convention, side))
  }
  ask(python_fit(object), "positions", convention, side, subjects = subjects)
}

ankle_compare <- function(object, level = 0.95) {
  if (!inherits(object, "ankle_subjects")) refuse("This needs a result of ankle_subjects().")
  ask(python_result(object), "compare", level)
}

ankle_opensim <- function(object, model, output, subject = NULL) {
  run("write_opensim", python_result(object), model, output, subject = subject)
  invisible(output)
}

python_result <- function(object) {
  if (!inherits(object, "ankle_subjects")) {
    return(python_fit(object))
  }
  if (is.null(object$saved)) refuse("This result does not hold its data. Fit the ankles again.")
  helper("opened_ankles", object$saved)
}
