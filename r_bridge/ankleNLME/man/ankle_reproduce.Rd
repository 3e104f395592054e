\name{ankle_reproduce}
\alias{ankle_reproduce}
\alias{plot.ankle_reproduction}
\title{Reproduce the Paper's Tables}
\description{
Sets published results beside ours, in degrees. The paper's recordings are not public, so Tables 3
and 4 and Figure 2 use studies simulated from the published estimates, or your own \code{data}.
}
\usage{
ankle_reproduce(what, samples = 500, seed = 1, progress = interactive(), ...)
\method{plot}{ankle_reproduction}(x, file = NULL, ...)
}
\arguments{
\item{what}{\code{"table1"}, \code{"table2"}, \code{"table3"}, \code{"table4"}, \code{"figure2"} or
  \code{"all"}.}
\item{samples}{simulated studies for each cell or analysis.}
\item{seed}{a whole number.}
\item{progress}{whether to show a bar.}
\item{x}{a result of \code{ankle_reproduce}.}
\item{file}{a PNG, PDF or SVG file to draw in, instead of the current device.}
\item{...}{\code{engine}, \code{algorithm}, \code{jobs}, \code{scheduler} and \code{checkpoint};
  \code{data} (a data frame or paths), with \code{thin}, \code{hold} and \code{group}.}
}
\value{A list whose \code{rows} are a data frame; for \code{"all"}, a list of such lists.}
\examples{
ankle_reproduce("table4", samples = 5, jobs = 1)
}
