# Calls into Python. Data cross as lists, scalars and raw bytes, because reticulate's own
# conversion of arrays and tables fails with some current NumPy and pandas. r_bridge/values.py is
# the other end.

modules <- new.env(parent = emptyenv())
default_environment <- "r-ankle-nlme"

python_module <- function(name = "ankle_nlme") {
  if (is.null(modules[[name]])) {
    undecided <- !reticulate::py_available() && !nzchar(Sys.getenv("RETICULATE_PYTHON"))
    if (undecided && reticulate::virtualenv_exists(default_environment)) {
      # This is an error only if the user has already asked for another Python, which then stands.
      try(reticulate::use_virtualenv(default_environment, required = FALSE), silent = TRUE)
    }
    modules[[name]] <- tryCatch(
      reticulate::import(name, convert = FALSE),
      error = function(condition) {
        refuse(
          "The Python side is not installed. Run ankle_install(\"path/to/ankle-nlme\") and ",
          "restart R, or set RETICULATE_PYTHON to a Python that has it.\n",
          conditionMessage(condition),
          kind = "ankle_engine_error"
        )
      }
    )
  }
  modules[[name]]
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
  if (is.numeric(x) || inherits(x, "difftime")) {
    return(array_to_python(x))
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
  invoke <- python_module("r_bridge.values")$invoke
  reply <- reticulate::py_to_r(invoke(.target, .name, arguments[[1]], arguments[[2]]))
  for (text in reply[["warnings"]]) warning(warningCondition(text, class = "ankle_warning"))
  if (!is.null(reply[["error"]])) {
    refuse(reply$error, kind = paste0("ankle_", tolower(sub("Error$", "", reply$kind)), "_error"))
  }
  from_python(reply[["value"]])
}

# A function of the Python package.
run <- function(.name, ...) ask(python_module(), .name, ...)

# Several attributes of a Python object, as a named list.
gather <- function(object, names) sapply(names, function(name) ask(object, name), simplify = FALSE)

strings <- function(x) as.character(unlist(x))

# A list of R values that prints as the Python object does.
result <- function(object, values, class) {
  structure(c(values, text = ask(object, "__repr__")), class = c(class, "ankle_result"))
}

print.ankle_result <- function(x, ...) {
  writeLines(x$text)
  invisible(x)
}
