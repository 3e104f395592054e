\name{ankle_nlme}
\alias{ankle_nlme}
\alias{ankleNLME}
\title{Fit the Population Model of the Ankle's Two Axes}
\description{
Fits the directional nonlinear mixed effects model of Haddou, Rivest and Pierrynowski (2010).
At each iteration \code{\link[nlme]{lme}} fits a linear mixed model, in this R session.
}
\usage{
ankle_nlme(data, fixed = NULL, model = "full", hold = NULL, covariance = "diagonal",
           correlation = NULL, algorithm = "plme", method = "REML", engine = "auto",
           thin = 1, subject = NULL, ..., robust = FALSE, prior = NULL,
           prior_weight = NULL, outliers = "warn", within = NULL, missing = "error",
           subset = NULL, na.action = NULL, se = "model", common_motion = NULL,
           random = NULL, sigma_by = NULL, sd_by = NULL, weights = NULL)
}
\arguments{
\item{data}{a data frame with a row for each frame, one or more paths, or a 3 x 3 x N array.
  See \code{\link{ankle_read}}.}
\item{fixed}{a formula or a list of formulas that put subject-level covariates on angles, such as
  \code{stinc ~ group}. Contrasts, \code{relevel}, \code{poly} and other functions mean what they
  mean in \code{\link{lm}}. A string is a formula in Python's syntax.}
\item{model}{\code{"full"}; \code{"reduced"}, in which the axes determine gamma0; or
  \code{"offset"}, which estimates gamma0's departure from that value.}
\item{hold}{named angles, in degrees, that are neither estimated nor random.}
\item{covariance}{\code{"diagonal"}, \code{"unstructured"}, or a list of blocks of angles, such as
  \code{list(c("stdev", "gamma0"))}. Or a \code{pdDiag}, \code{pdSymm} or \code{pdBlocked} that
  names every random angle, as in \code{ttinc + stinc ~ 1}.}
\item{correlation}{\code{NULL}; \code{"pose"} for errors that follow the pose; or \code{"ar1"} or \code{corAR1()}
  for errors that are correlated along each trial.}
\item{algorithm}{\code{"plme"} or \code{"lme"}.}
\item{method}{\code{"REML"} or \code{"ML"}.}
\item{engine}{\code{"auto"} or \code{"nlme"} for \code{lme}; \code{"native"} maximises the same
  likelihood faster.}
\item{thin}{keep one frame in this many, within each trial.}
\item{subject}{for an array, each frame's subject.}
\item{robust}{for real recordings. It sets \code{model = "offset"}, \code{correlation = "pose"},
  \code{prior = "inman"}, \code{outliers = "drop"} and \code{se = "sandwich"}, unless you give
  them. This method is the package's own, not the paper's.}
\item{prior}{on the population: \code{"inman"}, an earlier fit, or a result of
  \code{\link{ankle_prior}}.}
\item{prior_weight}{how many subjects the prior counts for; 4 by default.}
\item{outliers}{\code{"warn"} of bad frames, or \code{"drop"} them.}
\item{within}{columns that mark a person's separate recordings, outermost first, such as
  \code{c("side", "visit")}. Each is a level of random effects.}
\item{missing}{for a subject that lacks a covariate: \code{"error"}, or \code{"drop"} it.}
\item{subset}{the rows of a data frame to use.}
\item{na.action}{\code{na.omit} or \code{na.exclude}, which also set \code{missing = "drop"}; or
  \code{na.fail}. With \code{na.exclude}, whatever is by frame has \code{NA} in each row that
  was not fitted: missing, thinned, or a bad frame.}
\item{se}{\code{"model"} for \code{lme}'s standard errors, or \code{"sandwich"} for ones clustered
  by person (CR2, with Satterthwaite's degrees of freedom).}
\item{common_motion}{a column's name: keep only the poses that all of its levels visit.}
\item{random}{the angles that vary between people; by default, all. The others are estimated, and are
  the same in everyone. Give their names, a formula such as \code{ttinc + stinc ~ 1}, or a
  \code{pdDiag}, \code{pdSymm} or \code{pdBlocked}. Unlike in \pkg{nlme}, a formula leaves their
  correlations to \code{covariance}. \code{~ 1 | subject/side} also sets \code{within}. There is no
  level above the subject: make a site or a clinic a fixed effect.}
\item{sigma_by, weights}{a residual SD for each level of a factor: the column's name as
  \code{sigma_by}, or \code{weights = varIdent(form = ~ 1 | group)}.}
\item{sd_by}{the name of a column whose levels each have their own SDs between people.}
\item{...}{further options of \code{\link{ankle_read}}.}
}
\details{
The angles are \code{ttinc} and \code{ttdev} of the tibiotarsal axis, \code{stinc} and \code{stdev}
of the subtalar axis, and \code{gamma0}, all in degrees.

A fit that does not converge is an error of class \code{ankle_fit_error}, and bad input one of
class \code{ankle_input_error}. Both are also \code{ankle_error}s. Doubts about a fit are warnings of
class \code{ankle_warning}, and stay in its \code{warnings}.
}
\value{
An object of class \code{ankle_nlme}: see \code{\link{ankle_nlme-methods}} and
\code{\link{ankle_diagnostics}}. It holds a copy of its data and its arguments and
nothing else of the workspace, and survives \code{\link{saveRDS}}.
}
\references{
Haddou, M., Rivest, L.-P. and Pierrynowski, M. (2010). A nonlinear mixed effects directional model
for the estimation of the rotation axes of the human ankle. \emph{Annals of Applied Statistics},
4(4), 1892--1912. \doi{10.1214/10-AOAS342}
}
\examples{
study <- ankle_simulate(groups = c(foot = 16, knee = 15), shift = list(knee = c(stinc = 7)), seed = 2)
fit <- ankle_nlme(study, fixed = list(stinc ~ group))
summary(fit)
}
