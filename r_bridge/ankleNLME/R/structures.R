# nlme's own ways to state a covariance or a correlation, where they can be fitted.

blocks_of <- function(structure) {
  if (inherits(structure, "pdBlocked")) {
    return(do.call(c, lapply(unclass(structure), blocks_of)))
  }
  if (!inherits(structure, c("pdDiag", "pdSymm", "pdLogChol", "pdNatural"))) {
    refuse(class(structure)[1], " cannot be fitted. Use pdDiag, pdSymm or pdBlocked.")
  }
  if (nlme::isInitialized(structure)) refuse("covariance takes no starting values. Give a formula.")
  formulas <- formula_list(unclass(attr(structure, "formula")))
  if (is.call(attr(structure, "formula"))) formulas <- list(attr(structure, "formula"))
  if (!all(vapply(formulas, \(one) identical(one[[length(one)]], 1), NA))) {
    refuse("covariance names angles, as in pdSymm(stdev + gamma0 ~ 1), and no covariates.")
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

# In nlme, an angle that a pdMat leaves out is not random. Here every angle is.
check_all_random <- function(covariance, angles) {
  named <- if (inherits(covariance, "pdMat")) unlist(blocks_of(covariance))
  if (length(named) && !(setequal(named, angles) && !anyDuplicated(named))) {
    refuse(
      "Every estimated angle is random, so covariance must name each of ", toString(angles),
      " once. For one block among independent angles, write list(c(\"stdev\", \"gamma0\"))."
    )
  }
}

python_correlation <- function(correlation) {
  if (!inherits(correlation, "corStruct")) {
    return(correlation)
  }
  plain <- one_line(attr(correlation, "formula")) %in% c("~1", "~1 | subject")
  if (!inherits(correlation, "corAR1") || !plain || attr(correlation, "fixed") || c(correlation)) {
    refuse(
      "Of nlme's correlations, only corAR1() can be fitted, with no value or covariate. ",
      "It follows the columns time and trial."
    )
  }
  "ar1"
}
