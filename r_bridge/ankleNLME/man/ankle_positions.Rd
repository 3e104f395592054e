\name{ankle_positions}
\alias{ankle_positions}
\alias{ankle_opensim}
\title{Where the Axes Are, and a Personal OpenSim Model}
\description{
\code{ankle_positions} needs data with the translations \code{tx}, \code{ty} and \code{tz}, in mm.
\code{ankle_opensim} needs the Python package \code{opensim}: see \code{extras} in
\code{\link{ankle_install}}. The project's \file{docs/positions.md} gives the method and its limits.
}
\usage{
ankle_positions(object, convention = "RFU", side = "right", subjects = FALSE)
ankle_opensim(object, model, output, subject = NULL)
}
\arguments{
\item{object}{a result of \code{\link{ankle_nlme}} or \code{\link{ankle_subjects}}.}
\item{convention, side, subjects}{as in \code{\link{ankle_axes}}.}
\item{model, output}{the paths of the person's scaled model, and of the copy to write.}
\item{subject}{whose axes, if there are several people.}
}
\value{
A data frame with the point on each axis that is nearest to the other, the distance between them,
and standard errors, all in mm. \code{ankle_opensim} returns \code{output}, invisibly.
}
\examples{
ankle_positions(ankle_nlme(ankle_simulate(30, translations = 1, seed = 1), engine = "native"))
}
