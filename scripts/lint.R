# Lints all R code. The package is installed first, so that lintr sees its functions.
library <- tempfile()
dir.create(library)
install.packages("r_bridge/ankleNLME", library, repos = NULL, type = "source", quiet = TRUE)
.libPaths(c(library, .libPaths()))

files <- list.files(c("r_bridge", "scripts", "tests"), "[.](R|Rmd)$",
  full.names = TRUE, recursive = TRUE
)
found <- unlist(lapply(files, lintr::lint), recursive = FALSE)
invisible(lapply(found, print))
cat(length(files), "R files,", length(found), "lints\n")
quit(status = length(found) > 0)
