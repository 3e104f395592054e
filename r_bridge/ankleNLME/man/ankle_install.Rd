\name{ankle_install}
\alias{ankle_install}
\title{Install the Python Side}
\description{
Installs the Python package into a virtual environment. The default one is found without further
set-up, unless \env{RETICULATE_PYTHON} names another Python. rpy2 is not needed.
}
\usage{
ankle_install(source, envname = "r-ankle-nlme", python = NULL, extras = "lab")
}
\arguments{
\item{source}{the path of a checkout or a wheel, or a git URL.}
\item{envname}{the name or path of the virtual environment.}
\item{python}{a Python of version 3.11 or later; by default the one on the path.}
\item{extras}{\code{"lab"} reads C3D and xlsx files, and \code{"cluster"} adds Dask.}
}
\value{Invisibly, the path of the environment's Python.}
\examples{
\dontrun{
ankle_install("~/ankle-nlme")
}
}
