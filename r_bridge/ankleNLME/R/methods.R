# The usual generics. All angles are in degrees.

print.ankle_nlme <- function(x, digits = max(3, getOption("digits") - 3), ...) {
  no_more(...)
  cat("Directional mixed-effects ankle model fit by ", x$method, "\n", sep = "")
  cat("  Engine: ", x$engine, " (", x$engine_version, ")\n", sep = "")
  cat("  Log-likelihood: ", format(c(logLik(x))), "\n\nFixed effects, in degrees:\n", sep = "")
  print(fixef(x), digits = digits)
  if (length(x$hold)) cat("Held:", paste(names(x$hold), "=", x$hold, collapse = ", "), "\n")
  cat("\nStandard deviations:\n")
  print(VarCorr(x)[, "StdDev"], digits = digits)
  if (!is.null(x$rho)) cat("\nAR(1) coefficient:", format(x$rho, digits = digits), "\n")
  cat("\nNumber of Observations: ", nobs(x), "\nNumber of Groups: ", nrow(x$ranef), "\n", sep = "")
  if (length(x$warnings)) {
    writeLines(c("", "Warnings:", strwrap(paste("-", x$warnings), exdent = 2)))
  }
  invisible(x)
}

summary.ankle_nlme <- function(object, ..., ddf = "subjects") {
  no_more(...)
  if (!isTRUE(ddf %in% c("subjects", "lme"))) refuse("ddf must be \"subjects\" or \"lme\".")
  table <- as.matrix(ask(python_fit(object), "wald", ddf))
  colnames(table) <- c("Value", "Std.Error", "DF", "t-value", "p-value")
  text <- ask(python_fit(object), "summary")
  if (ddf == "lme") text <- c("With lme's degrees of freedom:", utils::capture.output(table))
  structure(
    list(tTable = table, coefficients = table, text = text, fit = object, ddf = ddf),
    class = c("summary.ankle_nlme", "ankle_result")
  )
}

print.summary.ankle_nlme <- function(x, digits = NULL, ...) {
  no_more(...)
  if (is.null(digits)) {
    writeLines(x$text)
  } else if (identical(x$ddf, "subjects")) {
    writeLines(helper("summary", python_fit(x$fit), digits))
  } else {
    print(x$tTable, digits = digits)
  }
  invisible(x)
}

fixef.ankle_nlme <- function(object, ...) {
  no_more(...)
  stats::setNames(object$wald$estimate, rownames(object$wald))
}

level_name <- function(object, level) levels_of(object)[depth_of(object, level, least = 1)]

ranef.ankle_nlme <- function(object, ..., level = 1, standard = FALSE) {
  no_more(...)
  level <- level_name(object, level)
  table <- ask(python_fit(object), "ranef", level)
  if (standard) {
    if (has_sd_by(object) && level == "subject") {
      refuse("With sd_by, each level has its own SDs to divide by. VarCorr() gives them.")
    }
    sds <- ask(python_fit(object), "varcorr", level)$sd
    table[random_angles(object)] <- Map(`/`, table[random_angles(object)], sds)
  }
  table
}

coef.ankle_nlme <- function(object, ..., level = NULL, covariates = TRUE) {
  no_more(...)
  if (is.null(level) && isTRUE(covariates)) {
    return(object$coef)
  }
  level <- if (!is.null(level)) level_name(object, level)
  ask(python_fit(object), "coef", level, covariates = covariates)
}

# No effect is ever aliased, so the matrix is complete either way.
vcov.ankle_nlme <- function(object, ..., complete = TRUE) {
  no_more(...)
  as.matrix(object$vcov)
}

sigma.ankle_nlme <- function(object, ...) {
  no_more(...)
  object$sigma
}

# The number is always known, so no fallback is needed.
nobs.ankle_nlme <- function(object, ..., use.fallback = FALSE) { # nolint: object_name.
  no_more(...)
  object$n_frames
}

VarCorr.ankle_nlme <- function(x, sigma = 1, ..., level = NULL) {
  no_more(...)
  if (!identical(sigma, 1)) refuse("sigma cannot be given: the SDs are in degrees.")
  spreads <- if (is.null(level)) x$varcorr else ask(python_fit(x), "varcorr", level_name(x, level))
  table <- as.matrix(spreads)
  colnames(table)[1:2] <- c("Variance", "StdDev")
  sigmas <- c(Residual = x$sigma)
  if (length(x$sigmas) > 1) sigmas <- stats::setNames(x$sigmas, paste("Residual", names(x$sigmas)))
  rbind(table, cbind(sigmas^2, sigmas, matrix(NA, length(sigmas), ncol(table) - 2)))
}

getVarCov.ankle_nlme <- function(obj, ..., level = 1) { # nolint: object_name.
  no_more(...)
  as.matrix(ask(python_fit(obj), "covariance", level_name(obj, level)))
}

logLik.ankle_nlme <- function(object, ...) {
  no_more(..., .hint = " For the other likelihood, refit: update(fit, method = \"ML\").")
  used <- nobs(object) - nrow(object$wald) * (object$method == "REML")
  # Up to 0.3.0 a fit held no AIC, and with a prior its log-likelihood rewarded every effect.
  structure(
    if (is.null(object$aic)) ask(python_fit(object), "loglik") else object$loglik,
    nall = nobs(object), nobs = used, df = object$n_parameters, class = "logLik"
  )
}

deviance.ankle_nlme <- function(object, ...) {
  no_more(...)
  -2 * c(logLik(object))
}

# Each effect has degrees of freedom of its own. This is the least of them.
df.residual.ankle_nlme <- function(object, ...) {
  no_more(...)
  min(object$wald$df)
}

limits <- function(object, level, method = "Wald") {
  table <- as.matrix(ask(python_fit(object), "intervals", level, method = method))
  colnames(table) <- c("lower", "est.", "upper")
  table
}

intervals.ankle_nlme <- function(object, level = 0.95, ..., which = "all", method = "Wald") {
  no_more(...)
  which <- match.arg(which, c("all", "var-cov", "fixed"))
  table <- limits(object, level, method)
  rows <- function(chosen) table[chosen, , drop = FALSE]
  found <- c(
    list(fixed = rows(rownames(object$wald))),
    list(reStruct = rows(grepl("^(sd|cor)[(]", rownames(table)))),
    if (!is.null(object$rho)) list(corStruct = rows("rho")),
    list(sigma = table[startsWith(rownames(table), "sigma"), ])
  )
  found[which == "all" | (names(found) == "fixed") == (which == "fixed")]
}

confint.ankle_nlme <- function(object, parm = names(fixef(object)), level = 0.95, ...,
                               method = "Wald", nsim = 500, seed = NULL) {
  no_more(...)
  if (identical(method, "boot")) {
    table <- as.matrix(ankle_bootstrap(object, nsim, seed, level = level)$table)
  } else if (isTRUE(method %in% c("Wald", "profile")) && missing(nsim) && missing(seed)) {
    table <- limits(object, level, method)
    if (method == "profile" && missing(parm)) parm <- rownames(table)
  } else {
    refuse("method must be \"Wald\", \"profile\", or \"boot\" with any nsim and seed.")
  }
  table <- table[parm, c("lower", "upper"), drop = FALSE]
  `colnames<-`(table, tail_names(level))
}

tail_names <- function(level) paste(format(50 + c(-50, 50) * level, trim = TRUE, digits = 3), "%")

# A row for each subject, or recording, and angle.
subjects_rows <- function(x, effect) {
  table <- if (effect == "ran_vals") ranef(x) else coef(x)
  units <- table[setdiff(names(table), angles_of(x))]
  level <- if (ncol(units)) do.call(paste, c(units, sep = "/")) else rownames(table)
  long <- utils::stack(table[intersect(angles_of(x), names(table))])
  data.frame(effect, level, term = as.character(long$ind), estimate = long$values)
}

tidy.ankle_nlme <- function(x, effects = c("fixed", "ran_pars"),
                            conf.int = FALSE, conf.level = 0.95, ...) { # nolint: object_name.
  no_more(...)
  kinds <- c("fixed", "ran_pars", "ran_vals", "ran_coefs")
  effects <- if (missing(effects)) "fixed" else kinds[pmatch(effects, kinds)]
  if (anyNA(effects)) refuse("effects must be some of ", toString(kinds), ".")
  all <- limits(x, conf.level)
  tests <- ask(python_fit(x), "wald")[match(rownames(all), rownames(x$wald)), ]
  table <- data.frame(
    effect = ifelse(is.na(tests$se), "ran_pars", "fixed"), term = rownames(all),
    estimate = all[, "est."], std.error = tests$se, df = tests$df, statistic = tests$t,
    p.value = tests$p
  )
  if (conf.int) table[c("conf.low", "conf.high")] <- all[, c("lower", "upper")]
  table <- table[table$effect %in% effects, ]
  for (effect in intersect(effects, kinds[3:4])) {
    if (conf.int) refuse("For the subjects' limits, use ankle_subject_intervals().")
    table <- merge(table, subjects_rows(x, effect), all = TRUE, sort = FALSE)
  }
  data.frame(table, row.names = NULL)
}

glance.ankle_nlme <- function(x, ...) {
  no_more(...)
  data.frame(
    nobs = nobs(x), subjects = nrow(x$ranef), sigma = x$sigma, logLik = c(logLik(x)),
    AIC = stats::AIC(x), BIC = stats::BIC(x), method = x$method, iterations = x$iterations
  )
}

as_lme <- function(object) ask(python_fit(object), "lme")
