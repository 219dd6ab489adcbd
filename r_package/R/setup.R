state <- new.env(parent = emptyenv())

remedy <- paste0(
  "Run one of these, once:\n",
  '  markrecap_setup(source = "PATH OR GIT URL OF MARKRECAP")\n',
  '  markrecap_setup(python = "PATH OF A PYTHON THAT HAS MARKRECAP")'
)

markrecap_setup <- function(source = NULL, python = NULL,
                            folder = file.path(tools::R_user_dir("markrecap"), "venv")) {
  if (is.null(source) && is.null(python)) fail("setup", "Give source or python. ", remedy)
  for (name in c("source", "python", "folder")) {
    value <- get(name)
    is_text <- is.character(value) && length(value) == 1 && !is.na(value) && nzchar(value)
    if (!is.null(value) && !is_text) fail("input", name, " must be one piece of text.")
  }
  python <- if (is.null(python)) python_on_path() else located(python)
  if (!is.null(source)) python <- install(source, python, path.expand(folder))
  check_python(python)
  dir.create(dirname(choice_file()), recursive = TRUE, showWarnings = FALSE)
  writeLines(python, choice_file())
  message("markrecap will use ", python, ".")
  if (!Sys.getenv("RETICULATE_PYTHON") %in% c("", python)) {
    message("RETICULATE_PYTHON names another Python, and comes first: unset it and restart R.")
  } else if (reticulate::py_available() && reticulate::py_config()$python != python) {
    message("Another Python is already running in this session: restart R.")
  }
  invisible(python)
}

choice_file <- function() file.path(tools::R_user_dir("markrecap", "config"), "python")

python_on_path <- function() {
  found <- Filter(nzchar, Sys.which(c("python3", "python")))
  if (!length(found)) fail("setup", "No Python is on the PATH: install 3.11 or later. ", remedy)
  found[[1]]
}

located <- function(python) {
  found <- if (file.exists(python)) path.expand(python) else Sys.which(python)[[1]]
  if (!nzchar(found) || dir.exists(found)) {
    fail("setup", "There is no Python program at ", python, ". ", remedy)
  }
  # A virtual environment's Python is a link, which must not be followed.
  file.path(normalizePath(dirname(found), "/"), basename(found))
}

install <- function(source, python, folder) {
  if (file.exists(source)) {
    source <- normalizePath(source)
  } else if (grepl("^git@", source)) {
    source <- paste0("git+ssh://", sub(":", "/", source))
  } else if (!grepl("^[a-z+]+://", source)) {
    # pip would take a bare word for the name of someone else's package on PyPI.
    fail("setup", "source is ", source, ": it must be a folder, a wheel or a git URL.")
  } else if (!grepl("^git[+]|[.](whl|zip|tar[.]gz)$", source)) {
    source <- paste0("git+", source)
  }
  if (length(dir(folder)) && !file.exists(file.path(folder, "pyvenv.cfg"))) {
    fail("setup", folder, " holds other files: choose an empty folder.")
  }
  message("Installing markrecap into ", folder, ". This can take a few minutes.")
  shell_python(python, c("-m", "venv", folder), "could not make a virtual environment.")
  program <- if (.Platform$OS.type == "windows") "Scripts/python.exe" else "bin/python"
  python <- located(file.path(folder, program))
  shell_python(python, c("-m", "pip", "install", "--quiet", source), "could not install it.")
  python
}

# R puts the system's libraries first, where a Python from pyenv or conda finds the wrong libpython.
with_library_path <- function(first, code, keep = TRUE) {
  before <- Sys.getenv("LD_LIBRARY_PATH")
  if (nzchar(before)) {
    on.exit(Sys.setenv(LD_LIBRARY_PATH = before))
    folders <- strsplit(before, ":", fixed = TRUE)[[1]]
    if (!keep) folders <- folders[!grepl("^(/usr)?/lib(64|/[^/]*-linux-[^/]*)?/?$", folders)]
    Sys.setenv(LD_LIBRARY_PATH = paste(c(first, folders), collapse = ":"))
  }
  code
}

shell_python <- function(python, words, problem) {
  output <- with_library_path(NULL, keep = FALSE, tryCatch(
    suppressWarnings(system2(python, shQuote(words), stdout = TRUE, stderr = TRUE)),
    error = function(error) structure(conditionMessage(error), status = 1)
  ))
  if (!is.null(attr(output, "status"))) {
    fail("setup", paste(c(paste(python, problem), output), collapse = "\n"))
  }
  output
}

# Returns the folder of that Python's own libpython.
check_python <- function(python) {
  script <- paste(
    "import sys, sysconfig, importlib.util as u",
    "sys.path.remove('') if '' in sys.path else None",
    "print(sysconfig.get_config_var('LIBDIR') or '')",
    "sys.exit(u.find_spec('markrecap') is None)",
    sep = "; "
  )
  output <- shell_python(python, c("-c", script), paste("does not have markrecap.", remedy))
  Filter(dir.exists, output[length(output)])
}

chosen_python <- function() {
  if (reticulate::py_available()) {
    reticulate::py_config()$python
  } else if (nzchar(Sys.getenv("RETICULATE_PYTHON"))) {
    located(Sys.getenv("RETICULATE_PYTHON"))
  } else if (file.exists(choice_file())) {
    located(readLines(choice_file(), 1))
  } else {
    python_on_path()
  }
}

# Python starts on first use. It is checked beforehand, since a session cannot change its Python.
boundary <- function() {
  if (is.null(state$boundary)) {
    python <- chosen_python()
    # reticulate would take an empty value for a path.
    if (!nzchar(Sys.getenv("RETICULATE_PYTHON"))) Sys.unsetenv("RETICULATE_PYTHON")
    state$library <- check_python(python)
    state$boundary <- with_library_path(state$library, tryCatch(
      {
        if (!reticulate::py_available()) reticulate::use_python(python, required = TRUE)
        reticulate::import("markrecap.rfront.boundary")
      },
      error = function(error) {
        fail("setup", python, " could not load markrecap: ", conditionMessage(error), "\n", remedy)
      }
    ))
    theirs <- reticulate::import("markrecap")$`__version__`
    ours <- getNamespaceVersion(topenv())[[1]]
    if (theirs != ours) {
      note(paste0("markrecap is ", ours, " in R but ", theirs, " in Python: update the older."))
    }
  }
  state$boundary
}
