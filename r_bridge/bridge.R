# The R side of session.py. It is loaded together with lme.R.

versions <- function() {
  usable <- requireNamespace("nlme", quietly = TRUE)
  c(as.character(getRversion()), if (usable) utils::packageDescription("nlme")$Version else "")
}

doubles <- function(bytes) readBin(bytes, "double", length(bytes) / 8)

# The columns that are text: a label for each run of `counts` rows, in a column for each name.
factors <- function(names, labels, counts) {
  labels <- matrix(labels, ncol = length(names), dimnames = list(NULL, names))
  lapply(names, \(name) rep(factor(labels[, name], unique(labels[, name])), counts))
}

# Unpacks what LmeCall sends: the arguments of fit_stacked(), and each group's random effects.
unpack <- function(values, columns, factor_names, labels, counts, fixed, random, group, block,
                   method, start, ratios, control_names, control_values) {
  stacked <- as.data.frame(
    matrix(doubles(values), ncol = length(columns), dimnames = list(NULL, columns))
  )
  # Automatic row names would be turned into text again at each of lme's copies of the data.
  row.names(stacked) <- sprintf("%d", seq_len(nrow(stacked)))
  stacked[factor_names] <- factors(factor_names, labels, doubles(counts))
  group <- factor(group, unique(group))
  effects <- split(random, group)
  blocks <- Map(\(names, k) unname(split(names, k)), effects, split(doubles(block), group))
  start <- do.call("by_group", list(matrix(doubles(start), length(random)), effects))
  control <- stats::setNames(as.list(doubles(control_values)), unlist(control_names))
  arguments <- list(stacked, fixed, blocks, method, start, control, doubles(ratios))
  list(arguments = arguments, effects = effects, last_rows = cumsum(doubles(counts)))
}

# The fit, whose data also have the covariates. A factor comes as codes from 1 and its `levels`.
lme_object <- function(names, values, sizes, levels, ...) {
  arguments <- unpack(...)$arguments
  stacked <- arguments[[1]]
  values <- matrix(doubles(values), nrow(stacked))
  values[is.nan(values)] <- NA
  owner <- rep(seq_along(names), doubles(sizes))
  covariates <- lapply(seq_along(names), function(k) {
    own <- levels[owner == k]
    if (length(own)) factor(values[, k], seq_along(own), own) else values[, k]
  })
  stacked[make.unique(c(names(stacked), as.character(names)))[-seq_along(stacked)]] <- covariates
  do.call("fit_stacked", c(list(stacked), arguments[-1]))
}

# The estimates as doubles, in the order that LmeCall reads. VarCorr() would round them.
lme_numbers <- function(...) {
  given <- unpack(...)
  began <- Sys.time()
  fit <- do.call("fit_stacked", given$arguments)
  seconds <- as.double(Sys.time() - began, units = "secs")
  group_of <- rep(names(given$effects), lengths(given$effects))
  covariance <- diag(0, length(group_of))
  effects <- NULL
  for (group in names(given$effects)) {
    random <- given$effects[[group]]
    relative <- as.matrix(fit$modelStruct$reStruct[[group]])[random, random]
    covariance[group_of == group, group_of == group] <- fit$sigma^2 * relative
    rows <- as.character(fit$groups[[group]][given$last_rows])
    effects <- cbind(effects, fit$coefficients$random[[group]][rows, random, drop = FALSE])
  }
  strata <- levels(given$arguments[[1]]$sigma_by)
  ratios <- if (length(strata)) stats::coef(fit$modelStruct$varStruct, FALSE, TRUE)[strata]
  as.double(c(
    fit$coefficients$fixed, fit$varFix, covariance, t(effects), fit$sigma, fit$logLik, seconds,
    ratios
  ))
}

# Calls one of the functions above. No condition escapes: each goes back as text.
answer <- function(name, hosted, ...) {
  outcome <- "done"
  messages <- character()
  value <- tryCatch(
    withCallingHandlers(get(name)(...), warning = function(condition) {
      messages <<- c(messages, conditionMessage(condition))
      invokeRestart("muffleWarning")
    }),
    error = function(condition) {
      outcome <<- "error"
      messages <<- conditionMessage(condition)
    },
    interrupt = function(condition) outcome <<- "interrupt"
  )
  if (hosted && is.list(value)) {
    # Reticulate would take the object apart. It crosses as bytes, which come back as itself.
    value <- serialize(value, NULL)
    restore <- function(x) {
      unserialize(reticulate::py_to_r(reticulate::py_get_attr(x, "serialized")))
    }
    registerS3method("py_to_r", "r_bridge.session.RObject", restore, asNamespace("reticulate"))
  }
  list(c(outcome, messages), value)
}
