\name{ankle_report}
\alias{ankle_report}
\alias{plot.ankle_nlme}
\alias{ankle_save}
\alias{ankle_load}
\alias{ankle_export}
\title{Plots, Reports and Files}
\description{
\code{ankle_report} writes one self-contained HTML page. \code{ankle_save} and \code{ankle_load} use
the JSON that Python and the command line use. \code{ankle_export} writes the last \code{lme} call as
a script, with its data.
}
\usage{
\method{plot}{ankle_nlme}(x, kind = "axes", by = NULL, file = NULL, ..., form = kind)
ankle_report(object, file, title = "Ankle axes")
ankle_save(object, file)
ankle_load(file)
ankle_export(object, folder)
}
\arguments{
\item{x, object}{a result of \code{\link{ankle_nlme}}.}
\item{kind}{\code{"axes"}, \code{"subjects"}, \code{"residuals"}, \code{"motion"} or \code{"history"}.}
\item{form}{a formula, as in \code{\link[nlme]{plot.lme}}, such as \code{resid(.) ~ fitted(.)}. It can
  also be given in the place of \code{kind}.}
\item{by}{the covariate that groups the subjects.}
\item{file, folder}{where to write or read. \code{plot} draws on the current device unless it is
  given a PNG, PDF or SVG file.}
\item{title}{of the page.}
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
