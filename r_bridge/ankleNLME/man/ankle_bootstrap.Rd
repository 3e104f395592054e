\name{ankle_bootstrap}
\alias{ankle_bootstrap}
\alias{ankle_wald}
\alias{ankle_permutation_test}
\alias{ankle_sensitivity}
\alias{anova.ankle_nlme}
\title{Tests and the Bootstrap}
\description{
\code{anova} compares fits of the same data, and tests those that are nested. REML fits with
different fixed effects are first refitted by ML. \code{ankle_wald} tests a term on several angles at
once, and \code{ankle_permutation_test} does so by flipping the sign of each person's contribution.
With few people all patterns of signs are used, and the smallest possible p-value is
\code{1 / (1 + draws)}. \code{ankle_sensitivity} fits the study again in five other ways, to see
whether a term's effect holds: with the standing postures aligned, at the common motion, with a weaker
and a stronger prior, and without the most influential person.
\code{ankle_bootstrap} gives bias-corrected estimates and intervals, in degrees.
}
\usage{
\method{anova}{ankle_nlme}(object, ..., type = NULL)
ankle_wald(object, terms, angles = NULL)
ankle_permutation_test(object, term, draws = 1999, seed = 1)
ankle_sensitivity(object, term)
ankle_bootstrap(object, draws = 500, seed = NULL, progress = interactive(), ...)
}
\arguments{
\item{object}{a result of \code{\link{ankle_nlme}}.}
\item{type}{for one fit: \code{NULL} tests each term after all others that do not contain it, and
  \code{"marginal"} tests that its effects are zero as they are coded.}
\item{terms}{terms of the formulas, or fixed effects, by name.}
\item{term}{one term of the formulas, by name.}
\item{angles}{test the terms on these angles only.}
\item{draws}{the number of simulated studies, or of sign flips.}
\item{seed, progress}{as in \code{\link{ankle_monte_carlo}}.}
\item{...}{for \code{anova}, more fits. For \code{ankle_bootstrap}, \code{level}, \code{engine},
  \code{jobs}, \code{scheduler} and \code{checkpoint}.}
}
\value{
An \code{anova} data frame; two \code{htest}s; a data frame of the term's effects and \code{p} in
each analysis, whose attribute \code{conclusion} says whether the effect holds; and a list with \code{table}, \code{draws},
\code{failures} and \code{seed}.
}
\examples{
study <- ankle_simulate(groups = c(foot = 16, knee = 15), shift = list(knee = c(stinc = 7)), seed = 2)
same <- ankle_nlme(study, method = "ML", engine = "native")
different <- update(same, stinc + stdev ~ group)
anova(same, different)
ankle_wald(different, "group")
ankle_permutation_test(different, "group")
ankle_bootstrap(different, draws = 40, seed = 1, jobs = 1)
}
