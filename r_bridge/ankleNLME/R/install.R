# Setting up the Python side.

pip_requirement <- function(source, extras) {
  extras <- if (length(extras)) paste0("[", paste(extras, collapse = ","), "]")
  if (file.exists(source)) {
    paste0(normalizePath(source), extras)
  } else if (grepl("^git@[^:]+:", source)) {
    paste0("ankle-nlme", extras, " @ git+ssh://", sub(":", "/", source))
  } else if (grepl("^[a-z+]+://", source)) {
    source <- sub("file:///", "file://localhost/", source) # older pips need a host
    paste0("ankle-nlme", extras, " @ ", if (!grepl("^git[+]|[.]whl$", source)) "git+", source)
  } else {
    # A bare name would fetch whatever a stranger has published under it.
    refuse("source must be a checkout, a wheel or a git URL; there is no ", source, ".")
  }
}

# reticulate::import("ankle_nlme") looks for an environment that is named after the module.
link_for_import <- function(folder) {
  folder <- normalizePath(folder)
  link <- file.path(dirname(folder), "r-ankle_nlme")
  make <- if (.Platform$OS.type == "windows") get("Sys.junction") else file.symlink
  if (!file.exists(link)) make(folder, link)
}

ankle_install <- function(source, envname = "r-ankle-nlme", python = NULL, extras = "lab") {
  requirement <- pip_requirement(source, extras)
  if (is.null(python)) python <- if (.Platform$OS.type == "windows") "python" else "python3"
  probe <- "import sys; print(sys.base_prefix if sys.version_info >= (3, 11) else '')"
  prefix <- tryCatch(system2(python, c("-c", shQuote(probe)), stdout = TRUE), error = \(e) "")
  if (!isTRUE(nzchar(prefix))) {
    refuse("Python 3.11 or later was not found. Install it, or name it with python = \"...\".")
  }
  if (length(problem <- version_problem(python_version(python)))) refuse(problem)
  # R's library path would otherwise make this Python load the system's libpython.
  libraries <- paste0(prefix, "/lib:", Sys.getenv("LD_LIBRARY_PATH"))
  env <- if (Sys.info()[["sysname"]] == "Linux") paste0("LD_LIBRARY_PATH=", shQuote(libraries))
  step <- function(program, ...) {
    if (system2(program, shQuote(c(...)), env = as.character(env)) != 0) {
      refuse("`", paste(c(program, ...), collapse = " "), "` failed; its output says why.")
    }
  }
  folder <- envname
  if (basename(envname) == envname) folder <- file.path(reticulate::virtualenv_root(), envname)
  step(python, "-m", "venv", path.expand(folder))
  installed <- reticulate::virtualenv_python(folder)
  step(installed, "-m", "pip", "install", requirement)
  # pip would keep code of the same version number that came from another source.
  step(installed, "-m", "pip", "install", "--quiet", "--force-reinstall", "--no-deps", requirement)
  if (envname == default_environment) {
    link_for_import(folder)
  } else {
    message("To use it, set RETICULATE_PYTHON to ", installed)
  }
  if (reticulate::py_available()) message("Python is already running: restart R.")
  invisible(installed)
}
