# Fitting. A fit is a list of R values around the saved Python fit, so saveRDS() keeps it whole.

with_file <- function(action) {
  path <- tempfile(fileext = ".json")
  on.exit(unlink(path))
  action(path)
}

new_fit <- function(fit, call) {
  values <- gather(fit, c(
    "engine", "engine_version", "algorithm", "method", "model", "iterations", "sigma", "rho",
    "loglik", "aic", "n_parameters", "wald", "vcov", "varcorr", "coef", "ranef", "sigmas"
  ))
  values$hold <- unlist(ask(fit, "hold"))
  values$warnings <- worded(ask(fit, "warnings"))
  values$n_frames <- ask(ask(fit, "study"), "n_frames")
  values$saved <- with_file(function(path) {
    helper("save_state", fit, path)
    readBin(path, "raw", file.size(path))
  })
  structure(c(values, list(call = call)), class = "ankle_nlme")
}

# The last one is kept, since a method can need it many times.
python_fit <- function(object) {
  if (!inherits(object, "ankle_nlme")) refuse("This needs a result of ankle_nlme().")
  if (!identical(modules[["last"]]$saved, object$saved)) {
    modules$last <- list(saved = object$saved, fit = with_file(function(path) {
      writeBin(object$saved, path)
      fit <- run("load", path)
      if (helper("needs_recoding", fit)) recoded(fit, object) else fit
    }))
  }
  modules$last$fit
}

ankle_nlme <- function(data, fixed = NULL, model = "full", hold = NULL, covariance = "diagonal",
                       correlation = NULL, algorithm = "plme", method = "REML", engine = "auto",
                       thin = 1, subject = NULL, ..., robust = FALSE, prior = NULL,
                       prior_weight = NULL, outliers = "warn", within = NULL, missing = "error",
                       subset = NULL, na.action = NULL, # nolint: object_name.
                       se = "model", common_motion = NULL, random = NULL, sigma_by = NULL,
                       sd_by = NULL, weights = NULL) {
  call <- match.call()
  parent <- parent.frame()
  named <- intersect(names(call), setdiff(names(formals()), c("...", "data", "subset")))
  data <- own_data(data)
  variances <- c(
    python_random(random, if ("covariance" %in% named) covariance, within),
    list(sigma_by = python_weights(weights, sigma_by), sd_by = column_in("sd_by", sd_by))
  )
  joined <- with_people(data, variances$within, ...)
  chosen <- chosen_rows(joined, substitute(subset), parent)
  arguments <- c(mget(named), list(...), list(subset = chosen))
  input <- prepared(joined, chosen, fixed, subject, thin, ..., within = variances$within)
  action <- action_name(na.action)
  if (action %in% c("omit", "exclude") && !"missing" %in% named) missing <- "drop"
  if (action == "fail" && input$dropped) refuse("na.fail: the data have missing rotations.")
  settable <- list(
    model = model, correlation = python_correlation(correlation), prior = python_prior(prior),
    outliers = outliers, se = se
  )
  if (!is.null(common_motion)) input$study <- ask(input$study, "common_motion", common_motion)
  fit <- do.call(run, c(
    list(
      "fit", input$study,
      fixed = input$formulas, hold = hold, algorithm = algorithm, method = method, engine = engine,
      robust = robust, prior_weight = prior_weight, missing = missing
    ),
    variances, settable[names(settable) %in% named]
  ))
  fit <- new_fit(with_means(fit, input$codings), detached(call, names(data)))
  check_all_random(covariance, random_angles(fit))
  left_out <- setdiff(seq_len(input$rows), input_rows(python_fit(fit)))
  if (length(left_out)) {
    class <- if (action == "exclude") action else "omit"
    fit$na.action <- structure(left_out, names = left_out, class = class)
  }
  further <- input$columns[setdiff(names(input$columns), names(data))]
  held <- list(arguments = arguments, codings = input$codings, workspace = further)
  made_in <- sapply(names(call)[-1], \(name) place_of(parent), simplify = FALSE)
  fit[names(held)] <- detached(held, names(data))
  fit[c("data", "sums", "made_in")] <- list(data, file_sums(data), made_in)
  fit
}

# So that Python has the means too. They may have no value, as with log(age - mean(age)).
with_means <- function(fit, codings) {
  if (!length(codings) || !all(vapply(codings, `[[`, NA, "by_row"))) {
    return(fit)
  }
  rows <- tryCatch(design_at(fit, codings, helper("grid", fit)), ankle_error = \(e) NULL)
  if (is.null(rows)) fit else helper("with_grid", fit, rows)
}

# Those of the caller's arguments that were given, so that `robust` can set the others.
given <- function(arguments, frame = parent.frame()) {
  absent <- vapply(names(arguments), function(name) eval(call("missing", name), frame), NA)
  arguments[!absent]
}

ankle_prior <- function(x, ...) {
  fitted <- inherits(x, "ankle_nlme")
  prior <- if (fitted) {
    helper("check_covariates", python_fit(x), as.list(...names()))
    table <- data.frame(..., .row = 0, check.names = FALSE)
    helper("prior", python_fit(x), rows_at(x, table), table)
  } else {
    run("Prior", x, ...)
  }
  values <- gather(prior, c("mean", "sd", "mean_sd", "covariance", "model", "hold"))
  values$saved <- helper("saved_prior", prior)
  values$covariance <- as.matrix(values$covariance)
  values$hold <- unlist(values$hold)
  result(prior, values, "ankle_prior")
}

python_prior <- function(prior) {
  if (inherits(prior, "ankle_nlme")) prior <- ankle_prior(prior)
  if (inherits(prior, "ankle_prior")) {
    made <- run(
      "Prior", prior$mean,
      covariance = prior$covariance, mean_sd = prior$mean_sd, model = prior$model, hold = prior$hold
    )
    if (is.null(prior$saved)) made else helper("opened_prior", prior$saved, made)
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
    given(list(model = model, correlation = python_correlation(correlation), outliers = outliers))
  ))
  values <- gather(fits, c(
    "coef", "se", "shrinkage", "sigma", "rho", "condition", "autocorrelation", "residuals",
    "motion", "subject_intervals", "misfit"
  ))
  values$outliers <- outliers_of(fits)
  values$axes <- do.call(ask, c(list(fits, "axes"), axes))
  values$whitened <- ask(fits, "residuals", "whitened")
  order <- order(input_rows(fits))
  values[c("residuals", "whitened")] <- lapply(values[c("residuals", "whitened")], `[`, order)
  values$motion <- in_order(values$motion, order)
  ids <- strings(ask(ask(ask(fits, "record"), "study"), "subjects"))
  values$vcov <- sapply(ids, function(id) as.matrix(ask(fits, "vcov", id)), simplify = FALSE)
  values$saved <- helper("saved_ankles", fits)
  values$offsets <- offsets_of(fits)
  values$failed <- unlist(ask(fits, "failed"))
  values$warnings <- worded(ask(fits, "warnings"))
  result(fits, values, "ankle_subjects")
}

coef.ankle_subjects <- function(object, ...) {
  no_more(...)
  object$coef
}

ankle_save <- function(object, file) invisible(ask(python_fit(object), "save", file))

ankle_load <- function(file) new_fit(run("load", file), NULL)
