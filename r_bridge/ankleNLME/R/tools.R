# For emmeans, car, lmtest and multcomp. Each gets the fixed effects, and our degrees of freedom.
# nolint start: object_name, object_length.

# A function that gives the degrees of freedom of rows of contrasts.
df_function <- function(object) {
  function(contrasts) {
    rows <- unname(rbind(contrasts))
    min(helper("degrees_of_freedom", python_fit(object), rows))
  }
}

recording_by_row <- function(fit) helper("frames", fit)$recording[order(input_rows(fit))]

# emmeans gets a row for each recording, so that a number is at its mean over those and not frames.
recover_data.ankle_nlme <- function(object, param = NULL, data = NULL, ...) {
  if (!isTRUE(param %in% angles_of(object))) {
    refuse("Name an angle with param: one of ", toString(angles_of(object)), ".")
  }
  coding <- codings_of(object)[[param]]
  covariates <- helper("covariates", python_fit(object))
  if (is.null(data)) data <- droplevels(as_stated(covariates, coding$kinds))
  # The rows are made by the fit, so emmeans needs only the covariates, and which are factors.
  formula <- by_angle(formula(object))[[param]]
  used <- if (is.null(coding)) all.vars(formula[-2]) else names(coding$kinds)
  names <- names(data)[tolower(names(data)) %in% tolower(used)]
  factors <- names[tolower(names) %in% tolower(unlist(helper("factors", python_fit(object))))]
  data[factors] <- lapply(data[factors], \(x) if (is.numeric(x)) factor(x) else x)
  terms <- stats::terms(stats::reformulate(c("1", sprintf("`%s`", names))))
  emmeans::recover_data(call("ankle_nlme"), terms, NULL, data = data, ...)
}

emm_basis.ankle_nlme <- function(object, trms, xlev, grid, param = NULL, vcov. = vcov, ...) {
  fit <- python_fit(object)
  table <- helper("covariates", fit)[rep(1, nrow(grid)), , drop = FALSE]
  for (name in intersect(names(table), names(grid))) table[[name]] <- grid[[name]]
  design <- rows_at(object, table)
  design[, helper("effects", fit)$angle != param] <- 0
  # A new recording's true angle varies as the random effects do, and not as the frames' noise.
  # With sd_by there is no one such SD, and predict() has the intervals.
  variances <- vapply(levels_of(object), \(level) diag(getVarCov(object, level = level))[param], 0)
  sd <- if (has_sd_by(object)) NA else sqrt(sum(variances, na.rm = TRUE))
  between <- function(grid, ...) {
    if (identical(grid@misc$sigma, sigma(object))) grid@misc$sigma <- sd
    grid
  }
  list(
    X = design, bhat = fixef(object), nbasis = matrix(NA), V = emmeans::.my.vcov(object, vcov.),
    misc = list(postGridHook = between),
    dffun = function(k, dfargs) dfargs$of(k), dfargs = list(of = df_function(object))
  )
}

# A test that the effects `chosen` are all zero.
zero_test <- function(object, chosen, covariance = vcov(object)) {
  values <- fixef(object)[chosen]
  rows <- diag(length(chosen))[chosen, , drop = FALSE]
  reference <- helper("joint_reference", python_fit(object), rows)
  statistic <- reference[1] * c(values %*% solve(covariance[chosen, chosen], values))
  c(df = sum(chosen), den = reference[2], F = statistic / sum(chosen))
}

tests_table <- function(tests, kind, heading) {
  table <- if (kind == "F") {
    p <- stats::pf(tests$F, tests$df, tests$den, lower.tail = FALSE)
    data.frame(Df = tests$df, Res.Df = tests$den, F = tests$F, "Pr(>F)" = p, check.names = FALSE)
  } else {
    statistic <- tests$F * tests$df
    p <- stats::pchisq(statistic, tests$df, lower.tail = FALSE)
    data.frame(Chisq = statistic, Df = tests$df, "Pr(>Chisq)" = p, check.names = FALSE)
  }
  structure(table, row.names = rownames(tests), heading = heading, class = c("anova", "data.frame"))
}

type_two <- function(object) stats::setNames(data.frame(anova(object))[1:3], c("df", "den", "F"))

type_three <- function(object) {
  tests <- type_two(object)
  effects <- helper("effects", python_fit(object))
  terms <- sprintf("%s:%s", effects$angle, effects$term)
  for (term in rownames(tests)) tests[term, ] <- zero_test(object, terms == term)
  tests
}

Anova.ankle_nlme <- function(mod, type = "II", test.statistic = "F", ...) {
  no_more(...)
  type <- match.arg(as.character(type), c("II", "III", "2", "3"))
  kind <- match.arg(test.statistic, c("F", "Chisq"))
  tests <- if (type %in% c("III", "3")) type_three(mod) else type_two(mod)
  tests_table(tests, kind, paste0("Wald tests (type ", type, ")\n"))
}

# Each fixed effect's `estimate`, `se` and `df`. lmtest takes a df of 0 for a normal distribution.
effects_table <- function(x, vcov., df) {
  if (is.null(vcov.)) vcov. <- vcov
  if (is.null(df)) df <- x$wald$df
  se <- sqrt(diag(if (is.function(vcov.)) vcov.(x) else vcov.))
  data.frame(estimate = fixef(x), se, df = replace(df, df <= 0, Inf))
}

coeftest.ankle_nlme <- function(x, vcov. = NULL, df = NULL, ...) {
  no_more(...)
  effects <- effects_table(x, vcov., df)
  statistic <- effects$estimate / effects$se
  kind <- if (all(is.finite(effects$df))) "t" else "z"
  table <- cbind(as.matrix(effects[1:2]), statistic, 2 * stats::pt(-abs(statistic), effects$df))
  colnames(table) <- c("Estimate", "Std. Error", sprintf(c("%s value", "Pr(>|%s|)"), kind))
  method <- paste(kind, "test of coefficients")
  structure(table, class = "coeftest", method = method, df = min(effects$df), nobs = nobs(x))
}

coefci.ankle_nlme <- function(x, parm = NULL, level = 0.95, vcov. = NULL, df = NULL, ...) {
  no_more(...)
  effects <- effects_table(x, vcov., df)
  half <- stats::qt((1 + level) / 2, effects$df) * effects$se
  table <- matrix(effects$estimate + c(-half, half), ncol = 2)
  dimnames(table) <- list(rownames(effects), tail_names(level))
  if (is.null(parm)) table else table[parm, , drop = FALSE]
}

# Each further argument is a fit, or a change to the last formula. By default all terms go.
waldtest.ankle_nlme <- function(object, ..., vcov = NULL, test = "F") {
  others <- list(...)
  do.call(no_more, others[nzchar(names(others))])
  fits <- list(object)
  for (other in if (length(others)) others else list(. ~ 1)) {
    if (is.character(other)) {
      other <- stats::reformulate(paste(c(".", other), collapse = " - "), ".")
    }
    last <- fits[[length(fits)]]
    fits <- c(fits, list(if (inherits(other, "formula")) update(last, other) else other))
  }
  tests <- Map(fits[-length(fits)], fits[-1], f = function(a, b) {
    pair <- list(a, b)[order(lengths(list(fixef(a), fixef(b))))]
    names <- lapply(pair, \(fit) names(fixef(fit)))
    extra <- !names[[2]] %in% names[[1]]
    if (!all(names[[1]] %in% names[[2]], any(extra), nobs(a) == nobs(b))) {
      refuse("The models must be of the same data, and one must have some of the other's effects.")
    }
    if (is.null(vcov)) vcov <- stats::vcov
    zero_test(pair[[2]], extra, if (is.function(vcov)) vcov(pair[[2]]) else vcov)
  })
  models <- vapply(fits, \(fit) toString(vapply(formula_list(formula(fit)), one_line, "")), "")
  heading <- c("Wald test\n", sprintf("Model %d: %s", seq_along(fits), models))
  tests <- data.frame(do.call(rbind, c(list(NA), tests)), row.names = seq_along(fits))
  tests_table(tests, match.arg(test, c("F", "Chisq")), heading)
}

linearHypothesis.ankle_nlme <- function(model, hypothesis.matrix, rhs = NULL, test = "F", ...) {
  no_more(...)
  rows <- hypothesis.matrix
  if (is.character(rows)) {
    rows <- rbind(car::makeHypothesis(names(fixef(model)), rows, rhs))
    rows <- rows[, -ncol(rows), drop = FALSE]
  }
  reference <- helper("joint_reference", python_fit(model), unname(rbind(rows)))
  car::linearHypothesis.default(
    structure(list(formula = formula(model), terms = NULL), class = "ankle_effects"),
    hypothesis.matrix, rhs, test,
    vcov. = vcov(model) / if (test == "F") reference[1] else 1,
    coef. = fixef(model), error.df = reference[2],
    suppress.vcov.msg = TRUE
  )
}

# glht() has one number of degrees of freedom, and does not hand its contrasts to this method.
modelparm.ankle_nlme <- function(model, coef. = fixef, vcov. = vcov, df = NULL, ...) {
  no_more(...)
  rows <- get0("linfct", parent.frame(), inherits = FALSE)
  if (!identical(ncol(rows), length(fixef(model)))) rows <- diag(length(fixef(model)))
  if (is.null(df)) df <- max(floor(df_function(model)(rows)), 1) # mvtnorm needs a whole number
  usual <- utils::getS3method("modelparm", "default", envir = asNamespace("multcomp"))
  usual(model, coef., vcov., df)
}

# nolint end

# For mcp(), which finds a factor's effects by `assign`.
model.matrix.ankle_nlme <- function(object, ...) {
  no_more(...)
  fit <- python_fit(object)
  effects <- helper("effects", fit)
  moved <- unique(effects$angle[nzchar(effects$term)])
  if (length(moved) > 1) {
    refuse("Several angles have covariates. Choose one with emmeans(), by param.")
  }
  frame <- model.frame(object)
  expected <- stats::model.matrix(attr(frame, "terms"), frame)
  design <- as.matrix(helper("design", fit))[recording_by_row(fit), , drop = FALSE]
  if (length(moved) && !isTRUE(all.equal(c(expected), c(design[, effects$angle == moved])))) {
    refuse("R would code this formula in another way than the fit. Use emmeans() instead.")
  }
  assign <- replace(numeric(ncol(design)), effects$angle %in% moved, attr(expected, "assign"))
  structure(design, assign = assign, contrasts = attr(expected, "contrasts"))
}

.onLoad <- function(libname, pkgname) {
  register <- function(...) emmeans::.emm_register("ankle_nlme", pkgname)
  if (isNamespaceLoaded("emmeans")) register()
  setHook(packageEvent("emmeans", "onLoad"), register)
}
