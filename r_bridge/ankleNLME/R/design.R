# The fixed effects' columns. R makes them as lm() does, and Python gets them as data.
#
# A coding is what makes them again at new covariates: `terms` with its predvars, `xlevels`,
# `contrasts`, and the `kinds` of its covariates. A saved fit has the same as a `recipe` in text.

# An expression with all that it has learnt from the data, or read from the workspace, as constants.
# model.frame() does this for poly() and scale(), but not for age - mean(age), or inside I().
frozen <- function(x, data, env) {
  if (!is.language(x) || !length(all.vars(x))) {
    return(x)
  }
  value <- tryCatch(suppressWarnings(eval(x, data, env)), error = \(e) NULL)
  if (all(is.atomic(value), length(value) > 0, NROW(value) != nrow(data))) {
    return(if (is.object(value)) value else unname(c(value)))
  }
  if (is.call(x) && !one_line(x[[1]]) %in% c("::", "$", "function")) {
    x[-1] <- lapply(as.list(x)[-1], frozen, data, env)
    recoded <- is.factor(value) && is_recoding(x[[1]])
    x <- if (recoded) as_lookup(x[[2]], value, data, env) else stats::makepredictcall(value, x)
  }
  x
}

# The functions of base R, haven and forcats that make a factor of the values that they are given.
is_recoding <- function(name) {
  names <- "(as[.])?(factor|ordered)|(as|to)_factor|droplevels|fct_(?!cross)\\w+"
  grepl(sprintf("^(\\w+::)?(%s)$", names), one_line(name), perl = TRUE)
}

# The call that gives each value of `codes` its level in `value`, whichever values it meets.
as_lookup <- function(codes, value, data, env) {
  given <- eval(codes, data, env)
  given <- if (is.factor(given)) as.character(given) else as.vector(unclass(given))
  firsts <- which(!duplicated(given) & !is.na(value))
  firsts <- firsts[order(value[firsts])]
  call("factor", codes, levels = given[firsts], labels = as.character(value[firsts]))
}

side_words <- function(x) sub("^r$", "right", sub("^l$", "left", tolower(trimws(x))))

# Among the rows that can be fitted.
with_used_levels <- function(x, used, name) {
  if (is.character(x) || is.logical(x)) x <- factor(x)
  if (is.factor(x) && !all(levels(x) %in% x[used])) {
    if (!is.null(attr(x, "contrasts"))) warning(name, " has unused levels: its contrasts go.")
    x <- factor(x, levels(droplevels(x[used])))
  }
  if (is.factor(x) && nlevels(x) < 2) {
    refuse(name, " has one value, so it is aliased with the mean. Take it out of the formula.")
  }
  x
}

# A factor or a matrix whose columns model.matrix() will name as in group[T.knee].
bracketed <- function(x, name) {
  if (!is.factor(x)) {
    if (NCOL(x) > 1) colnames(x) <- sprintf("[%d]", seq_len(ncol(x)))
    return(x)
  }
  coding <- stats::contrasts(x)
  levels <- if (tolower(name) == "side") side_words(levels(x)) else levels(x)
  kept <- rowSums(coding != 0) > 0
  names <- if (is.null(colnames(coding))) seq_len(ncol(coding)) else colnames(coding)
  if (sum(!kept) == 1 && identical(names, levels(x)[kept])) names <- paste0("T.", levels[kept])
  levels(x) <- sprintf("[%s]", levels)
  `attr<-`(x, "contrasts", `dimnames<-`(coding, list(levels(x), sprintf("[%s]", names))))
}

# The model matrix, with its columns and terms under the names that the fit shows.
named_columns <- function(terms, frame) {
  labels <- vapply(as.list(attr(terms, "variables"))[-1], label_of, "")
  frame[] <- Map(bracketed, frame, names(frame))
  if (length(labels(terms))) rownames(attr(terms, "factors")) <- labels
  columns <- stats::model.matrix(terms, frame)
  of_term <- lapply(labels(terms), \(term) attr(terms, "factors")[, term] > 0)
  shown <- vapply(of_term, \(used) paste(labels[used], collapse = ":"), "")
  variables <- lapply(of_term, \(used) as.list(all.vars(attr(terms, "predvars")[c(TRUE, used)])))
  list(
    columns = as.data.frame(columns[, , drop = FALSE], optional = TRUE),
    terms = as.list(c("", shown)[attr(columns, "assign") + 1]),
    variables = stats::setNames(variables, shown)
  )
}

# Whether a variable is a covariate as it is, its values as a factor's levels, or something else.
use_in <- function(variable) {
  called <- functions_in(variable)
  recoding <- c("factor", "as.factor", "ordered", "as.ordered", "C", "relevel", "c")
  if (all(called == "scale")) "plain" else if (all(called %in% recoding)) "factor" else "other"
}

uses_of <- function(terms) {
  uses <- list()
  for (variable in as.list(attr(terms, "predvars"))[-1]) {
    use <- use_in(variable)
    for (name in all.vars(variable)) uses[[name]] <- if (all(uses[[name]] == use)) use else "other"
  }
  uses
}

kind_of <- function(x) {
  kind <- intersect(c("ordered", "factor", "character", "logical", "Date"), class(x))
  levels <- if (is.character(x)) sort(unique(c(unclass(x)))) else levels(x)
  list(class = c(kind, "numeric")[1], levels = levels)
}

# Covariates as the fitted data had them, whether they come from the user or from Python.
as_stated <- function(table, kinds) {
  for (name in names(kinds)) {
    spellings <- names(table)[tolower(names(table)) == tolower(name)]
    x <- as_meant(table[[c(intersect(name, spellings), spellings)[1]]])
    if (is.null(x) || anyNA(x)) {
      refuse("The fit's means depend on ", name, ", so this needs the new ankle's ", name, ".")
    }
    levels <- kinds[[name]]$levels
    spelt <- if (tolower(name) == "side") side_words else as.character
    class <- kinds[[name]]$class
    if (is.factor(x)) x <- as.character(x)
    value <- switch(class,
      numeric = suppressWarnings(as.numeric(x)),
      logical = as.logical(x),
      Date = as.Date(x, origin = "1970-01-01"),
      character = levels[match(spelt(x), spelt(levels))],
      factor(levels[match(spelt(x), spelt(levels))], levels, ordered = class == "ordered")
    )
    if (anyNA(value)) {
      have <- if (length(levels)) toString(levels) else paste("a", class, name)
      refuse(name, " is ", x[is.na(value)][1], "; the fit has ", have, ".")
    }
    table[[name]] <- value
  }
  table
}

# A model frame whose factors have the fit's levels and contrasts.
as_coded <- function(frame, coding) {
  for (name in names(coding$xlevels)) {
    x <- factor(frame[[name]], coding$xlevels[[name]])
    given <- matrix(coding$contrasts[[name]], nlevels(x))
    usual <- isTRUE(all.equal(given, stats::contrasts(x), check.attributes = FALSE))
    frame[[name]] <- if (usual) x else structure(x, contrasts = given)
  }
  frame
}

# A coding's model matrix at new covariates.
columns_at <- function(coding, table) {
  if (!coding$by_row) {
    refuse("A row's ", coding$right, " depends on the other rows, so it has no value at new ones.")
  }
  table <- as_stated(table, coding$kinds)
  explained(coding$right, {
    # poly() of one row would take it for its degree.
    padded <- table[c(1, seq_len(nrow(table))), , drop = FALSE]
    frame <- stats::model.frame(coding$terms, padded, na.action = stats::na.pass)
    columns <- stats::model.matrix(coding$terms, as_coded(frame, coding))[-1, , drop = FALSE]
    if (!all(is.finite(columns))) stop("it has no value at these covariates")
    columns
  })
}

explained <- function(right, work) {
  withCallingHandlers(work, error = function(e) {
    if (!inherits(e, "ankle_error")) {
      saved <- " A fit that calls a function of your own must be kept with saveRDS()."
      unknown <- grepl("could not find function", conditionMessage(e))
      refuse("fixed: cannot use ~ ", right, ": ", conditionMessage(e), ".", if (unknown) saved)
    }
  })
}

# As in lm(), variables are computed from all the rows, and `chosen` ones are taken from those.
model_frame <- function(formula, data, chosen) {
  frame <- explained(one_line(formula[[3]]), {
    stats::model.frame(formula[-2], data, na.action = stats::na.pass)
  })
  terms <- attr(frame, "terms")
  if (!is.null(attr(terms, "offset"))) refuse("fixed: there can be no offset. Take it out.")
  for (k in seq_along(frame)) {
    variable <- attr(terms, "variables")[[k + 1]]
    attr(terms, "predvars")[[k + 1]] <- frozen(variable, data, environment(formula))
  }
  structure(frame[chosen, , drop = FALSE], terms = terms)
}

coding_of <- function(frame, data, right) {
  terms <- attr(frame, "terms")
  factors <- Filter(is.factor, frame)
  names <- all.vars(attr(terms, "predvars"))
  coding <- list(
    terms = terms, right = right, by_row = TRUE, xlevels = lapply(factors, levels),
    contrasts = lapply(factors, \(x) c(stats::contrasts(x))),
    kinds = lapply(data[intersect(names, names(data))], kind_of)
  )
  # rank(age), for one, cannot be frozen. A few rows on their own show it.
  some <- which(stats::complete.cases(cbind(frame, .row = 0)))
  some <- some[unique(round(seq(1, length(some), length.out = 3)))]
  right_at <- function(k) {
    fitted <- stats::model.matrix(terms, structure(frame[k, , drop = FALSE], terms = terms))
    isTRUE(all.equal(c(columns_at(coding, data[k, , drop = FALSE])), c(fitted)))
  }
  coding$by_row <- tryCatch(all(suppressWarnings(vapply(some, right_at, NA))), error = \(e) FALSE)
  coding
}

recipe_of <- function(coding) {
  control <- c("keepNA", "niceNames", "digits17")
  exactly <- function(x) paste(deparse(x, control = control), collapse = " ")
  coding$predvars <- exactly(attr(coding$terms, "predvars"))
  exactly(coding[names(coding) != "terms"])
}

from_recipe <- function(recipe) {
  plain <- list2env(mget(c("list", "c", "-", ":", "character"), baseenv()), parent = emptyenv())
  coding <- eval(str2lang(recipe), plain)
  coding$terms <- stats::terms(saved_formula(paste("~", coding$right)))
  attr(coding$terms, "predvars") <- str2lang(coding$predvars)
  coding
}

# The `formulas` for Python, and each angle's `codings`. `rows` are the data's in the input, from 0.
designed <- function(fixed, data, chosen = seq_len(nrow(data)), rows = seq_along(chosen) - 1) {
  fixed <- formula_list(fixed)
  ours <- vapply(fixed, is_rs, NA, data)
  found <- list(formulas = lapply(fixed[!ours], formula_text), codings = list())
  frames <- lapply(fixed[ours], model_frame, data, chosen)
  used <- Reduce(`&`, lapply(frames, \(frame) stats::complete.cases(cbind(frame, .row = 0))))
  for (k in seq_along(frames)) {
    frame <- frames[[k]]
    frame[] <- Map(with_used_levels, frame, list(used), names(frame))
    formula <- fixed[ours][[k]]
    coding <- coding_of(frame, data[chosen, , drop = FALSE], one_line(formula[[3]]))
    parts <- named_columns(coding$terms, frame)
    for (angle in trimws(strsplit(one_line(formula[[2]]), "+", fixed = TRUE)[[1]])) {
      found$codings[[angle]] <- coding
      found$formulas <- c(found$formulas, helper(
        "precomputed", angle, gsub("~", "", coding$right), parts$columns, rows,
        terms = parts$terms, variables = parts$variables, uses = uses_of(coding$terms),
        recipe = recipe_of(coding)
      ))
    }
  }
  found
}

codings_of <- function(object) {
  if (length(object$codings)) {
    return(object$codings)
  }
  lapply(helper("recipes", python_fit(object)), from_recipe)
}

# The fit's whole design at these covariates.
design_at <- function(fit, codings, table) {
  table$.row <- rep(0, nrow(table))
  rows <- as.matrix(helper("design", fit, plain_columns(table)))
  angles <- helper("effects", fit)$angle
  for (angle in names(codings)) rows[, angles == angle] <- columns_at(codings[[angle]], table)
  unname(rows)
}

rows_at <- function(object, table) design_at(python_fit(object), codings_of(object), table)

# 0.2.0 kept a spline's values in the place of its covariate. Its columns are made again, from the
# data that the fit holds.
recoded <- function(fit, object) {
  held <- is.data.frame(object$data)
  data <- if (held) object$data else ask(ask(fit, "study"), "to_frame")
  if (held && !is.null(object$arguments$subset)) data <- data[object$arguments$subset, ]
  fixed <- if (held) object$arguments$fixed else lapply(helper("formulas", fit), saved_formula)
  rows <- if (held) seq_len(nrow(data)) - 1 else input_rows(fit) - 1
  found <- tryCatch(
    helper("recoded", fit, designed(fixed, data, rows = rows)$formulas),
    ankle_error = \(e) NULL
  )
  if (is.null(found)) fit else found
}
