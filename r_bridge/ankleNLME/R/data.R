# Studies. In R a study is a plain data frame.

check_options <- function(given, array) {
  table <- c("columns", "order", "sequence", "unit", "variable", "sheet", "encoding")
  own <- if (array) c("covariates", "trial", "time") else table
  allowed <- c(own, "side", "convention", "reference", "layout")
  if (length(extra <- setdiff(given, allowed))) {
    refuse("There is no argument ", extra[1], ". These data can take ", toString(allowed), ".")
  }
}

# A Python Study of a data frame, paths or an array.
python_study <- function(data, subject = NULL, thin = 1, ..., within = NULL) {
  if (inherits(data, "formula")) refuse("The data come first: ankle_nlme(data, stinc ~ group).")
  if (is.matrix(data)) data <- as.data.frame(data)
  check_options(...names(), length(dim(data)) == 3)
  if (length(dim(data)) == 3) {
    options <- lapply(list(subject = if (is.null(subject)) "1" else subject, ...), function(x) {
      if (is.atomic(x) && is.null(dim(x))) unname(x) else x
    })
    if (is.null(options$layout) && all(dim(data) == 3)) options$layout <- "3x3xN"
    class <- reticulate::py_get_attr(python_module(), "Study")
    study <- do.call(ask, c(list(class, "from_matrices", data), options))
  } else if (is.null(subject)) {
    reader <- python_module("ankle_nlme.readers.tables.read")
    study <- ask(reader, "read_within", within, if (is.character(data)) unname(data) else data, ...)
  } else {
    refuse("subject is for an array. For a table, write columns = c(subject = \"ID\").")
  }
  ask(study, "thin", thin)
}

ankle_read <- function(data, subject = NULL, thin = 1, ...) {
  ask(python_study(data, subject, thin, ...), "to_frame")
}

ankle_convert <- function(file) {
  conversion <- run("convert", file)
  structure(ask(conversion, "table"), trials = ask(conversion, "trials"))
}

ankle_simulate <- function(subjects = NULL, frames = 50, seed = NULL, ...) {
  study <- run("simulate", subjects, frames, seed = seed_or_drawn(seed), ...)
  structure(ask(study, "to_frame"), truth = ask(study, "truth"))
}

# With no seed, one comes from R's generator, so that set.seed() works as usual.
seed_or_drawn <- function(seed) if (is.null(seed)) sample.int(.Machine$integer.max, 1) else seed
