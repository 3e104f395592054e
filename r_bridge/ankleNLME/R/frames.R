# Whatever has a value for each frame. It comes in the order of the input's rows.

by_row <- function(object, values) {
  order <- order(input_rows(python_fit(object)))
  if (!is.data.frame(values)) {
    return(stats::naresid(object$na.action, values[order]))
  }
  in_order(values, unname(stats::naresid(object$na.action, order)))
}

levels_of <- function(object) c("subject", strings(ask(python_fit(object), "within")))

angles_of <- function(object) {
  intersect(names(object$coef), c("ttinc", "ttdev", "stinc", "stdev", "gamma0", "offset"))
}

random_angles <- function(object) intersect(angles_of(object), names(object$ranef))

has_sd_by <- function(object) !all(rownames(object$varcorr) %in% angles_of(object))

# nlme counts levels from the population, which is 0. By default the innermost.
depth_of <- function(object, level, least = 0) {
  levels <- levels_of(object)
  depth <- if (is.character(level)) match(level, levels) else level
  if (is.null(depth)) depth <- length(levels)
  if (length(depth) != 1 || !depth %in% least:length(levels)) {
    refuse("level must be one of ", toString(c(least:length(levels), levels)), ".")
  }
  depth
}

frame_residuals <- function(object, type, level = NULL) {
  type <- match.arg(type, c("raw", "whitened", "response", "pearson", "normalized"))
  fit <- python_fit(object)
  if (type == "pearson" && !is.null(ask(fit, "misfit"))) {
    refuse("Errors that follow the pose have no one SD. Use type = \"normalized\".")
  }
  values <- helper("residuals", fit, depth_of(object, level), type %in% c("whitened", "normalized"))
  values / switch(type,
    pearson = helper("frames", fit)$sigma,
    normalized = object$sigma,
    1
  )
}

residuals.ankle_nlme <- function(object, type = "raw", ..., level = NULL) {
  no_more(...)
  values <- frame_residuals(object, type, level)
  by_row(object, stats::setNames(values, helper("frames", python_fit(object))$subject))
}

# The response is theta_z, the rotation that is about neither axis. The model takes it to be gamma0.
fitted.ankle_nlme <- function(object, ..., level = NULL) {
  no_more(...)
  fit <- python_fit(object)
  frames <- helper("frames", fit)
  values <- helper("gamma0", fit, depth_of(object, level))[frames$recording]
  by_row(object, stats::setNames(values, frames$subject))
}

getGroups.ankle_nlme <- function(object, form, level = 1, data, sep) { # nolint: object_name.
  if (!missing(form) || !missing(data) || !missing(sep)) refuse("A fit's groups take only level.")
  depth <- depth_of(object, level, least = 1)
  motion <- ankle_motion(object)[levels_of(object)[seq_len(depth)]]
  interaction(motion, sep = "/", drop = TRUE, lex.order = TRUE)
}

getData.ankle_nlme <- function(object) { # nolint: object_name.
  chosen <- c("subset", "thin", "common_motion")
  applied <- if (is.data.frame(object$data)) chosen else c(chosen, reading_options)
  structure(fitted_rows(object), applied = applied)
}

ankle_motion <- function(object) by_row(object, ask(python_fit(object), "motion"))

# The input's rows that were fitted, in its order.
fitted_rows <- function(object) {
  fit <- python_fit(object)
  if (!is.data.frame(object$data)) {
    return(in_order(ask(ask(fit, "study"), "to_frame"), order(input_rows(fit))))
  }
  rows <- sort(input_rows(fit))
  chosen <- object$arguments$subset
  if (!is.null(chosen)) rows <- chosen[rows]
  data <- as.data.frame(object$data)
  data[names(object$workspace)] <- object$workspace
  with_covariates(data, object$arguments$fixed)[rows, , drop = FALSE]
}

terms.ankle_nlme <- function(x, ...) {
  no_more(...)
  formulas <- by_angle(formula(x))
  right <- Reduce(\(a, b) call("+", a, b), unique(lapply(formulas, `[[`, 3)))
  terms <- stats::terms(stats::as.formula(call("~", right), environment(formulas[[1]])))
  attr(terms, "predvars") <- attr(terms, "variables")
  for (part in lapply(codings_of(x), `[[`, "terms")) {
    places <- match(as.list(attr(part, "variables")), as.list(attr(terms, "variables")))
    attr(terms, "predvars")[places] <- as.list(attr(part, "predvars"))
  }
  terms
}

model.frame.ankle_nlme <- function(formula, ...) {
  no_more(...)
  kinds <- do.call(c, unname(lapply(codings_of(formula), `[[`, "kinds")))
  frame <- stats::model.frame(terms(formula), as_stated(fitted_rows(formula), kinds))
  frame[] <- Map(with_used_levels, frame, TRUE, names(frame))
  Reduce(as_coded, codings_of(formula), frame)
}

augment.ankle_nlme <- function(x, ..., data = NULL) {
  no_more(...)
  x$na.action <- NULL
  if (!is.null(data) && nrow(data) != nobs(x)) {
    if (!identical(nrow(data), nrow(x$data))) {
      refuse("data needs a row for each of the input's, or for each of the ", nobs(x), " fitted.")
    }
    x$data <- data
    data <- NULL
  }
  motion <- ankle_motion(x)
  rows <- if (is.null(data)) fitted_rows(x) else data
  cbind(rows, .alpha = motion$alpha, .phi = motion$phi, .resid = unname(residuals(x)))
}

predict.ankle_nlme <- function(object, newdata = NULL, level = NULL, ..., interval = "none",
                               conf.level = 0.95) { # nolint: object_name.
  no_more(...)
  fit <- python_fit(object)
  interval <- match.arg(interval, c("none", "confidence", "prediction"))
  if (is.null(newdata)) {
    if (interval != "none") refuse("interval needs newdata; or use ankle_subject_intervals().")
    angles <- helper("angles", fit, depth_of(object, level))
    return(by_row(object, angles[helper("frames", fit)$recording, , drop = FALSE]))
  }
  if (!identical(as.numeric(level), 0) && (!is.null(level) || "subject" %in% names(newdata))) {
    refuse("newdata gives the population's means: write level = 0. coef() has each subject's own.")
  }
  newdata <- as.data.frame(newdata, check.names = FALSE)
  kind <- if (interval == "none") "confidence" else interval
  rows <- rows_at(object, newdata)
  table <- helper("predicted", fit, rows, kind, conf.level, plain_columns(newdata))
  table$row <- table$row + 1
  if (interval != "none") {
    return(table)
  }
  angles <- angles_of(object)
  names <- list(angles, rownames(newdata))
  as.data.frame(t(matrix(table$estimate, length(angles), dimnames = names)))
}

simulate.ankle_nlme <- function(object, nsim = 1, seed = NULL, ...) {
  no_more(...)
  fit <- python_fit(object)
  seed <- seed_or_drawn(seed)
  # The formulas' covariates keep their classes and labels, which Python does not know.
  covariates <- fitted_rows(object)
  used <- unlist(lapply(object$codings, \(coding) names(coding$kinds)))
  covariates <- covariates[intersect(used, names(covariates))]
  studies <- lapply(helper("simulated", fit, nsim, seed), function(study) {
    study <- in_order(study, order(input_rows(fit)))
    study[names(covariates)] <- covariates
    structure(study, applied = c("subset", reading_options))
  })
  structure(stats::setNames(studies, paste0("sim_", seq_len(nsim))), seed = seed)
}

ACF.ankle_nlme <- function(object, maxLag = 20, resType = "response", ...) { # nolint: object_name.
  no_more(...)
  values <- frame_residuals(object, resType)
  frames <- helper("frames", python_fit(object))
  clock <- frames$tick + frames$trial * (maxLag + 1) # no pair spans two trials
  products <- lapply(0:maxLag, \(lag) stats::na.omit(values * values[match(clock + lag, clock)]))
  table <- data.frame(lag = 0:maxLag, ACF = vapply(products, mean, 0) / mean(values^2))
  structure(table, n.used = lengths(products), class = c("ACF", "data.frame"))
}

qqnorm.ankle_nlme <- function(y, form = ~ resid(., type = "normalized"), ...) {
  no_more(...)
  values <- as.data.frame(eval(form[[length(form)]], list(. = y), environment(form)))
  if (length(form) > 2 || is.logical(values[[1]])) refuse("Write ~ resid(.) or ~ ranef(.).")
  if (ncol(values) == 1) names(values) <- one_line(form[[2]])
  values <- Filter(is.numeric, values)
  before <- graphics::par(mfrow = rev(grDevices::n2mfrow(ncol(values))))
  on.exit(graphics::par(before))
  invisible(Map(\(column, name) stats::qqnorm(column, main = name), values, names(values)))
}
