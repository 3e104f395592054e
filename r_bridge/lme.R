# Fits the stacked linear mixed model, equation (5.2) of Haddou, Rivest and Pierrynowski (2010).
#
# stacked: a data frame with y, subject, and the columns that `fixed` and `blocks` name.
# fixed:   the names of the fixed effects' columns.
# blocks:  the random effects' columns, as a list. Effects are correlated only within a block.
# start:   the covariance of the random effects over the residual variance, to start from;
#          NULL for lme's own start.
fit_stacked <- function(stacked, fixed, blocks, method, start = NULL, control = list()) {
  without_intercept <- function(columns, response = NULL) {
    stats::reformulate(columns, response, intercept = FALSE, env = baseenv())
  }
  part <- function(columns, class) {
    value <- if (is.null(start)) numeric() else start[columns, columns, drop = FALSE]
    class(value, form = without_intercept(columns))
  }
  alone <- lengths(blocks) == 1
  parts <- lapply(blocks[!alone], part, nlme::pdLogChol)
  if (any(alone)) {
    parts <- c(parts, list(part(unlist(blocks[alone]), nlme::pdDiag)))
  }
  random <- if (length(parts) == 1) parts[[1]] else nlme::pdBlocked(parts)
  eval(bquote(nlme::lme(
    .(without_intercept(fixed, "y")),
    data = stacked, random = .(list(subject = random)), method = .(method), control = .(control)
  )))
}
