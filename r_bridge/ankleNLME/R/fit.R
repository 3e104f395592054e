# Fitting. A fit is a list of R values around the saved Python fit, so saveRDS() keeps it whole.

formula_text <- function(formula) {
  if (!inherits(formula, "formula")) {
    return(formula)
  }
  text <- paste(deparse(formula), collapse = " ")
  dotted <- grep("^[[:alnum:]_]*[.][[:alnum:]_.]*$", all.vars(formula), value = TRUE)
  for (name in setdiff(dotted, ".")) {
    text <- gsub(paste0("(?<![\\w.`])(\\Q", name, "\\E)(?![\\w.(])"), "`\\1`", text, perl = TRUE)
  }
  gsub("^", "**", gsub("\\b(as[.])?factor[(]", "C(", text), fixed = TRUE)
}

formula_texts <- function(fixed) {
  unname(lapply(if (inherits(fixed, "formula")) list(fixed) else fixed, formula_text))
}

with_file <- function(action) {
  path <- tempfile(fileext = ".json")
  on.exit(unlink(path))
  action(path)
}

new_fit <- function(fit, call) {
  values <- gather(fit, c(
    "engine", "engine_version", "algorithm", "method", "model", "iterations", "sigma", "rho",
    "loglik", "n_parameters", "wald", "vcov", "varcorr", "coef", "ranef", "summary"
  ))
  values$hold <- unlist(ask(fit, "hold"))
  values$warnings <- strings(ask(fit, "warnings"))
  values$n_frames <- ask(ask(fit, "study"), "n_frames")
  values$saved <- with_file(function(path) {
    ask(fit, "save", path)
    readBin(path, "raw", file.size(path))
  })
  structure(c(values, list(call = call)), class = "ankle_nlme")
}

python_fit <- function(object) {
  if (!inherits(object, "ankle_nlme")) refuse("This needs a result of ankle_nlme().")
  with_file(function(path) {
    writeBin(object$saved, path)
    run("load", path)
  })
}

ankle_nlme <- function(data, fixed = NULL, model = "full", hold = NULL, covariance = "diagonal",
                       correlation = NULL, algorithm = "plme", method = "REML", engine = "auto",
                       thin = 1, subject = NULL, ..., robust = FALSE, prior = NULL,
                       prior_weight = NULL, outliers = "warn", within = NULL, missing = "error") {
  if (inherits(correlation, "corStruct")) refuse("For AR(1) errors, write correlation = \"ar1\".")
  if (is.list(covariance)) covariance <- unname(lapply(covariance, as.list))
  settable <- list(
    model = model, correlation = correlation, prior = python_prior(prior), outliers = outliers
  )
  fit <- do.call(run, c(
    list(
      "fit", python_study(data, subject, thin, ..., within = within),
      fixed = formula_texts(fixed), hold = hold, covariance = covariance, algorithm = algorithm,
      method = method, engine = engine, robust = robust, prior_weight = prior_weight,
      within = within, missing = missing
    ),
    given(settable)
  ))
  new_fit(fit, match.call())
}

# Those of the caller's arguments that were given, so that `robust` can set the others.
given <- function(arguments, frame = parent.frame()) {
  absent <- vapply(names(arguments), function(name) eval(call("missing", name), frame), NA)
  arguments[!absent]
}

ankle_prior <- function(x, ...) {
  fitted <- inherits(x, "ankle_nlme")
  prior <- if (fitted) ask(python_fit(x), "prior", ...) else run("Prior", x, ...)
  values <- gather(prior, c("mean", "sd", "covariance", "model", "hold"))
  values$covariance <- as.matrix(values$covariance)
  values$hold <- unlist(values$hold)
  result(prior, values, "ankle_prior")
}

python_prior <- function(prior) {
  if (inherits(prior, "ankle_nlme")) prior <- ankle_prior(prior)
  if (inherits(prior, "ankle_prior")) {
    run("Prior", prior$mean, covariance = prior$covariance, model = prior$model, hold = prior$hold)
  } else if (identical(prior, "inman")) {
    run("INMAN")
  } else if (!is.null(prior) && !identical(prior, "none")) {
    refuse("prior must be \"inman\", \"none\", a fit, or a result of ankle_prior().")
  }
}

ankle_subjects <- function(data, prior = "inman", sigma = NULL, model = NULL, hold = NULL,
                           correlation = NULL, thin = 1, subject = NULL, axes = list(), ...,
                           robust = FALSE, outliers = "warn", within = NULL) {
  fits <- do.call(run, c(
    list(
      "fit_ankle", python_study(data, subject, thin, ..., within = within),
      prior = python_prior(prior), sigma = sigma, hold = hold, robust = robust, within = within
    ),
    given(list(model = model, correlation = correlation, outliers = outliers))
  ))
  values <- gather(fits, c(
    "coef", "se", "shrinkage", "sigma", "rho", "condition", "autocorrelation", "residuals",
    "motion", "subject_intervals", "misfit"
  ))
  values$outliers <- outliers_of(fits)
  values$axes <- do.call(ask, c(list(fits, "axes"), axes))
  values$whitened <- ask(fits, "residuals", "whitened")
  values$vcov <- sapply(
    rownames(values$coef), function(id) as.matrix(ask(fits, "vcov", id)),
    simplify = FALSE
  )
  values$offsets <- offsets_of(fits)
  values$failed <- unlist(ask(fits, "failed"))
  values$warnings <- strings(ask(fits, "warnings"))
  result(fits, values, "ankle_subjects")
}

coef.ankle_subjects <- function(object, ...) object$coef

ankle_save <- function(object, file) invisible(ask(python_fit(object), "save", file))

ankle_load <- function(file) new_fit(run("load", file), NULL)
