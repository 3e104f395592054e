# Fits the stacked linear mixed model, equation (5.2) of Haddou, Rivest and Pierrynowski (2010).
#
# stacked: a data frame with y and the columns that `fixed`, `blocks` and `groups` name.
# fixed:   the names of the fixed effects' columns.
# blocks:  the random effects' columns, as a list. Effects are correlated only within a block.
# start:   for each of `groups`, the covariance of the random effects over the residual variance,
#          to start from; NULL for lme's own start.
# groups:  the grouping factors, outermost first. Each has random effects of the same form.
fit_stacked <- function(stacked, fixed, blocks, method, start = NULL, control = list(),
                        groups = "subject") {
  without_intercept <- function(columns, response = NULL) {
    stats::reformulate(columns, response, intercept = FALSE, env = baseenv())
  }
  effects_of <- function(group) {
    part <- function(columns, class) {
      value <- if (is.null(start)) numeric() else start[[group]][columns, columns, drop = FALSE]
      class(value, form = without_intercept(columns))
    }
    alone <- lengths(blocks) == 1
    parts <- lapply(blocks[!alone], part, nlme::pdLogChol)
    if (any(alone)) {
      parts <- c(parts, list(part(unlist(blocks[alone]), nlme::pdDiag)))
    }
    if (length(parts) == 1) parts[[1]] else nlme::pdBlocked(parts)
  }
  random <- sapply(groups, effects_of, simplify = FALSE)
  # The call holds its data, so that update() and other tools find them wherever they are used.
  data <- call("get", "stacked", envir = list2env(list(stacked = stacked), parent = emptyenv()))
  fit <- eval(bquote(nlme::lme(
    .(without_intercept(fixed, "y")),
    data = .(data), random = .(random), method = .(method), control = .(control)
  )))
  fit$call[[1]] <- quote(nlme::lme) # update() then works where nlme is not attached
  fit
}

# A matrix with a block for each group, as the list that fit_stacked() starts from.
by_group <- function(matrix, random, groups) {
  if (length(matrix)) {
    places <- split(seq_len(nrow(matrix)), rep(factor(groups, groups), each = length(random)))
    lapply(places, function(k) `dimnames<-`(matrix[k, k, drop = FALSE], list(random, random)))
  }
}
