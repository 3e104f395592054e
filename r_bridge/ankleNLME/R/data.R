# Studies. In R a study is a plain data frame.

check_options <- function(given, array) {
  table <- c("columns", "order", "sequence", "unit", "variable", "sheet", "encoding")
  of_form <- if (array) c("covariates", "trial", "time", "translations") else table
  allowed <- c(of_form, "side", "convention", "reference", "layout", "people")
  if (length(extra <- setdiff(given, allowed))) {
    refuse("There is no argument ", extra[1], ". These data can take ", toString(allowed), ".")
  }
}

# A list or a matrix can be no column of a study.
plain_columns <- function(data) {
  if (is.matrix(data)) data <- as.data.frame(data)
  if (!is.data.frame(data)) {
    return(data)
  }
  data <- as.data.frame(data)
  clock <- tolower(names(data)) == "time" & vapply(data, inherits, NA, "POSIXt")
  data[clock] <- lapply(data[clock], as.numeric)
  data[!vapply(data, \(x) is.list(x) || NCOL(x) > 1, NA)]
}

# A Python Study of a data frame, paths or an array.
python_study <- function(data, subject = NULL, thin = 1, ..., within = NULL) {
  if (inherits(data, "formula")) refuse("The data come first: ankle_nlme(data, stinc ~ group).")
  if (inherits(data, "python.builtin.object")) {
    return(data)
  }
  data <- plain_columns(data)
  check_options(...names(), length(dim(data)) == 3)
  reader <- python_module("ankle_nlme.readers.tables.read")
  if (length(dim(data)) == 3) {
    options <- lapply(list(subject = if (is.null(subject)) "1" else subject, ...), function(x) {
      if (is.atomic(x) && is.null(dim(x))) unname(x) else x
    })
    if (is.null(options$layout) && all(dim(data) == 3)) options$layout <- "3x3xN"
    class <- reticulate::py_get_attr(python_module(), "Study")
    options$people <- NULL
    study <- do.call(ask, c(list(class, "from_matrices", data), options))
    study <- ask(reader, "as_study", study, people = list(...)[["people"]])
  } else if (is.null(subject)) {
    study <- ask(reader, "read_within", within, if (is.character(data)) unname(data) else data, ...)
  } else {
    refuse("subject is for an array. For a table, write columns = c(subject = \"ID\").")
  }
  ask(study, "thin", thin)
}

ankle_read <- function(data, subject = NULL, thin = 1, ...) {
  study <- python_study(data, subject, thin, ...)
  in_order(ask(study, "to_frame"), order(ask(study, "rows")))
}

# The rows that `subset` asks for; NULL for all.
chosen_rows <- function(data, subset, env) {
  chosen <- eval(subset, if (is.data.frame(data)) data, env)
  if (is.null(chosen)) {
    return(NULL)
  }
  if (!is.data.frame(data)) refuse("subset needs a data frame. Read the data with ankle_read().")
  rows <- stats::setNames(seq_len(nrow(data)), rownames(data))[chosen]
  unname(rows[!is.na(rows)])
}

action_name <- function(action) {
  if (is.character(action)) action <- match.fun(action)
  known <- list(
    default = NULL, omit = stats::na.omit, exclude = stats::na.exclude, fail = stats::na.fail
  )
  found <- names(Filter(\(usual) identical(usual, action), known))
  if (!length(found)) refuse("na.action must be na.omit, na.exclude or na.fail.")
  found
}

# A formula can take a covariate from the workspace. The study needs it as a column.
with_covariates <- function(data, fixed) {
  for (formula in Filter(\(one) inherits(one, "formula"), formula_list(fixed))) {
    for (name in setdiff(all.vars(formula[[length(formula)]]), names(data))) {
      value <- get0(name, environment(formula))
      if (is.atomic(value) && NROW(value) == nrow(data)) data[[name]] <- value
    }
  }
  data
}

# A data frame with the covariates of any sheet of `people`, for its formulas and its subset. The
# fit reads it again, and gives any warnings then.
with_people <- function(data, within, ...) {
  if (!is.data.frame(data) || is.null(list(...)[["people"]])) {
    return(data)
  }
  study <- suppressWarnings(python_study(data, ..., within = within))
  rows <- match(seq_len(nrow(data)) - 1, ask(study, "rows"))
  joined <- ask(study, "columns")
  added <- setdiff(names(joined), c(names(data), "trial", "time", "side"))
  data[added] <- joined[rows, added, drop = FALSE]
  data
}

# The study and its design as Python needs them, and the number of the input's rows.
prepared <- function(data, chosen, fixed, subject, thin, ..., within) {
  if (is.matrix(data)) data <- as.data.frame(data)
  if (is.data.frame(data)) {
    data <- own_data(with_covariates(data, fixed))
    if (is.null(chosen)) chosen <- seq_len(nrow(data))
    study <- python_study(data[chosen, , drop = FALSE], subject, 1, ..., within = within)
    found <- designed(fixed, data, chosen)
    found$columns <- data
  } else {
    study <- python_study(data, subject, 1, ..., within = within)
    rows <- ask(study, "rows")
    covariates <- if (length(fixed)) ask(study, "to_frame")
    found <- if (length(fixed)) designed(fixed, covariates, rows = rows)
    chosen <- seq_len(max(rows + 1, length(rows) + ask(study, "dropped")))
  }
  counts <- list(rows = length(chosen), dropped = ask(study, "dropped"))
  c(found, counts, list(study = ask(study, "thin", thin)))
}

# For each frame of a Python result, its row in the input.
input_rows <- function(result) ask(ask(result, "study"), "rows") + 1

in_order <- function(table, order) {
  table <- table[order, , drop = FALSE]
  rownames(table) <- NULL
  table
}

ankle_convert <- function(file, report = NULL, people = NULL) {
  conversion <- run("convert", file, people = people)
  title <- paste("Check of", basename(file))
  if (!is.null(report)) run("write_report", conversion, report, title = title)
  structure(
    ask(conversion, "table"),
    trials = ask(conversion, "trials"),
    problems = strings(ask(conversion, "problems"))
  )
}

ankle_draft_study <- function(files, output = "study.toml", pattern = NULL, people = NULL) {
  draft <- run("draft_study", as.list(unname(files)), output, pattern = pattern, people = people)
  invisible(ask(draft, "__str__"))
}

ankle_simulate <- function(subjects = NULL, frames = 50, seed = NULL, ...) {
  study <- run("simulate", subjects, frames, seed = seed_or_drawn(seed), ...)
  structure(ask(study, "to_frame"), truth = ask(study, "truth"))
}

# With no seed, one comes from R's generator, so that set.seed() works as usual.
seed_or_drawn <- function(seed) if (is.null(seed)) sample.int(.Machine$integer.max, 1) else seed
