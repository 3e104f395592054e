# nlme's own ways to state random effects, weights or a correlation, where they can be fitted.

blocks_of <- function(structure) {
  if (inherits(structure, "pdBlocked")) {
    return(do.call(c, lapply(unclass(structure), blocks_of)))
  }
  if (!inherits(structure, c("pdDiag", "pdSymm", "pdLogChol", "pdNatural"))) {
    refuse(class(structure)[1], " cannot be fitted. Use pdDiag, pdSymm or pdBlocked.")
  }
  if (nlme::isInitialized(structure)) refuse("A pdMat takes no starting values. Give a formula.")
  formulas <- formula_list(unclass(attr(structure, "formula")))
  if (is.call(attr(structure, "formula"))) formulas <- list(attr(structure, "formula"))
  if (!all(vapply(formulas, \(one) identical(one[[length(one)]], 1), NA))) {
    refuse("A pdMat names angles, as in pdSymm(stdev + gamma0 ~ 1), and no covariates.")
  }
  angles <- c(unlist(lapply(formulas, all.vars)), attr(structure, "Dimnames")[[1]])
  if (inherits(structure, "pdDiag")) as.list(unique(angles)) else list(unique(angles))
}

python_covariance <- function(covariance) {
  if (inherits(covariance, "pdMat")) {
    blocks <- blocks_of(covariance)
    if (!length(unlist(blocks)) && length(blocks)) {
      return("unstructured")
    }
    covariance <- if (any(lengths(blocks) > 1)) blocks[lengths(blocks) > 1] else "diagonal"
  }
  if (is.list(covariance)) unname(lapply(covariance, as.list)) else covariance
}

# In nlme, an angle that a pdMat leaves out is not random. Here `random` says that.
check_all_random <- function(covariance, angles) {
  named <- if (inherits(covariance, "pdMat")) unlist(blocks_of(covariance))
  if (length(named) && !(setequal(named, angles) && !anyDuplicated(named))) {
    refuse(
      "covariance must name each of the random angles, ", toString(angles), ", once. To make only ",
      "some angles random, give the pdMat as random. For one block among independent angles, ",
      "write list(c(\"stdev\", \"gamma0\"))."
    )
  }
}

# A formula such as ttinc + stinc ~ 1 | subject/side, as the angles and the levels of `within`.
random_formula <- function(random) {
  right <- random[[length(random)]]
  grouped <- is.call(right) && one_line(right[[1]]) == "|"
  groups <- if (grouped) strsplit(one_line(right[[3]]), "/", fixed = TRUE)[[1]] else "subject"
  if (tolower(groups[1]) != "subject") {
    return(list(random = one_line(random))) # Python explains that there is no such level
  }
  if (!identical(if (grouped) right[[2]] else right, 1)) {
    refuse("random names angles, as in ttinc + stinc ~ 1, and no covariates.")
  }
  list(random = if (length(random) == 3) all.vars(random[[2]]), within = groups[-1])
}

# The options random, covariance and within for Python. `covariance` is NULL unless it was given.
python_random <- function(random, covariance, within) {
  if (inherits(random, "pdMat")) {
    if (!is.null(covariance)) refuse("random is a pdMat, which states covariance too. Give one.")
    covariance <- random
    random <- unlist(blocks_of(random))
  } else if (inherits(random, "formula")) {
    stated <- random_formula(random)
    random <- stated$random
    if (length(stated$within)) {
      if (!is.null(within)) refuse("random has levels below the subject, so leave within out.")
      within <- stated$within
    }
    if (length(random) > 1 && is.null(covariance)) {
      message(
        "The random effects are independent, though nlme would correlate them. For that, write ",
        "random = pdSymm(", paste(random, collapse = " + "), " ~ 1)."
      )
    }
  } else if (!is.null(random) && !is.character(unlist(random))) {
    refuse("random must be names of angles, a formula such as ttinc + stinc ~ 1, or a pdMat.")
  }
  covariance <- python_covariance(if (is.null(covariance)) "diagonal" else covariance)
  list(random = unname(random), covariance = covariance, within = within)
}

# The column that a name or a formula such as ~ group or ~ 1 | group stands for.
column_in <- function(option, x) {
  if (!inherits(x, "formula")) {
    return(x)
  }
  name <- all.vars(x)
  if (length(name) != 1 || !gsub("`", "", one_line(x)) %in% paste0(c("~", "~1 | "), name)) {
    refuse(option, " takes one column, as in ~ 1 | group. Make a column of anything else.")
  }
  name
}

python_weights <- function(weights, sigma_by) {
  if (is.null(weights)) {
    return(column_in("sigma_by", sigma_by))
  }
  if (!is.null(sigma_by)) refuse("weights and sigma_by say the same. Give one of them.")
  if (!inherits(weights, "varIdent") || length(attr(weights, "fixed"))) {
    refuse("Of nlme's weights, only varIdent(form = ~ 1 | group) with nothing fixed is fitted.")
  }
  # Any values are only where nlme would start, and the estimates do not depend on them.
  if (length(all.vars(attr(weights, "formula")))) column_in("weights", attr(weights, "formula"))
}

python_correlation <- function(correlation) {
  if (!inherits(correlation, "corStruct")) {
    return(correlation)
  }
  # A value is only where nlme would start, and the estimate does not depend on it.
  forms <- c("~1", "~1 | subject", "~1 | subject/trial")
  plain <- one_line(attr(correlation, "formula")) %in% forms
  if (!inherits(correlation, "corAR1") || !plain || attr(correlation, "fixed")) {
    refuse(
      "Of nlme's correlations, only corAR1() can be fitted, with no covariate and nothing fixed. ",
      "It follows the columns time and trial."
    )
  }
  "ar1"
}
