# Model comparison, the bootstrap, Monte Carlo studies and the paper's tables.

anova.ankle_nlme <- function(object, ...) {
  if (!...length()) refuse("anova() compares two or more fits. To test a term, use ankle_wald().")
  comparison <- do.call(run, c("anova", unname(lapply(list(object, ...), python_fit))))
  table <- ask(comparison, "table")
  names(table) <- c("df", "logLik", "AIC", "BIC", "L.Ratio", "Test.df", "Pr(>Chisq)")
  notes <- strings(ask(comparison, "notes"))
  method <- ask(ask(comparison, "fits")[[1]], "method")
  heading <- c(paste("Models fit by", method), strwrap(notes), "")
  structure(table, heading = heading, notes = notes, class = c("anova", "data.frame"))
}

ankle_wald <- function(object, terms, angles = NULL) {
  test <- ask(python_fit(object), "wald_test", terms, angles)
  test <- gather(test, c("effects", "statistic", "df", "p"))
  structure(
    list(
      statistic = c("X-squared" = test$statistic), parameter = c(df = test$df), p.value = test$p,
      method = "Joint Wald test", data.name = paste(strings(test$effects), collapse = ", ")
    ),
    class = "htest"
  )
}

ankle_bootstrap <- function(object, draws = 500, seed = NULL, progress = interactive(), ...) {
  seed <- seed_or_drawn(seed)
  done <- run("bootstrap", python_fit(object), draws, seed = seed, progress = progress, ...)
  result(done, gather(done, c("table", "draws", "failures", "seed")), "ankle_bootstrap")
}

ankle_monte_carlo <- function(subjects = NULL, frames = 50, samples = 500, seed = NULL, fit = NULL,
                              progress = interactive(), ...) {
  if (!is.null(fit$fixed)) fit$fixed <- formula_texts(fit$fixed)
  done <- run(
    "monte_carlo", subjects, frames,
    samples = samples, seed = seed_or_drawn(seed), fit = fit, progress = progress, ...
  )
  parts <- c("table", "subject_errors", "estimates", "se", "lower", "upper", "failures", "seed")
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
