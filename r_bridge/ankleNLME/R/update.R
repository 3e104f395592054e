# update(). As in nlme, the call is evaluated again. What the fit holds serves where it cannot be.

reading_options <- c(
  "thin", "subject", "columns", "order", "sequence", "unit", "variable", "sheet", "encoding",
  "side", "convention", "reference", "layout", "common_motion", "people"
)

# An angle's formula, in an environment where the user's own functions are found.
changeable <- function(old, angle, env) {
  if (!is.null(old) && is_lasting(environment(old))) {
    return(old)
  }
  if (!is.null(old) && !identical(parent.env(environment(old)), emptyenv())) {
    env <- list2env(as.list(environment(old), all.names = TRUE), parent = env)
  }
  stats::as.formula(call("~", as.name(angle), if (is.null(old)) 1 else old[[3]]), env)
}

# A dot on the left is each angle that has a formula. One on the right is that formula.
updated_formulas <- function(object, changes, env) {
  changes <- lapply(formula_list(changes), function(change) {
    dotted <- is.character(change) && grepl("~\\s*[.]", change)
    if (dotted) stats::as.formula(change, env) else change
  })
  if (!"." %in% unlist(lapply(Filter(is.language, changes), all.vars))) {
    return(changes)
  }
  formulas <- by_angle(formula(object))
  for (change in changes) {
    angles <- if (length(change) == 3) all.vars(change[[2]]) else "."
    for (angle in unique(c(setdiff(angles, "."), if ("." %in% angles) names(formulas)))) {
      old <- changeable(formulas[[angle]], angle, env)
      formulas[[angle]] <- stats::update(old, call("~", quote(.), change[[length(change)]]))
    }
  }
  # Angles that have one right side stand together again.
  rights <- vapply(formulas, \(formula) one_line(formula[[3]]), "")
  unname(lapply(split(formulas, factor(rights, unique(rights))), function(same) {
    `[[<-`(same[[1]], 2, str2lang(paste(names(same), collapse = " + ")))
  }))
}

is_data <- function(x) {
  is.data.frame(x) || length(dim(x)) > 1 || (is.character(x) && length(x) && all(file.exists(x)))
}

# An argument of the call as it is now, in a list; NULL if it cannot be had. lapply() and its like
# make a call in a frame of their own, whose X[[i]] has moved on since.
again <- function(object, name, env, evaluate = eval) {
  if (!is.null(object$made_in[[name]])) env <- environment_at(object$made_in[[name]], env)
  lasting <- identical(env, globalenv())
  if (identical(env, emptyenv()) || (!lasting && isNamespace(parent.env(env)))) {
    return(NULL)
  }
  tryCatch(list(evaluate(object$call[[name]], env)), error = \(e) NULL)
}

say_changed <- function(what) message(what, " changed since the fit was made.")

# The arguments with the fit's data: as they are now, or else as the fit holds them.
with_data <- function(object, arguments, changed, env) {
  held <- own_data(object$data)
  data <- Find(is_data, list(own_data(again(object, "data", env)[[1]]), held))
  if (!is.null(data)) {
    same_files <- is.null(object$sums) || identical(file_sums(data), object$sums)
    if (!identical(data, held) || !same_files) say_changed("The data have")
    return(c(list(data = data), arguments))
  }
  if (any(changed %in% c(reading_options, "robust", "outliers", "missing", "within"))) {
    refuse("The fit's files are gone, and this update must read them. Give data.")
  }
  message("The fit's files are gone, so the data that it holds are used.")
  arguments[reading_options] <- NULL
  c(list(data = ask(python_fit(object), "study")), arguments)
}

updated_arguments <- function(object, call, values, env) {
  arguments <- object$arguments
  for (name in setdiff(names(call)[-1], c(names(values), "data", "subset"))) {
    if (length(now <- again(object, name, env))) {
      same <- all.equal(now[[1]], arguments[[name]], tolerance = 0, check.environment = FALSE)
      if (!isTRUE(same)) say_changed(paste("The value of", name, "has"))
      arguments[name] <- now
    }
  }
  arguments[names(values)] <- values
  if (!"data" %in% names(values)) arguments <- with_data(object, arguments, names(values), env)
  rows_of <- function(subset, env) {
    reading <- arguments[names(arguments) %in% setdiff(reading_options, c("thin", "common_motion"))]
    given <- list(own_data(arguments$data), within = arguments$within)
    chosen_rows(do.call(with_people, c(given, reading)), subset, env)
  }
  same_data <- identical(own_data(arguments$data), own_data(object$data))
  if (!identical(call$subset, object$call$subset)) {
    arguments["subset"] <- list(rows_of(call$subset, env))
  } else if (length(now <- again(object, "subset", env, rows_of))) {
    if (same_data && !identical(now[[1]], arguments$subset)) say_changed("The rows of subset have")
    arguments["subset"] <- now
  } else if (!is.null(call$subset) && !same_data) {
    refuse("The fit's subset cannot be found for these data. Give subset.")
  }
  arguments
}

update.ankle_nlme <- function(object, fixed, ..., evaluate = TRUE) {
  call <- object$call
  env <- parent.frame()
  if (is.null(call)) refuse("This fit was loaded from a file. Call ankle_nlme() on its data.")
  call$formula <- NULL # step() puts it there
  changes <- as.list(substitute(list(...)))[-1]
  if (sum(nzchar(names(changes))) < length(changes)) {
    refuse("Name each argument to update, as in method = \"ML\".")
  }
  values <- list()
  if (!missing(fixed)) {
    formulas <- updated_formulas(object, fixed, env)
    values["fixed"] <- call["fixed"] <- if (length(formulas) == 1) formulas else list(formulas)
  }
  call[names(changes)] <- changes
  if (!evaluate || is.null(object$arguments)) {
    return(if (evaluate) eval(call, env) else call)
  }
  for (k in which(names(changes) != "subset")) values[names(changes)[k]] <- list(...elt(k))
  # The frames that simulate() and getData() give have been read and chosen already.
  done <- setdiff(attr(values[["data"]], "applied"), names(changes))
  call <- call[!names(call) %in% done]
  object$arguments[done] <- NULL
  arguments <- updated_arguments(object, call, values, env)
  known <- list2env(arguments, parent = environment())
  fit <- eval(as.call(c(quote(ankle_nlme), sapply(names(arguments), as.name))), known)
  fit[c("call", "made_in")] <- list(detached(call, names(fit$data)), as.list(object$made_in))
  fit$made_in[names(changes)] <- list(place_of(env))
  if (inherits(fit$data, "python.builtin.object")) fit$data <- object$data
  fit
}
