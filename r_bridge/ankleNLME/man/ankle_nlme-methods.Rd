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
\alias{getVarCov.ankle_nlme}
\alias{drop1.ankle_nlme}
\alias{formula.ankle_nlme}
\alias{terms.ankle_nlme}
\alias{model.frame.ankle_nlme}
\alias{model.matrix.ankle_nlme}
\alias{predict.ankle_nlme}
\alias{simulate.ankle_nlme}
\alias{ACF.ankle_nlme}
\alias{qqnorm.ankle_nlme}
\alias{augment.ankle_nlme}
\alias{extractAIC.ankle_nlme}
\alias{print.summary.ankle_nlme}
\alias{fitted.ankle_nlme}
\alias{deviance.ankle_nlme}
\alias{df.residual.ankle_nlme}
\alias{getData.ankle_nlme}
\alias{getGroups.ankle_nlme}
\alias{getData}
\alias{getGroups}
\alias{ACF}
\alias{augment}
\alias{getVarCov}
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
\method{summary}{ankle_nlme}(object, ..., ddf = "subjects")
\method{print}{summary.ankle_nlme}(x, digits = NULL, ...)
\method{fixef}{ankle_nlme}(object, ...)
\method{ranef}{ankle_nlme}(object, ..., level = 1, standard = FALSE)
\method{coef}{ankle_nlme}(object, ..., level = NULL, covariates = TRUE)
\method{VarCorr}{ankle_nlme}(x, sigma = 1, ..., level = NULL)
\method{getVarCov}{ankle_nlme}(obj, ..., level = 1)
\method{vcov}{ankle_nlme}(object, ..., complete = TRUE)
\method{intervals}{ankle_nlme}(object, level = 0.95, ..., which = "all", method = "Wald")
\method{confint}{ankle_nlme}(object, parm = names(fixef(object)), level = 0.95, ...,
        method = "Wald", nsim = 500, seed = NULL)
\method{sigma}{ankle_nlme}(object, ...)
\method{logLik}{ankle_nlme}(object, ...)
\method{nobs}{ankle_nlme}(object, ..., use.fallback = FALSE)
\method{residuals}{ankle_nlme}(object, type = "raw", ..., level = NULL)
\method{fitted}{ankle_nlme}(object, ..., level = NULL)
\method{deviance}{ankle_nlme}(object, ...)
\method{df.residual}{ankle_nlme}(object, ...)
\method{getData}{ankle_nlme}(object)
\method{getGroups}{ankle_nlme}(object, form, level = 1, data, sep)
\method{predict}{ankle_nlme}(object, newdata = NULL, level = NULL, ..., interval = "none",
        conf.level = 0.95)
\method{simulate}{ankle_nlme}(object, nsim = 1, seed = NULL, ...)
\method{ACF}{ankle_nlme}(object, maxLag = 20, resType = "response", ...)
\method{qqnorm}{ankle_nlme}(y, form = ~ resid(., type = "normalized"), ...)
\method{formula}{ankle_nlme}(x, ...)
\method{terms}{ankle_nlme}(x, ...)
\method{model.frame}{ankle_nlme}(formula, ...)
\method{model.matrix}{ankle_nlme}(object, ...)
\method{update}{ankle_nlme}(object, fixed, ..., evaluate = TRUE)
\method{drop1}{ankle_nlme}(object, scope, ..., test = "F", scale = 0, k = 2, trace = FALSE)
\method{extractAIC}{ankle_nlme}(fit, scale = 0, k = 2, ...)
\method{tidy}{ankle_nlme}(x, effects = c("fixed", "ran_pars"), conf.int = FALSE,
     conf.level = 0.95, ...)
\method{glance}{ankle_nlme}(x, ...)
\method{augment}{ankle_nlme}(x, ..., data = NULL)
as_lme(object)
}
\arguments{
\item{covariates}{as in nlme, each subject's angles are drawn towards its own group's mean.
  \code{FALSE} gives those of the model without covariates, which suit a plot. Compare groups by the
  model's tests, never by a test of either kind of estimate.}
\item{x, y, obj, object, formula, fit}{a result of \code{\link{ankle_nlme}}.}
\item{digits}{significant digits to print; for a summary, decimals.}
\item{use.fallback}{makes no difference, since the number is always known.}
\item{data}{the rows to add columns to: the input's, or those that were fitted.}
\item{ddf}{degrees of freedom that count \code{"subjects"}, or those of \code{"lme"}, which count
  frames and give p-values that are too small.}
\item{level}{for \code{intervals} and \code{confint}, the confidence level. Elsewhere a level of
  grouping, by name or number: 0 is the population, 1 the subject, and \code{NULL} the innermost.}
\item{conf.level}{the confidence level.}
\item{standard}{whether to divide by the SDs.}
\item{sigma, sep}{cannot be changed.}
\item{complete}{makes no difference, since no effect is ever aliased.}
\item{which}{\code{"all"}, \code{"fixed"} or \code{"var-cov"}.}
\item{parm}{parameters by name, such as \code{"stinc"}, \code{"sd(stinc)"} or \code{"sigma"}.}
\item{method}{\code{"Wald"}; \code{"profile"} for profile-likelihood intervals of the random effects'
  SDs, which \code{confint} then includes by default; or in \code{confint}, \code{"boot"} for
  \code{\link{ankle_bootstrap}}.}
\item{nsim, seed}{the number of simulated studies, and their seed.}
\item{type, resType}{\code{"raw"} (or \code{"response"}); \code{"whitened"}, with any correlation taken
  out; or those over sigma, \code{"pearson"} and \code{"normalized"}.}
\item{newdata}{covariates at which to give the population's mean angles.}
\item{interval}{with \code{newdata}: \code{"none"}, \code{"confidence"} or \code{"prediction"}.}
\item{maxLag}{the largest lag, in frames.}
\item{form}{what to plot, such as \code{~ ranef(.)}.}
\item{fixed}{formulas that replace the fit's; \code{NULL} for none. In \code{. ~ . - age}, the left
  dot is each angle that has a formula.}
\item{evaluate}{if \code{FALSE}, return the call.}
\item{scope, test}{the terms to test: by \code{"F"} tests, or for an ML fit by refitting, with
  \code{"none"} or \code{"Chisq"}.}
\item{scale, k, trace}{as in \code{\link{step}}.}
\item{effects}{some of \code{"fixed"} (the default), \code{"ran_pars"}, \code{"ran_vals"} and
  \code{"ran_coefs"}.}
\item{conf.int}{whether to add the limits of the intervals.}
\item{...}{for \code{update}, other arguments of \code{\link{ankle_nlme}}. Elsewhere, an error.}
}
\details{
\code{update} evaluates the call again where it was made, as \pkg{nlme} does, and says if the data,
the rows or an argument have changed since. Where that cannot be done, it uses the data and the arguments that the fit holds.

\code{step} and \code{MASS::stepAIC} need a fit by ML with one formula. \code{car::Anova} and
\code{lmtest::waldtest} give F tests by default.

\code{lmtest::coeftest} and \code{lmtest::coefci} are of the fixed effects.
\code{emmeans::emmeans(fit, ~ group, param = "stinc")}, \code{car::linearHypothesis} and
\code{multcomp::glht} get the fit's degrees of freedom; for several contrasts at once, the least.
\code{multcomp::mcp} and \code{model.matrix} need a fit in which one angle has covariates.
}
\value{
\code{fixef} and \code{residuals} give named vectors. \code{coef} (each subject's angles),
\code{ranef}, \code{tidy} and \code{glance} give data frames. \code{VarCorr}, \code{vcov} and
\code{confint} give numeric matrices. \code{intervals} gives a list with \code{fixed},
\code{reStruct}, \code{sigma} and, for AR(1) errors, \code{corStruct}. \code{summary} has the tests
in \code{tTable}.

Whatever is by frame is in the order of the input's rows: \code{residuals}, \code{augment},
\code{model.frame}, \code{predict} (the angles of each frame's subject), and each data frame in the
list that \code{simulate} gives.

The response is theta_z, the rotation that is about neither axis, and \code{fitted} gives the constant
gamma0 that the model takes it to be. \code{deviance} is minus twice \code{logLik},
\code{df.residual} is the least of the effects' degrees of freedom, and \code{getData} gives the rows
that were fitted. With \code{sigma_by}, \code{sigma} is the SD of the first level in the data, as in
\code{lme}, and \code{VarCorr} has them all.

\code{as_lme} gives the \code{lme} object of the last iteration. It is in radians, and its data are
whitened for any \code{correlation}. They also have the study's covariates.
}
\examples{
fit <- ankle_nlme(ankle_simulate(30, 50, seed = 1), engine = "native")
fixef(fit)
VarCorr(fit)
confint(fit, c("stinc", "sd(stinc)"))
AIC(update(fit, method = "ML"))
nlme::fixef(as_lme(fit)) * 180 / pi
}
