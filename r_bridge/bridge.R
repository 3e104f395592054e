# The R side of session.py. It is loaded together with lme.R.

versions <- function() {
  usable <- requireNamespace("nlme", quietly = TRUE)
  c(as.character(getRversion()), if (usable) utils::packageDescription("nlme")$Version else "")
}

doubles <- function(bytes) readBin(bytes, "double", length(bytes) / 8)

# Unpacks what LmeCall sends into the arguments of fit_stacked().
unpack <- function(values, columns, groups, labels, counts, fixed, random, block, method, start,
                   control_names, control_values) {
  stacked <- as.data.frame(
    matrix(doubles(values), ncol = length(columns), dimnames = list(NULL, columns))
  )
  # Automatic row names would be turned into text again at each of lme's copies of the data.
  row.names(stacked) <- sprintf("%d", seq_len(nrow(stacked)))
  labels <- matrix(labels, ncol = length(groups))
  for (k in seq_along(groups)) {
    stacked[[groups[k]]] <- rep(factor(labels[, k], unique(labels[, k])), doubles(counts))
  }
  start <- matrix(doubles(start), length(random) * length(groups))
  start <- do.call("by_group", list(start, random, groups))
  control <- stats::setNames(as.list(doubles(control_values)), unlist(control_names))
  list(stacked, fixed, unname(split(random, doubles(block))), method, start, control, groups)
}

lme_object <- function(...) do.call("fit_stacked", unpack(...))

# The estimates as doubles, in the order that LmeCall reads. VarCorr() would round them.
lme_numbers <- function(values, columns, groups, labels, counts, fixed, random, ...) {
  arguments <- unpack(values, columns, groups, labels, counts, fixed, random, ...)
  began <- Sys.time()
  fit <- do.call("fit_stacked", arguments)
  seconds <- as.double(Sys.time() - began, units = "secs")
  covariance <- 0
  effects <- NULL
  for (group in groups) {
    own <- fit$sigma^2 * as.matrix(fit$modelStruct$reStruct[[group]])[random, random]
    covariance <- covariance + kronecker(diag(groups == group, length(groups)), own)
    rows <- as.character(fit$groups[[group]][cumsum(doubles(counts))])
    effects <- cbind(effects, fit$coefficients$random[[group]][rows, random, drop = FALSE])
  }
  as.double(c(
    fit$coefficients$fixed, fit$varFix, covariance, t(effects), fit$sigma, fit$logLik, seconds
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
