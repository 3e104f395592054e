# Fits the stacked linear mixed model, equation (5.2) of Haddou, Rivest and Pierrynowski (2010).
#
# stacked: a data frame with y and the columns that `fixed` and `blocks` name.
# fixed:   the names of the fixed effects' columns.
# blocks:  for each grouping factor, outermost first and under its name, a list of the random
#          effects' columns. Effects are correlated only within a block.
# start:   for each grouping factor, the covariance of the random effects over the residual
#          variance, to start from; NULL for lme's own start.
# ratios:  if each level of the factor sigma_by has its own residual SD, the ratios of the later
#          levels' SDs to the first's, to start from. Otherwise it is empty.
fit_stacked <- function(stacked, fixed, blocks, method, start = NULL, control = list(),
                        ratios = NULL) {
  without_intercept <- function(columns, response = NULL) {
    stats::reformulate(columns, response, intercept = FALSE, env = baseenv())
  }
  effects_of <- function(group, start = NULL) {
    part <- function(columns, class) {
      value <- if (is.null(start)) numeric() else start[[group]][columns, columns, drop = FALSE]
      class(value, form = without_intercept(columns))
    }
    alone <- lengths(blocks[[group]]) == 1
    parts <- lapply(blocks[[group]][!alone], part, nlme::pdLogChol)
    if (any(alone)) {
      parts <- c(parts, list(part(unlist(blocks[[group]][alone]), nlme::pdDiag)))
    }
    if (length(parts) == 1) parts[[1]] else nlme::pdBlocked(parts)
  }
  # The call holds its data, so that update() and other tools find them wherever they are used.
  data <- call("get", "stacked", envir = list2env(list(stacked = stacked), parent = emptyenv()))
  plain <- bquote(nlme::lme(
    .(without_intercept(fixed, "y")),
    data = .(data), random = .(sapply(names(blocks), effects_of, simplify = FALSE)),
    method = .(method), control = list(returnObject = TRUE)
  ))
  started <- plain
  started$random <- sapply(names(blocks), effects_of, start, simplify = FALSE)
  started$control <- control
  if (length(ratios)) {
    plain$weights <- quote(nlme::varIdent(form = ~ 1 | sigma_by))
    names(ratios) <- levels(stacked$sigma_by)[-1]
    started$weights <- bquote(nlme::varIdent(.(ratios), form = ~ 1 | sigma_by))
  }
  fit <- eval(started)
  # The start and the control suit this model alone. Another that update() makes must find its own.
  fit$call <- `[[<-`(match.call(nlme::lme, plain), 1, quote(nlme::lme))
  fit
}

# A matrix of the effects of all grouping factors, as the list that fit_stacked() starts from.
# `random` lists each factor's effects, in the order of the matrix.
by_group <- function(matrix, random) {
  if (length(matrix)) {
    places <- split(seq_len(nrow(matrix)), rep(seq_along(random), lengths(random)))
    Map(\(names, k) `dimnames<-`(matrix[k, k, drop = FALSE], list(names, names)), random, places)
  }
}
