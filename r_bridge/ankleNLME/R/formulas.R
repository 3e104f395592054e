# R's formulas, as Python is to read them. R works out what each variable means: its contrasts, its
# constants, or its values. ankle_nlme/fitting/as_r.py is the other end.

one_line <- function(x) paste(trimws(deparse(x, width.cutoff = 500)), collapse = " ")

formula_text <- function(formula) {
  if (!is.language(formula)) {
    return(formula)
  }
  text <- one_line(formula)
  dotted <- grep("^[[:alnum:]_]*[.][[:alnum:]_.]*$", all.vars(formula), value = TRUE)
  for (name in setdiff(dotted, ".")) {
    text <- gsub(paste0("(?<![\\w.`])(\\Q", name, "\\E)(?![\\w.(])"), "`\\1`", text, perl = TRUE)
  }
  gsub("^", "**", gsub("\\b(as[.])?factor[(]", "C(", text), fixed = TRUE)
}

formula_list <- function(fixed) unname(as.list(c(fixed)))

formula_texts <- function(fixed) lapply(formula_list(fixed), formula_text)

python_name <- function(name) {
  if (grepl("^[A-Za-z]\\w*$", name, perl = TRUE)) name else paste0("`", name, "`")
}

python_list <- function(x) {
  if (is.numeric(x)) x <- sprintf("%.17g", x)
  paste0("[", toString(x), "]")
}

# formulaic would count the brackets in a level such as (20,30].
quoted <- function(x) {
  for (sign in strsplit("\\\"'`~()[]{}%", "")[[1]]) {
    x <- gsub(sign, sprintf("\\x%02x", utf8ToInt(sign)), x, fixed = TRUE)
  }
  paste0("\"", x, "\"")
}

label_of <- function(variable) gsub("[\"'`#\\\\~]", "", one_line(variable))

labelled <- function(code, variable) {
  paste0("in_r(", code, ", label=\"", label_of(variable), "\")")
}

functions_in <- function(x) {
  if (is.call(x)) c(one_line(x[[1]]), unlist(lapply(as.list(x)[-1], functions_in)))
}

# Whether Python gives this call the meaning that it has in R, or is alone in giving it one.
is_pythons <- function(variable, data, env) {
  called <- functions_in(variable)
  arithmetic <- c("I", "(", "+", "-", "*", "/", "^", "log", "log2", "log10", "exp", "sqrt", "abs")
  names <- all.vars(variable)
  unknown <- !vapply(setdiff(names, names(data)), exists, NA, envir = env)
  missing <- !vapply(sub("^.*::.*$", "c", called), exists, NA, envir = env, mode = "function")
  text <- one_line(variable)
  any(unknown, missing) || grepl("^C[(][^,()]+(, contr[.](sum|treatment))?[)]$", text) ||
    all(length(called) > 0, called %in% arithmetic, names %in% names(data), !grepl(",", text))
}

# The one column whose values a factor still has, if there is one.
source_of <- function(variable, value, data) {
  name <- intersect(all.vars(variable), names(data))
  if (length(name) == 1 && identical(as.character(value), as.character(data[[name]]))) name
}

side_words <- function(x) {
  sub("^r$", "right", sub("^l$", "left", tolower(trimws(x))))
}

factor_code <- function(variable, value, name, numeric, own = TRUE) {
  levels <- levels(value)
  coding <- stats::contrasts(value)
  base <- which(rowSums(coding != 0) == 0)
  treatment <- length(base) == 1 && identical(colnames(coding), levels[-base])
  names <- if (is.null(colnames(coding))) seq_len(ncol(coding)) else colnames(coding)
  if (tolower(name) == "side") levels <- side_words(levels)
  sorted <- tolower(name) != "side" || levels[1] == "left"
  plain <- grepl("^([^(]+|(as[.])?factor[(][^,(]+[)])$", one_line(variable))
  if (all(own, treatment, base == 1, sorted, plain)) {
    return(formula_text(variable))
  }
  parts <- c(
    python_list(if (numeric) as.numeric(levels) else quoted(levels)),
    python_list(quoted(if (treatment) paste0("T.", levels[-base]) else names)),
    python_list(apply(coding, 1, python_list))
  )
  labelled(paste0("C(", python_name(name), ", r_coding(", toString(parts), "))"), variable)
}

as_factor <- function(x) {
  if (!is.factor(x)) {
    return(factor(x))
  }
  if (all(levels(x) %in% x)) {
    return(x)
  }
  if (!is.null(attr(x, "contrasts"))) warning("A factor with unused levels loses its contrasts.")
  droplevels(x)
}

# poly() and scale() of a column, with the constants that R found.
fitted_code <- function(variable, value, data) {
  x <- if (is.call(variable) && length(variable) > 1) one_line(variable[[2]]) else ""
  coefs <- attr(value, "coefs")
  if (!x %in% names(data)) {
    NULL
  } else if (inherits(value, "poly") && !is.null(coefs$alpha)) {
    sprintf("r_poly(%s, %s)", python_name(x), toString(lapply(coefs, python_list)))
  } else if (identical(variable[[1]], quote(scale))) {
    centre <- c(attr(value, "scaled:center"), 0)[1]
    sprintf("(%s - %.17g) / %.17g", python_name(x), centre, c(attr(value, "scaled:scale"), 1)[1])
  }
}

# The columns that stand for a variable that only R can compute.
derived_columns <- function(variable, value) {
  if (NCOL(value) == 1) {
    return(stats::setNames(list(if (is.factor(value)) value else c(value)), label_of(variable)))
  }
  each <- seq_len(ncol(value))
  stats::setNames(lapply(each, \(k) value[, k]), paste(label_of(variable), each))
}

# A variable's `code`, and any `columns` that the data need for it.
translate_variable <- function(variable, data, env) {
  if (is_pythons(variable, data, env)) {
    return(list(code = formula_text(variable)))
  }
  value <- eval(variable, data, env)
  if (NROW(value) != nrow(data)) {
    refuse("fixed: ", one_line(variable), " needs a value for each row. Make it a column.")
  }
  if (any(is.factor(value), is.character(value), is.logical(value))) {
    translate_factor(variable, as_factor(value), data)
  } else {
    translate_number(variable, value, data)
  }
}

translate_number <- function(variable, value, data) {
  if (is.name(variable) && as.character(variable) %in% names(data) && NCOL(value) == 1) {
    if (!is.numeric(value)) refuse("fixed: write as.numeric(", one_line(variable), ") for a date.")
    return(list(code = python_name(as.character(variable))))
  }
  if (length(code <- fitted_code(variable, value, data))) {
    return(list(code = labelled(code, variable)))
  }
  columns <- derived_columns(variable, value)
  code <- toString(vapply(names(columns), python_name, ""))
  list(
    code = labelled(if (length(columns) > 1) paste0("r_columns(", code, ")") else code, variable),
    columns = columns, call = stats::makepredictcall(value, variable)
  )
}

translate_factor <- function(variable, value, data) {
  name <- source_of(variable, value, data)
  if (nlevels(value) < 2) {
    return(list(code = formula_text(variable))) # Python explains it
  }
  if (!is.null(name)) {
    code <- factor_code(variable, value, name, is.numeric(data[[name]]))
    return(list(code = code, columns = if (is.character(data[[name]])) {
      stats::setNames(list(factor(data[[name]])), name)
    }))
  }
  code <- factor_code(variable, value, label_of(variable), FALSE, own = FALSE)
  list(code = code, columns = derived_columns(variable, value), call = variable)
}

# A formula's `text`, and the translations of its variables as `parts`.
translate_formula <- function(formula, data) {
  if (!inherits(formula, "formula") || length(formula) < 3 || "." %in% all.vars(formula)) {
    return(list(text = formula_text(formula)))
  }
  terms <- stats::terms(formula[-2])
  if (!is.null(attr(terms, "offset"))) refuse("fixed: there can be no offset. Take it out.")
  env <- environment(formula)
  parts <- lapply(as.list(attr(terms, "variables"))[-1], function(variable) {
    c(translate_variable(variable, data, env), list(variable = variable, env = env))
  })
  codes <- vapply(parts, `[[`, "", "code")
  joined <- function(term) paste(codes[attr(terms, "factors")[, term] > 0], collapse = ":")
  right <- vapply(labels(terms), joined, "")
  right <- c(if (!attr(terms, "intercept")) "0" else if (!length(right)) "1", right)
  list(text = paste(one_line(formula[[2]]), "~", paste(right, collapse = " + ")), parts = parts)
}

# The formulas' `texts`, the `columns` that they need, and how R `derived` those.
translate <- function(fixed, data) {
  found <- lapply(formula_list(fixed), translate_formula, data)
  parts <- do.call(c, lapply(found, `[[`, "parts"))
  columns <- as.list(do.call(c, lapply(parts, `[[`, "columns")))
  list(
    texts = lapply(found, `[[`, "text"), columns = columns[!duplicated(names(columns))],
    derived = lapply(Filter(\(own) !is.null(own$call), parts), `[`, c("variable", "call", "env"))
  )
}

# New covariates, with the columns that R derived for the fit.
with_derived <- function(object, table) {
  for (one in object$derived) {
    if (all(intersect(all.vars(one$variable), names(object$data)) %in% names(table))) {
      columns <- derived_columns(one$variable, eval(one$call, table, one$env))
      table[names(columns)] <- columns
    }
  }
  for (name in names(table)[tolower(names(table)) == "side"]) {
    table[[name]] <- side_words(table[[name]])
  }
  table
}

# A formula for each angle that has one.
by_angle <- function(fixed, env = globalenv()) {
  found <- list()
  for (formula in formula_list(fixed)) {
    if (is.character(formula)) formula <- stats::as.formula(formula, env)
    for (angle in all.vars(formula[[2]])) {
      found[[angle]] <- formula
      found[[angle]][[2]] <- as.name(angle)
    }
  }
  found
}
