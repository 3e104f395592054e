# Calls into Python. Data cross as lists, scalars and raw bytes, because reticulate's own
# conversion of arrays and tables fails with some current NumPy and pandas. r_bridge/values.py is
# the other end.

modules <- new.env(parent = emptyenv())
default_environment <- "r-ankle-nlme"

# From reticulate 1.41, py_require() can name this package's wheel or address.
declared_by_user <- function() {
  declared <- get0("py_require", asNamespace("reticulate"))
  !is.null(declared) && any(grepl("ankle[-_.]nlme", declared()$packages, ignore.case = TRUE))
}

# The package's own environment outranks VIRTUAL_ENV and ./.venv, but not the user's stated choice.
# The value is the environment variables to set while Python starts.
choose_python <- function() {
  state <- get0(".globals", asNamespace("reticulate"))
  stated <- c(
    Sys.getenv(c("RETICULATE_PYTHON", "RETICULATE_PYTHON_ENV")),
    state$required_python_version, state$use_python_versions
  )
  if (any(nzchar(stated))) {
    return(NULL)
  }
  if (declared_by_user()) {
    return(c(RETICULATE_PYTHON = "managed"))
  }
  if (reticulate::virtualenv_exists(default_environment)) {
    reticulate::use_virtualenv(default_environment, required = TRUE)
  }
  # Otherwise reticulate would download a Python, which could not have the package.
  if (!nzchar(Sys.getenv("RETICULATE_USE_MANAGED_VENV"))) c(RETICULATE_USE_MANAGED_VENV = "no")
}

python_version <- function(python) {
  said <- system2(python, "--version", stdout = TRUE)
  numeric_version(sub("^Python ([0-9]+[.][0-9]+).*", "\\1", said))
}

# Why this version of Python cannot be used; NULL if it can.
version_problem <- function(python) {
  reticulate <- utils::packageVersion("reticulate")
  if (python >= "3.12" && reticulate < "1.33") {
    paste0(
      "reticulate ", reticulate, " cannot use Python ", python, ". Run ",
      "install.packages(\"reticulate\") for 1.33 or later, or use Python 3.11."
    )
  }
}

start_python <- function() {
  if (!reticulate::py_available() && length(variables <- choose_python())) {
    do.call(Sys.setenv, as.list(variables))
    on.exit(Sys.unsetenv(names(variables)))
  }
  modules$ankle_nlme <- tryCatch(reticulate::import("ankle_nlme", convert = FALSE), error = \(e) {
    # Where reticulate cannot even describe a Python, its error names it.
    python <- tryCatch(reticulate::py_discover_config()$python, error = \(failure) {
      sub("(?s)^Error \\d+ occurred running (.*?): ?(\n.*)?$", "\\1", failure$message, perl = TRUE)
    })
    python <- Filter(file.exists, python)
    problem <- if (length(python)) version_problem(python_version(python))
    if (is.null(problem)) {
      problem <- paste0(
        "The Python side is not installed", if (length(python)) paste(" in", python),
        ". Run ankle_install(\"path/to/ankle-nlme\") and restart R, or set RETICULATE_PYTHON to ",
        "a Python that has it.\n", conditionMessage(e)
      )
    }
    refuse(problem, kind = "ankle_engine_error")
  })
  evaluate <- function(code) reticulate::r_to_py(eval(str2lang(code), baseenv()), convert = TRUE)
  python_module("r_bridge.session")$attend(reticulate::r_to_py(evaluate, convert = TRUE))
}

python_module <- function(name = "ankle_nlme") {
  if (is.null(modules[["ankle_nlme"]])) start_python()
  if (is.null(modules[[name]])) modules[[name]] <- reticulate::import(name, convert = FALSE)
  modules[[name]]
}

# A method's `...` is there for its generic's sake. Whatever is in it would be ignored.
no_more <- function(..., .hint = "") {
  if (...length()) {
    name <- c(...names(), "")[1]
    what <- if (name %in% c(NA, "")) "further unnamed argument" else paste("argument", name)
    refuse("There is no ", what, ". See ?\"ankle_nlme-methods\".", .hint)
  }
}

refuse <- function(..., kind = "ankle_input_error") {
  stop(errorCondition(paste0(...), class = c(kind, "ankle_error")))
}

tagged <- function(type, ...) list(.type = type, ...)

array_to_python <- function(x) {
  size <- if (is.null(dim(x))) length(x) else dim(x)
  tagged("array", values = writeBin(as.double(x), raw()), dim = as.list(size))
}

column_to_python <- function(x) {
  x <- as_meant(x)
  if (inherits(x, "haven_labelled")) x <- as.vector(unclass(x))
  if (is.numeric(x) || inherits(x, "difftime")) {
    return(array_to_python(as.double(x)))
  }
  levels <- if (is.factor(x)) levels(x) else unique(as.character(x))
  levels <- levels[!is.na(levels)]
  codes <- array_to_python(match(as.character(x), levels, nomatch = 0) - 1)
  tagged(if (is.factor(x)) "factor" else "text", codes = codes, levels = as.list(enc2utf8(levels)))
}

table_to_python <- function(x, rows = character()) {
  if (any(lengths(x) != nrow(x))) {
    refuse("A column of the data frame is itself a matrix. Give each of its columns a name.")
  }
  columns <- unname(lapply(x, column_to_python))
  tagged("table", columns = columns, names = as.list(enc2utf8(names(x))), rows = as.list(rows))
}

to_python <- function(x) {
  if (is.null(x) || inherits(x, "python.builtin.object")) {
    x
  } else if (is.data.frame(x)) {
    table_to_python(x)
  } else if (is.list(x)) {
    lapply(x, to_python)
  } else {
    atomic_to_python(x)
  }
}

atomic_to_python <- function(x) {
  x <- as_meant(x)
  if (!is.null(rownames(x)) && is.matrix(x) && setequal(rownames(x), colnames(x))) {
    table_to_python(as.data.frame(x), rownames(x))
  } else if (length(dim(x)) > 1) {
    array_to_python(x)
  } else if (!is.null(names(x))) {
    lapply(as.list(x), to_python)
  } else if (is.factor(x) || anyNA(x)) {
    column_to_python(x)
  } else if (length(x) == 1) {
    x
  } else {
    if (is.character(x)) as.list(x) else column_to_python(x)
  }
}

table_from_python <- function(x) {
  columns <- stats::setNames(lapply(x$columns, from_python), unlist(x$names))
  table <- data.frame(columns, check.names = FALSE)
  if (length(x$rows)) rownames(table) <- unlist(x$rows)
  table
}

vector_from_python <- function(x) {
  if (x$.type == "numbers") {
    values <- readBin(x$values, "double", length(x$values) / 8)
    values[is.nan(values)] <- NA
  } else {
    levels <- as.character(unlist(x$levels))
    values <- factor(from_python(x$codes), seq_along(levels) - 1, levels)
    if (x$.type == "text") values <- as.character(values)
  }
  stats::setNames(values, unlist(x$names))
}

from_python <- function(x) {
  if (!is.list(x) || inherits(x, "python.builtin.object")) {
    x
  } else if (is.null(x[[".type"]])) {
    lapply(x, from_python)
  } else {
    switch(x[[".type"]],
      table = table_from_python(x),
      r = unserialize(x$values),
      vector_from_python(x)
    )
  }
}

# An attribute of a Python object, called with `...` if it is callable.
ask <- function(.target, .name, ...) {
  given <- list(...)
  named <- if (is.null(names(given))) logical(length(given)) else nzchar(names(given))
  arguments <- lapply(list(unname(given[!named]), given[named]), to_python)
  invoke <- python_module("ankle_nlme.for_r")$invoke
  reply <- reticulate::py_to_r(invoke(.target, .name, arguments[[1]], arguments[[2]]))
  for (text in reply[["warnings"]]) warning(warningCondition(text, class = "ankle_warning"))
  if (!is.null(reply[["error"]])) {
    refuse(reply$error, kind = paste0("ankle_", tolower(sub("Error$", "", reply$kind)), "_error"))
  }
  from_python(reply[["value"]])
}

# A function of the Python package.
run <- function(.name, ...) ask(python_module(), .name, ...)

# A function of ankle_nlme/for_r.py.
helper <- function(.name, ...) ask(python_module("ankle_nlme.for_r"), .name, ...)

worded <- function(texts) {
  strings(lapply(strings(texts), \(text) ask(python_module("ankle_nlme.remedies"), "worded", text)))
}

# Several attributes of a Python object, as a named list.
gather <- function(object, names) sapply(names, function(name) ask(object, name), simplify = FALSE)

strings <- function(x) as.character(unlist(x))

# A list of R values that prints as the Python object does.
result <- function(object, values, class) {
  structure(c(values, text = ask(object, "__repr__")), class = c(class, "ankle_result"))
}

print.ankle_result <- function(x, ...) {
  no_more(...)
  writeLines(x$text)
  invisible(x)
}
