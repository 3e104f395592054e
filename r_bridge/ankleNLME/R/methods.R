# The usual generics. All angles are in degrees.

print.ankle_nlme <- function(x, digits = max(3, getOption("digits") - 3), ...) {
  cat("Directional mixed-effects ankle model fit by ", x$method, "\n", sep = "")
  cat("  Engine: ", x$engine, " (", x$engine_version, ")\n", sep = "")
  cat("  Log-likelihood: ", format(x$loglik), "\n\nFixed effects, in degrees:\n", sep = "")
  print(fixef(x), digits = digits)
  if (length(x$hold)) cat("Held:", paste(names(x$hold), "=", x$hold, collapse = ", "), "\n")
  cat("\nStandard deviations:\n")
  print(VarCorr(x)[, "StdDev"], digits = digits)
  if (!is.null(x$rho)) cat("\nAR(1) coefficient:", format(x$rho, digits = digits), "\n")
  cat("\nNumber of Observations: ", nobs(x), "\nNumber of Groups: ", nrow(x$coef), "\n", sep = "")
  if (length(x$warnings)) {
    writeLines(c("", "Warnings:", strwrap(paste("-", x$warnings), exdent = 2)))
  }
  invisible(x)
}

summary.ankle_nlme <- function(object, ...) {
  table <- as.matrix(object$wald)
  colnames(table) <- c("Value", "Std.Error", "DF", "t-value", "p-value")
  structure(
    list(tTable = table, coefficients = table, text = object$summary),
    class = c("summary.ankle_nlme", "ankle_result")
  )
}

fixef.ankle_nlme <- function(object, ...) {
  stats::setNames(object$wald$estimate, rownames(object$wald))
}

ranef.ankle_nlme <- function(object, ...) object$ranef

coef.ankle_nlme <- function(object, ...) object$coef

vcov.ankle_nlme <- function(object, ...) as.matrix(object$vcov)

sigma.ankle_nlme <- function(object, ...) object$sigma

nobs.ankle_nlme <- function(object, ...) object$n_frames

VarCorr.ankle_nlme <- function(x, sigma = 1, ...) {
  table <- as.matrix(x$varcorr)
  colnames(table)[1:2] <- c("Variance", "StdDev")
  rbind(table, Residual = c(x$sigma^2, x$sigma, rep(NA, ncol(table) - 2)))
}

logLik.ankle_nlme <- function(object, ...) {
  if (...length()) refuse("For the other likelihood, refit: update(fit, method = \"ML\").")
  used <- nobs(object) - nrow(object$wald) * (object$method == "REML")
  structure(
    object$loglik,
    nall = nobs(object), nobs = used, df = object$n_parameters, class = "logLik"
  )
}

residuals.ankle_nlme <- function(object, type = c("raw", "whitened"), ...) {
  ask(python_fit(object), "residuals", match.arg(type))
}

fitted.ankle_nlme <- function(object, ...) {
  refuse("This model has no fitted response. ankle_motion() has each frame's fitted angles.")
}

limits <- function(object, level) {
  table <- as.matrix(ask(python_fit(object), "intervals", level))
  colnames(table) <- c("lower", "est.", "upper")
  table
}

intervals.ankle_nlme <- function(object, level = 0.95, ...) {
  table <- limits(object, level)
  rows <- function(chosen) table[chosen, , drop = FALSE]
  c(
    list(fixed = rows(rownames(object$wald))),
    list(reStruct = rows(grepl("^(sd|cor)[(]", rownames(table)))),
    if (!is.null(object$rho)) list(corStruct = rows("rho")),
    list(sigma = table["sigma", ])
  )
}

confint.ankle_nlme <- function(object, parm = names(fixef(object)), level = 0.95, ...) {
  table <- limits(object, level)[parm, c("lower", "upper"), drop = FALSE]
  colnames(table) <- paste(format(50 + c(-50, 50) * level, trim = TRUE, digits = 3), "%")
  table
}

update.ankle_nlme <- function(object, fixed, ..., evaluate = TRUE) {
  call <- object$call
  if (is.null(call)) refuse("This fit was loaded from a file. Call ankle_nlme() on its data.")
  changes <- as.list(match.call())[-1]
  changes <- changes[!names(changes) %in% c("object", "evaluate")]
  if (!all(nzchar(names(changes)))) refuse("Name each argument to update, as in method = \"ML\".")
  for (name in names(changes)) call[name] <- changes[name]
  if (evaluate) eval(call, parent.frame()) else call
}

tidy.ankle_nlme <- function(x, effects = c("fixed", "ran_pars"),
                            conf.int = FALSE, conf.level = 0.95, ...) { # nolint: object_name.
  effects <- if (missing(effects)) "fixed" else match.arg(effects, several.ok = TRUE)
  all <- limits(x, conf.level)
  tests <- x$wald[match(rownames(all), rownames(x$wald)), ]
  table <- data.frame(
    effect = ifelse(is.na(tests$se), "ran_pars", "fixed"), term = rownames(all),
    estimate = all[, "est."], std.error = tests$se, df = tests$df, statistic = tests$t,
    p.value = tests$p
  )
  if (conf.int) table[c("conf.low", "conf.high")] <- all[, c("lower", "upper")]
  data.frame(table[table$effect %in% effects, ], row.names = NULL)
}

glance.ankle_nlme <- function(x, ...) {
  data.frame(
    nobs = nobs(x), subjects = nrow(x$coef), sigma = x$sigma, logLik = x$loglik,
    AIC = stats::AIC(x), BIC = stats::BIC(x), method = x$method, iterations = x$iterations
  )
}

as_lme <- function(object) ask(python_fit(object), "lme")
