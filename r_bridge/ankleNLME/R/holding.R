# What a fit holds: its own copy of the data and the arguments, and nothing else of the workspace.

# The values that SPSS declares missing. haven's is.na() knows them, but only while it is loaded.
declared_missing <- function(x) {
  values <- as.vector(unclass(x))
  range <- attr(x, "na_range")
  within <- if (length(range)) !is.na(values) & values >= range[1] & values <= range[2] else FALSE
  values %in% attr(x, "na_values") | within
}

# A column whose stored numbers are not its values, as plain values. Any labels stay.
as_meant <- function(x) {
  if (inherits(x, "integer64")) {
    if (!requireNamespace("bit64", quietly = TRUE)) refuse("Install bit64, for an integer64.")
    text <- as.character(x)
    # A double holds 15 digits exactly. A longer number is a name, not a quantity.
    return(if (any(nchar(text) > 15, na.rm = TRUE)) text else as.numeric(text))
  }
  if (inherits(x, "haven_labelled_spss")) {
    values <- replace(unclass(x), declared_missing(x), NA)
    class <- setdiff(class(x), "haven_labelled_spss")
    x <- structure(values, na_values = NULL, na_range = NULL, class = class)
  }
  x
}

# A Mac writes an accent as a character of its own, and Windows as part of the letter.
one_form <- function(x) {
  texts <- if (is.factor(x)) levels(x) else if (is.character(x) && !is.object(x)) unique(x)
  apart <- texts[!is.na(texts) & grepl("\\p{M}", enc2utf8(as.character(texts)), perl = TRUE)]
  for (text in apart) {
    whole <- ask(python_module("unicodedata"), "normalize", "NFC", enc2utf8(text))
    if (is.factor(x)) levels(x)[levels(x) == text] <- whole else x[x %in% text] <- whole
  }
  x
}

# data.table sorts and changes vectors in place, even those of a data frame that shares them.
deep_copy <- function(x) unserialize(serialize(x, NULL))

own_data <- function(data) {
  if (!is.data.frame(data)) {
    return(data)
  }
  data <- deep_copy(as.data.frame(data))
  data[] <- lapply(data, \(x) one_form(as_meant(x)))
  data
}

file_sums <- function(data) {
  if (is.character(data) && is.null(dim(data))) unname(tools::md5sum(data))
}

# Whether saveRDS() writes only a reference to this environment, and not what is in it.
is_lasting <- function(env) {
  special <- vapply(c(emptyenv(), baseenv(), globalenv()), identical, NA, env)
  any(special) || isNamespace(env) || startsWith(environmentName(env), "package:")
}

# An environment with copies of the `wanted` local values that `env` can reach, and no others.
# `busy` names the functions that are being copied, which may call themselves or each other.
copied <- function(wanted, env, busy) {
  own <- new.env()
  while (!is_lasting(env)) {
    for (name in setdiff(intersect(wanted, names(env)), c(names(own), busy))) {
      own[[name]] <- tryCatch(detached(env[[name]], busy = c(busy, name)), error = \(e) NULL)
    }
    env <- parent.env(env)
  }
  `parent.env<-`(own, env)
}

# A formula or a function whose environment has only the local values that it names.
with_own_environment <- function(x, known, busy) {
  env <- environment(x)
  if (is.null(env) || is_lasting(env) || identical(parent.env(env), emptyenv())) {
    return(x)
  }
  if (!is.function(x)) {
    environment(x) <- copied(setdiff(all.names(x[[length(x)]]), known), env, busy)
    return(x)
  }
  wanted <- setdiff(unlist(lapply(c(formals(x), body(x)), all.names)), names(formals(x)))
  x <- utils::removeSource(x) # which would be the whole script's
  environment(x) <- copied(wanted, env, busy)
  for (name in utils::tail(busy, 1)) assign(name, x, environment(x))
  x
}

# `x` without the environments that its formulas were written in. `known` are the data's columns.
detached <- function(x, known = character(), busy = character()) {
  if (is.function(x) || inherits(x, "formula")) {
    return(with_own_environment(x, known, busy))
  }
  if (is.object(x) && !is.null(attr(x, "formula"))) {
    attr(x, "formula") <- detached(attr(x, "formula"))
  }
  has_parts <- is.call(x) || (is.list(x) && !is.data.frame(x))
  if (has_parts) with_detached_parts(x, known) else deep_copy(x)
}

with_detached_parts <- function(x, known) {
  parts <- unclass(x)
  for (k in seq_along(parts)) {
    is_code <- is.language(parts[[k]]) && !is.object(parts[[k]])
    if (!is_code) parts[k] <- list(detached(parts[[k]], known))
  }
  oldClass(parts) <- oldClass(x)
  parts
}

# A way to find an environment again while it is in use, which does not keep it or its contents.
place_of <- function(env) {
  if (is_lasting(env)) {
    return(env)
  }
  if (is.null(attr(env, "ankle_place"))) attr(env, "ankle_place") <- basename(tempfile(""))
  attr(env, "ankle_place")
}

# The environment that `place_of()` stood for, if code that is running now can reach it.
environment_at <- function(place, caller) {
  if (is.environment(place)) {
    return(place)
  }
  for (env in c(caller, sys.frames())) {
    while (!is_lasting(env)) {
      if (identical(attr(env, "ankle_place"), place)) {
        return(env)
      }
      env <- parent.env(env)
    }
  }
  emptyenv()
}
