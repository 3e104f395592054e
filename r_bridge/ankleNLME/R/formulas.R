# Formulas: as they are given, as they are shown, and as a saved fit may hold them.

one_line <- function(x) paste(trimws(deparse(x, width.cutoff = 500)), collapse = " ")

formula_list <- function(fixed) unname(as.list(c(fixed)))

# For a formula that is in Python's syntax, or that has no data to be evaluated in.
formula_text <- function(formula) {
  if (!is.language(formula)) {
    return(formula)
  }
  gsub("^", "**", gsub("\\b(as[.])?factor[(]", "C(", one_line(formula)), fixed = TRUE)
}

functions_in <- function(x) {
  if (is.call(x)) c(one_line(x[[1]]), unlist(lapply(as.list(x)[-1], functions_in)))
}

# Whether a right side has a term such as (1 | clinic).
has_grouping <- function(x) {
  operator <- if (is.call(x)) one_line(x[[1]]) else ""
  joins <- operator %in% c("+", "-", "*", ":", "/", "(")
  operator %in% c("|", "||") || (joins && any(vapply(as.list(x)[-1], has_grouping, NA)))
}

# Whether R knows every name in it. One such as center() is Python's, which also explains mistakes.
is_rs <- function(formula, data) {
  two_sided <- inherits(formula, "formula") && length(formula) == 3
  if (!two_sided || "." %in% all.vars(formula) || has_grouping(formula[[3]])) {
    return(FALSE)
  }
  known <- function(names, ...) all(vapply(names, exists, NA, envir = environment(formula), ...))
  called <- grep("::", functions_in(formula[[3]]), value = TRUE, invert = TRUE)
  known(setdiff(all.vars(formula[[3]]), names(data))) && known(called, mode = "function")
}

# All that text from a file can call. None of these reaches a file, or takes a function to call.
harmless <- function() {
  base <- c(
    "~", "(", "+", "-", "*", "/", "^", ":", "%%", "%/%", "%in%", "<", ">", "<=", ">=", "==", "!=",
    "!", "&", "|", "c", "list", "character", "numeric", "I", "abs", "sqrt", "exp", "log", "log2",
    "log10", "log1p", "sin", "cos", "round", "floor", "ceiling", "sign", "pmin", "pmax", "min",
    "max", "mean", "ifelse", "scale", "cut", "factor", "ordered", "as.factor", "as.ordered",
    "as.numeric", "as.integer", "as.character", "interaction", "cbind", "is.na"
  )
  others <- list(
    poly = stats::poly, relevel = stats::relevel, sd = stats::sd, median = stats::median,
    ns = splines::ns, bs = splines::bs,
    C = function(object, ...) as.factor(object) # the contrasts are kept beside the formula
  )
  found <- list2env(c(mget(base, baseenv()), others), parent = emptyenv())
  found[["::"]] <- function(package, name) get(as.character(substitute(name)), found)
  found
}

# A formula from a saved fit. Nothing in it is run here, and it can only ever call what is harmless.
saved_formula <- function(text) {
  call <- str2lang(text)
  if (!is.call(call) || !identical(call[[1]], quote(`~`))) refuse("The fit's formula is damaged.")
  structure(call, class = "formula", .Environment = harmless())
}

formula.ankle_nlme <- function(x, ...) {
  no_more(...)
  fixed <- if (is.null(x$arguments)) helper("formulas", python_fit(x)) else x$arguments$fixed
  if (!length(fixed)) fixed <- paste(paste(angles_of(x), collapse = "+"), "~ 1")
  fixed <- lapply(formula_list(fixed), \(one) if (is.character(one)) saved_formula(one) else one)
  fixed <- lapply(fixed, with_call_in_reach, x, parent.frame())
  if (length(fixed) == 1) fixed[[1]] else fixed
}

# drop1() and its like evaluate a fit's call where its formula was written. The fit has not kept
# that place, so they get it if it is still in use, and otherwise the values that the call names.
with_call_in_reach <- function(formula, fit, caller) {
  own <- environment(formula)
  if (is_lasting(own) || identical(parent.env(own), emptyenv())) {
    return(formula)
  }
  values <- as.list(own, all.names = TRUE)
  place <- environment_at(fit$made_in[["data"]], caller)
  if (identical(place, emptyenv())) {
    place <- parent.env(own)
    named <- Filter(is.name, as.list(fit$call)[-1])
    values[as.character(named)] <- c(list(data = fit$data), fit$arguments)[names(named)]
  }
  environment(formula) <- list2env(values, parent = place)
  formula
}

# A formula for each angle that has one.
by_angle <- function(fixed) {
  found <- list()
  for (formula in formula_list(fixed)) {
    for (angle in all.vars(formula[[2]])) {
      found[[angle]] <- formula
      found[[angle]][[2]] <- as.name(angle)
    }
  }
  found
}

# A variable as effects' names show it: the same from R as from Python, where both have it.
label_of <- function(variable) {
  text <- gsub("[\"'`#\\\\~]", "", one_line(variable))
  text <- sub("^(as[.])?factor[(]([^,(]+)[)]$", "C(\\2)", text)
  shared <- c(
    "I", "(", "+", "-", "*", "/", "^", "log", "log2", "log10", "exp", "sqrt", "abs", "factor",
    "as.factor"
  )
  if (!is.call(variable) || !all(functions_in(variable) %in% shared) || grepl(",", text)) {
    return(text)
  }
  for (name in grep("\\W", all.vars(variable), value = TRUE)) {
    whole <- sprintf("(?<![\\w.`])(\\Q%s\\E)(?![\\w.`])", name)
    text <- gsub(whole, "`\\1`", text, perl = TRUE)
  }
  gsub("/", " / ", gsub("^", " ** ", text, fixed = TRUE), fixed = TRUE)
}
