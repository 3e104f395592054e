# Planning a study.

ankle_power <- function(effect, subjects = c(10, 20, 40), design = "groups", pilot = NULL,
                        motion = NULL, robust = NULL, alpha = 0.05, power = 0.8, samples = NULL,
                        seed = NULL, ..., ratio = 1, misfit = NULL) {
  if (!is.null(samples)) seed <- seed_or_drawn(seed)
  plan <- run(
    "power", effect, subjects,
    design = design, pilot = if (!is.null(pilot)) python_fit(pilot), motion = motion,
    robust = robust, alpha = alpha, samples = samples, seed = seed, ratio = ratio,
    misfit = misfit, ...
  )
  values <- gather(plan, c("table", "curve", "effect", "design", "seed", "ratio"))
  values$subjects <- c(ask(plan, "subjects_for", power), NA)[[1]]
  values$text <- ask(plan, "summary", power)
  structure(values, class = c("ankle_power", "ankle_result"))
}

plot.ankle_power <- function(x, file = NULL, ...) {
  no_more(...)
  sized <- lapply(x[c("table", "curve")], \(d) cbind(d, subjects = as.numeric(rownames(d))))
  ratio <- c(x$ratio, 1)[[1]] # a plan of 0.3.0 has none
  show_figure(helper("power_curves", sized$table, sized$curve, x$effect, x$design, ratio), file)
  invisible(x)
}
