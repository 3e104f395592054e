\name{ankle_subjects}
\alias{ankle_subjects}
\alias{ankle_prior}
\alias{ankle_compare}
\alias{plot.ankle_subjects}
\alias{coef.ankle_subjects}
\title{Fit Each Ankle on Its Own}
\description{Maximum likelihood, or the posterior mode under a normal prior. All in degrees.}
\usage{
ankle_subjects(data, prior = "inman", sigma = NULL, model = NULL, hold = NULL,
               correlation = NULL, thin = 1, subject = NULL, axes = list(), ...,
               robust = FALSE, outliers = "warn", within = NULL)
ankle_prior(x, ...)
ankle_compare(object, level = 0.95)
\method{plot}{ankle_subjects}(x, file = NULL, ...)
}
\arguments{
\item{data, correlation, thin, subject, robust, outliers, within}{as in \code{\link{ankle_nlme}}.}
\item{prior}{\code{"inman"}, \code{"none"} (or \code{NULL}), a population fit, or a result of
  \code{ankle_prior}.}
\item{sigma}{the residual SD; by default it is estimated for each ankle.}
\item{model, hold}{as in \code{\link{ankle_nlme}}; by default the prior's.}
\item{axes}{how to express the unit vectors, such as \code{list(convention = "ISB", side = "left")}.}
\item{x}{a population fit, or a named vector of means. For \code{plot}, a result of
  \code{ankle_subjects}.}
\item{object}{a result of \code{ankle_subjects}.}
\item{level}{the level of the intervals and of the reference range.}
\item{file}{a PNG, SVG or PDF file to draw in. Only a PDF file can hold several people.}
\item{...}{for \code{ankle_subjects}, options of \code{\link{ankle_read}}. For \code{ankle_prior} of
  a fit, the new ankle's covariates; of means, \code{sd} or \code{covariance}, and optionally
  \code{model}, \code{hold} and \code{mean_sd}, which says how well the means are known (8 degrees by
  default). The prior of a fit has that fit's standard errors as its \code{mean_sd}.}
}
\value{
A list. \code{coef}, \code{se} and \code{shrinkage} (1 where an estimate is only the prior's mean)
have a row for each ankle. It also has \code{vcov}, \code{sigma}, \code{rho}, \code{condition},
\code{autocorrelation}, \code{residuals}, \code{whitened}, \code{motion}, \code{axes},
\code{subject_intervals}, \code{outliers}, \code{misfit},
\code{offsets}, \code{warnings}, and in \code{failed} the ankles that could not be fitted.

\code{ankle_compare} gives a table that sets each angle against the prior's population, left against
right, and one visit against another. \code{p_outside} is the probability that the true angle lies
outside the reference range. The \code{verdict} is empty where the recording cannot give one.
\code{plot} and \code{\link{ankle_report}} show these findings on one page for each person.
}
\examples{
patient <- ankle_simulate(1, 200, seed = 2)
ankle_subjects(patient)
population <- ankle_nlme(ankle_simulate(30, 50, seed = 1), engine = "native")
coef(ankle_subjects(patient, prior = population))
}
