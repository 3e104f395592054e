\name{ankle_read}
\alias{ankle_read}
\alias{ankle_convert}
\alias{ankle_draft_study}
\title{Read Rotations, or Make Them from Marker Data}
\description{
\code{ankle_read} checks rotations and returns the plain table. \code{ankle_convert} makes that table
from the motion-capture files that a TOML file lists, and \code{ankle_draft_study} writes a
first such file, with a question for whatever the data cannot show. The project's \file{docs/input.md} and
\file{docs/motion-capture.md} describe the formats.
}
\usage{
ankle_read(data, subject = NULL, thin = 1, ...)
ankle_convert(file, report = NULL, people = NULL)
ankle_draft_study(files, output = "study.toml", pattern = NULL, people = NULL)
}
\arguments{
\item{data}{a data frame, paths (CSV, TSV, xlsx, mat, npy), or a 3 x 3 x N array. A table has a row
  for each frame: \code{subject}, the rotation as \code{r11} to \code{r33}, a quaternion or Cardan
  angles, optionally \code{time} (seconds), \code{trial} and \code{side}, and any covariates.}
\item{subject}{for an array, each frame's subject.}
\item{thin}{keep one frame in this many, within each trial.}
\item{...}{for any data, \code{side} (\code{"left"}, \code{"right"} or \code{"both"}),
  \code{convention} (\code{"RFU"}, \code{"ISB"}, or as in \code{"forward,left,up"}) \code{reference}
  and \code{people}. For a table or file, \code{columns} (such as \code{c(subject = "ID")}),
  \code{order}, \code{sequence}, \code{unit}, \code{layout}, \code{variable}, \code{sheet} and
  \code{encoding}. For an array, \code{trial}, \code{time}, \code{translations} and \code{covariates}, a data frame.}
\item{file, output}{the path of the TOML file.}
\item{report}{the path of an HTML page that draws each standing pose and each trial.}
\item{files}{a study's folder, or the paths of its static and moving trials.}
\item{pattern}{how the paths say who is who, such as \code{"{group}/{subject}/{visit}/*"}. Without one,
  the paths must allow a single reading, and otherwise the error lists patterns to choose from.}
\item{people}{a sheet of covariates, with a column of ids called \code{subject} or \code{ID} and a row
  for each person or visit. It is a path or, except for a draft, a data frame.}
}
\value{
A data frame with x right, y forward and z up. Left ankles are as recorded, and are mirrored when
they are fitted. That of \code{ankle_convert} has the attribute \code{trials}: the frames kept and
the rigid-fit error, in mm, of each trial. Its attribute \code{problems} says why any trial was left out.
}
\examples{
file <- tempfile(fileext = ".csv")
write.csv(ankle_simulate(3, 20, seed = 1), file)
head(ankle_read(file, thin = 2), 3)
}
