# Model comparison, the bootstrap, Monte Carlo studies and the paper's tables.

f_tests <- function(table, heading) {
  rownames(table) <- sprintf("%s:%s", table$angle, table$term)
  table <- stats::setNames(table[-(1:2)], c("numDF", "denDF", "F-value", "p-value"))
  structure(table, heading = c(heading, ""), class = c("anova", "data.frame"))
}

extractAIC.ankle_nlme <- function(fit, scale = 0, k = 2, ...) {
  no_more(...)
  if (scale != 0) refuse("scale cannot be given: the residual variance is estimated.")
  c(fit$n_parameters, helper("aic", python_fit(fit)) + (k - 2) * fit$n_parameters)
}

# A fit whose call names only the values that it holds, if its own may need a frame that is gone.
self_contained <- function(object) {
  if (!is.null(object$arguments) && !is_lasting(environment(formula(object)))) {
    given <- setdiff(names(object$call)[-1], "formula")
    object$call[given] <- lapply(paste0(".", given), as.name)
    object$made_in[] <- list(emptyenv())
  }
  object
}

# step() gives `k`, and then wants each smaller model's AIC.
drop1.ankle_nlme <- function(object, scope, ..., test = "F", scale = 0, k = 2, trace = FALSE) {
  no_more(...)
  if (missing(test) && !missing(k)) test <- "none"
  if (!identical(test, "F")) {
    if (is.list(formula(object))) refuse("By AIC, terms can be dropped from one formula only.")
    usual <- utils::getS3method("drop1", "default")
    return(usual(self_contained(object), scope, scale = scale, test = test, k = k, trace = trace))
  }
  if (!missing(k) || scale != 0) refuse("k and scale are for AIC. Write test = \"none\".")
  table <- helper("marginal_tests", python_fit(object))
  if (!missing(scope)) {
    if (inherits(scope, "formula")) scope <- labels(stats::terms(scope))
    if (!all(scope %in% table$term)) refuse("scope can name ", toString(unique(table$term)), ".")
    table <- table[table$term %in% scope, ]
  }
  f_tests(table, "F tests of the terms that can be dropped")
}

term_tests <- function(object, type) {
  table <- ask(python_fit(object), "anova")
  if (is.null(type)) {
    return(f_tests(table, "F tests of each term, after the others"))
  }
  if (!identical(type, "marginal")) {
    refuse(
      "type can be \"marginal\". There are no sequential tests, which would depend on the order ",
      "of the angles. Without type, a term is tested after all others that do not contain it."
    )
  }
  tests <- type_three(object)
  table[-(1:2)] <- c(tests, list(stats::pf(tests$F, tests$df, tests$den, lower.tail = FALSE)))
  f_tests(table, "Marginal F tests: that each term's effects are zero, as they are coded")
}

anova.ankle_nlme <- function(object, ..., type = NULL) {
  if (!...length()) {
    return(term_tests(object, type))
  }
  do.call(no_more, Filter(\(other) !inherits(other, "ankle_nlme"), list(...)))
  if (!is.null(type)) refuse("type is for the terms of one fit. Leave it out to compare fits.")
  comparison <- do.call(run, c("anova", unname(lapply(list(object, ...), python_fit))))
  table <- ask(comparison, "table")
  names(table) <- c("df", "logLik", "AIC", "BIC", "L.Ratio", "Test.df", "Pr(>Chisq)")
  notes <- worded(ask(comparison, "notes"))
  method <- ask(ask(comparison, "fits")[[1]], "method")
  heading <- c(paste("Models fit by", method), strwrap(notes), "")
  structure(table, heading = heading, notes = notes, class = c("anova", "data.frame"))
}

ankle_wald <- function(object, terms, angles = NULL) {
  test <- ask(python_fit(object), "wald_test", terms, angles)
  test <- gather(test, c("effects", "statistic", "df", "den_df", "p"))
  structure(
    list(
      statistic = c("X-squared" = test$statistic), parameter = c(df = test$df), p.value = test$p,
      method = sprintf("Joint Wald test (p is of F on %g and %.4g df)", test$df, test$den_df),
      data.name = paste(strings(test$effects), collapse = ", ")
    ),
    class = "htest"
  )
}

ankle_permutation_test <- function(object, term, draws = 1999, seed = 1) {
  test <- ask(python_fit(object), "permutation_test", term, draws, seed_or_drawn(seed))
  structure(
    list(
      statistic = c(score = test[["statistic"]]), parameter = test["draws"], p.value = test[["p"]],
      method = "Permutation test: do the axes differ at all?", data.name = term
    ),
    class = "htest"
  )
}

ankle_sensitivity <- function(object, term) {
  found <- helper("sensitivity", python_fit(object), term)
  structure(
    found$table,
    conclusion = found$conclusion, holds = found$holds, retained = unlist(found$retained),
    explained_by = strings(found$explained_by), most_influential = found$most_influential,
    class = c("ankle_sensitivity", "data.frame")
  )
}

print.ankle_sensitivity <- function(x, digits = NULL, ...) {
  no_more(...)
  print(as.data.frame(x), digits = digits)
  writeLines(strwrap(attr(x, "conclusion")))
  invisible(x)
}

ankle_bootstrap <- function(object, draws = 500, seed = NULL, progress = interactive(), ...) {
  seed <- seed_or_drawn(seed)
  done <- run("bootstrap", python_fit(object), draws, seed = seed, progress = progress, ...)
  values <- result(done, gather(done, c("table", "draws", "failures", "seed")), "ankle_bootstrap")
  structure(values, saved = helper("saved_bootstrap", done))
}

ankle_monte_carlo <- function(subjects = NULL, frames = 50, samples = 500, seed = NULL, fit = NULL,
                              progress = interactive(), ...) {
  if (!is.null(fit$fixed)) fit$fixed <- lapply(formula_list(fit$fixed), formula_text)
  done <- run(
    "monte_carlo", subjects, frames,
    samples = samples, seed = seed_or_drawn(seed), fit = fit, progress = progress, ...
  )
  parts <- c(
    "table", "subject_errors", "tests", "estimates", "se", "lower", "upper", "failures", "seed"
  )
  result(done, gather(done, parts), "ankle_monte_carlo")
}

new_reproduction <- function(done) {
  values <- gather(done, c("name", "title", "simulated", "rows", "details", "boxplots"))
  result(done, c(values, list(notes = strings(ask(done, "notes")))), "ankle_reproduction")
}

ankle_reproduce <- function(what, samples = 500, seed = 1, progress = interactive(), ...) {
  done <- run("reproduce", what, samples = samples, seed = seed, progress = progress, ...)
  if (tolower(what) == "all") lapply(done, new_reproduction) else new_reproduction(done)
}
