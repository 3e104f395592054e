\name{ankle_report}
\alias{ankle_report}
\alias{plot.ankle_nlme}
\alias{ankle_save}
\alias{ankle_load}
\alias{ankle_export}
\title{Plots, Reports and Files}
\description{
\code{ankle_report} writes one self-contained HTML page, which starts with a results paragraph and
ends with a methods paragraph. Each figure and table has a link that saves it.
\code{ankle_save} and \code{ankle_load} use
the JSON that Python and the command line use. \code{ankle_export} writes the last \code{lme} call as
a script, with its data.
}
\usage{
\method{plot}{ankle_nlme}(x, kind = "axes", by = NULL, file = NULL, ..., form = kind)
ankle_report(object, file, title = "Ankle axes", bootstrap = NULL,
  intervals = "wald", means = NULL, margin = NULL, sensitivity = NULL,
  permutation_test = NULL, permutations = NULL, seed = NULL, details = FALSE)
ankle_save(object, file)
ankle_load(file)
ankle_export(object, folder)
}
\arguments{
\item{x, object}{a result of \code{\link{ankle_nlme}}. \code{ankle_report} also takes one of
  \code{\link{ankle_subjects}}, and then writes a page for each person.}
\item{kind}{\code{"axes"}, \code{"effects"}, \code{"subjects"}, \code{"paired"}, \code{"poses"},
  \code{"residuals"}, \code{"motion"} or \code{"history"}.}
\item{form}{a formula, as in \code{\link[nlme]{plot.lme}}, such as \code{resid(.) ~ fitted(.)}. It can
  also be given in the place of \code{kind}.}
\item{by}{the covariate that groups the subjects.}
\item{file, folder}{where to write or read. \code{plot} draws on the current device unless it is
  given a PNG, PDF or SVG file.}
\item{title}{of the page.}
\item{bootstrap}{a result of \code{\link{ankle_bootstrap}} for the same fit, whose table is added.}
\item{intervals}{\code{"wald"} or \code{"profile"}, the method of the SDs' intervals.}
\item{means}{the covariates by which to add \code{\link{ankle_means}} and \code{\link{ankle_contrasts}}.}
\item{margin}{with \code{means}, the margin in degrees of the tests of equivalence.}
\item{sensitivity}{the terms whose sensitivity analyses are added. A robust fit's significant terms
  have them in any case.}
\item{permutation_test}{the terms whose permutation tests are added.}
\item{permutations, seed}{the number of sign flips and the seed of those tests, if not 1999 and 1.}
\item{details}{whether to add each subject's conditional SDs and each person's influence.}
\item{...}{with a formula, further arguments of \code{plot.lme}.}
}
\value{\code{ankle_load} returns a fit.}
\examples{
fit <- ankle_nlme(ankle_simulate(30, 50, seed = 1), engine = "native")
plot(fit)
file <- tempfile(fileext = ".json")
ankle_save(fit, file)
fixef(ankle_load(file))
}
