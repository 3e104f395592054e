\name{ankle_nlme-methods}
\alias{ankle_nlme-methods}
\alias{print.ankle_nlme}
\alias{summary.ankle_nlme}
\alias{fixef.ankle_nlme}
\alias{ranef.ankle_nlme}
\alias{coef.ankle_nlme}
\alias{VarCorr.ankle_nlme}
\alias{vcov.ankle_nlme}
\alias{intervals.ankle_nlme}
\alias{confint.ankle_nlme}
\alias{sigma.ankle_nlme}
\alias{logLik.ankle_nlme}
\alias{nobs.ankle_nlme}
\alias{residuals.ankle_nlme}
\alias{update.ankle_nlme}
\alias{tidy.ankle_nlme}
\alias{glance.ankle_nlme}
\alias{as_lme}
\alias{fixef}
\alias{ranef}
\alias{VarCorr}
\alias{intervals}
\alias{tidy}
\alias{glance}
\title{Methods for a Population Fit}
\description{
The generics of \pkg{stats}, \pkg{nlme} and \pkg{generics}. Angles, SDs and residuals are in degrees,
and variances in square degrees. The log-likelihood is that of the model in radians.
}
\usage{
\method{print}{ankle_nlme}(x, digits = max(3, getOption("digits") - 3), ...)
\method{summary}{ankle_nlme}(object, ...)
\method{fixef}{ankle_nlme}(object, ...)
\method{ranef}{ankle_nlme}(object, ...)
\method{coef}{ankle_nlme}(object, ...)
\method{VarCorr}{ankle_nlme}(x, sigma = 1, ...)
\method{vcov}{ankle_nlme}(object, ...)
\method{intervals}{ankle_nlme}(object, level = 0.95, ...)
\method{confint}{ankle_nlme}(object, parm = names(fixef(object)), level = 0.95, ...)
\method{sigma}{ankle_nlme}(object, ...)
\method{logLik}{ankle_nlme}(object, ...)
\method{nobs}{ankle_nlme}(object, ...)
\method{residuals}{ankle_nlme}(object, type = c("raw", "whitened"), ...)
\method{update}{ankle_nlme}(object, fixed, ..., evaluate = TRUE)
\method{tidy}{ankle_nlme}(x, effects = c("fixed", "ran_pars"), conf.int = FALSE,
     conf.level = 0.95, ...)
\method{glance}{ankle_nlme}(x, ...)
as_lme(object)
}
\arguments{
\item{x, object}{a result of \code{\link{ankle_nlme}}.}
\item{digits}{significant digits to print.}
\item{sigma}{not used.}
\item{level, conf.level}{the confidence level.}
\item{parm}{parameters by name, such as \code{"stinc"}, \code{"sd(stinc)"} or \code{"sigma"}.}
\item{type}{\code{"whitened"} takes any AR(1) correlation out of the residuals.}
\item{fixed}{formulas that replace the fit's; \code{NULL} for none.}
\item{evaluate}{if \code{FALSE}, return the call.}
\item{effects}{which rows to return; by default the fixed effects.}
\item{conf.int}{whether to add the limits of the intervals.}
\item{...}{for \code{update}, other arguments of \code{\link{ankle_nlme}}.}
}
\value{
\code{fixef} and \code{residuals} give named vectors. \code{coef} (each subject's angles),
\code{ranef}, \code{tidy} and \code{glance} give data frames. \code{VarCorr}, \code{vcov} and
\code{confint} give numeric matrices. \code{intervals} gives a list with \code{fixed},
\code{reStruct}, \code{sigma} and, for AR(1) errors, \code{corStruct}. \code{summary} has the tests
in \code{tTable}.

\code{as_lme} gives the \code{lme} object of the last iteration. It is in radians, and its data are
whitened if the errors are AR(1).
}
\examples{
fit <- ankle_nlme(ankle_simulate(30, 50, seed = 1), engine = "native")
fixef(fit)
VarCorr(fit)
confint(fit, c("stinc", "sd(stinc)"))
AIC(update(fit, method = "ML"))
nlme::fixef(as_lme(fit)) * 180 / pi
}
