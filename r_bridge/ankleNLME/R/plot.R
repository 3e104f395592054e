# Python draws the pictures. Here they are put on R's current device, or in a file.

show_figure <- function(figure, file) {
  if (!is.null(file)) {
    return(invisible(ask(python_module("ankle_nlme.report.plots"), "save", figure, file)))
  }
  picture <- ask(python_module("ankle_nlme.report.plots"), "pixels", figure)
  size <- c(picture$height, picture$width)
  raster <- structure(
    readBin(picture$rgba, "integer", prod(size), endian = "little"),
    dim = size, class = "nativeRaster", channels = 4L
  )
  before <- graphics::par(mar = rep(0, 4))
  on.exit(graphics::par(before))
  graphics::plot.new()
  graphics::plot.window(c(0, size[2]), c(0, size[1]), asp = 1, xaxs = "i", yaxs = "i")
  graphics::rasterImage(raster, 0, 0, size[2], size[1])
}

plot.ankle_nlme <- function(x, kind = "axes", by = NULL, file = NULL, ..., form = kind) {
  if (inherits(form, "formula")) {
    if (length(c(by, file))) refuse("A formula's plot is lattice's, which takes no by or file.")
    x$na.action <- NULL
    return(utils::getS3method("plot", "lme")(x, form, ...))
  }
  no_more(...)
  show_figure(run("plot", python_fit(x), kind, by = by), file)
  invisible(x)
}

plot.ankle_subjects <- function(x, file = NULL, ...) {
  no_more(...)
  pages <- ask(python_module("ankle_nlme.report.patient_figure"), "pages", python_result(x))
  if (is.null(file)) for (page in pages) show_figure(page, NULL) else show_figure(pages, file)
  invisible(x)
}

plot.ankle_reproduction <- function(x, file = NULL, ...) {
  no_more(...)
  boxplots <- if (length(x$boxplots)) x$boxplots
  drawing <- python_module("ankle_nlme.report.tables")
  show_figure(ask(drawing, "draw", x$name, x$rows, boxplots, x$simulated), file)
  invisible(x)
}

python_bootstrap <- function(bootstrap) {
  if (!inherits(bootstrap, "ankle_bootstrap") || is.null(attr(bootstrap, "saved"))) {
    refuse("bootstrap must be a result of ankle_bootstrap() in this release. Run that again.")
  }
  helper("opened_bootstrap", attr(bootstrap, "saved"))
}

ankle_report <- function(object, file, title = "Ankle axes", bootstrap = NULL, intervals = "wald",
                         means = NULL, margin = NULL, sensitivity = NULL, permutation_test = NULL,
                         permutations = NULL, seed = NULL, details = FALSE) {
  if (!is.null(bootstrap)) bootstrap <- python_bootstrap(bootstrap)
  run(
    "write_report", python_result(object), file,
    title = title, bootstrap = bootstrap, intervals = intervals, means = means, margin = margin,
    sensitivity = sensitivity, permutation_test = permutation_test, permutations = permutations,
    seed = seed, details = details
  )
  invisible(file)
}
