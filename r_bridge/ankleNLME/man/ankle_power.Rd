\name{ankle_power}
\alias{ankle_power}
\alias{plot.ankle_power}
\title{Plan a Study}
\description{
The chance that a study finds a difference in the axes, and the standard error that it can expect,
from the information in the linearized model. All in degrees.
}
\usage{
ankle_power(effect, subjects = c(10, 20, 40), design = "groups", pilot = NULL,
            motion = NULL, robust = NULL, alpha = 0.05, power = 0.8, samples = NULL,
            seed = NULL, ..., ratio = 1, misfit = NULL)
\method{plot}{ankle_power}(x, file = NULL, ...)
}
\arguments{
\item{effect}{the true difference, as in \code{c(stinc = 7)}. Several angles are tested jointly.}
\item{subjects}{the people in each group, or in the first of unequal groups.}
\item{ratio}{the size of the second group over that of the first.}
\item{misfit}{without a pilot, the standard deviation of the error that follows the pose. By default
  it is 2.5 in gait and 1.2 in circumduction.}
\item{design}{\code{"groups"}, or \code{"paired"} for before and after.}
\item{pilot}{a result of \code{\link{ankle_nlme}}, whose motion, errors, spreads and options the
  study will have.}
\item{motion}{without a pilot: \code{"walking"}, \code{"running"}, \code{"circumduction"} (the
  default) or \code{"wide"}.}
\item{robust}{\code{FALSE} plans for the paper's method on exact hinges.}
\item{alpha}{the test's level.}
\item{power}{the power for which the size is found.}
\item{samples}{also simulate so many studies of each size.}
\item{seed}{of those. By default one is drawn from R's generator.}
\item{x}{a result of \code{ankle_power}.}
\item{file}{a picture to write, instead of drawing it.}
\item{...}{for the simulations: \code{engine}, \code{jobs}, \code{scheduler}, \code{checkpoint} and
  \code{progress}.}
}
\value{
A list with \code{table}, of \code{power} and \code{se} by size, and \code{subjects}, the size that
gives \code{power}. If 200 are too few it is \code{NA}, and a warning says what motion would do.
}
\examples{
ankle_power(c(stinc = 7), subjects = c(15, 30))
}
