# Runs a reference and flattens what it returns into named numbers. README.md here describes what
# a reference must return. There is no statistics in this file.

suffixed <- function(values, suffix, names = base::names(values)) {
  if (length(values)) setNames(as.numeric(values), paste0(names, suffix))
}

correlations <- function(matrix) {
  if (is.null(matrix) || nrow(matrix) < 2) return(NULL)
  at <- which(upper.tri(matrix), arr.ind = TRUE)
  names <- rownames(matrix)
  setNames(matrix[at], sprintf("corr[%s,%s]", names[at[, 1]], names[at[, 2]]))
}

evaluate <- function(scope, reference, inputs, method = NULL, level = 0.95) {
  run <- get(reference, scope, inherits = FALSE)
  # R never insists on whole numbers, so most references have no use for this switch.
  if (!"fractional" %in% names(formals(run))) inputs$fractional <- NULL
  # Compiling each fit's short-lived closures takes longer than running them.
  jit <- compiler::enableJIT(0)
  on.exit(compiler::enableJIT(jit))
  tryCatch({
    fit <- do.call(run, inputs)
    limits <- if (!is.null(method) && !is.null(fit$limits)) fit$limits(method, level)
    c(
      suffixed(fit$estimate, ""), suffixed(fit$se, "_se"), correlations(fit$correlation),
      suffixed(limits[, 1], "_lower", rownames(limits)),
      suffixed(limits[, 2], "_upper", rownames(limits)),
      suffixed(fit$statistics, ""), loglik = unname(fit$loglik)
    )
  }, error = function(condition) list(error = conditionMessage(condition)))
}

# Under reticulate this is the user's own R session, so its random state is put back.
with_seed <- function(seed, code) {
  home <- globalenv()
  before <- get0(".Random.seed", home, inherits = FALSE)
  kinds <- RNGkind()
  on.exit({
    suppressWarnings(do.call(RNGkind, as.list(kinds)))
    if (is.null(before)) rm(".Random.seed", envir = home) else assign(".Random.seed", before, home)
  })
  set.seed(seed, "Mersenne-Twister", "Inversion", "Rejection")
  code
}

# A generator returns a data frame with a row per data set, or a list of argument lists.
evaluate_draws <- function(scope, reference, generator, settings, options, seed) {
  drawn <- with_seed(seed, do.call(get(generator, scope, inherits = FALSE), settings))
  if (is.data.frame(drawn)) drawn <- do.call(Map, c(list, drawn))
  lapply(unname(drawn), function(inputs) {
    figures <- evaluate(scope, reference, c(inputs, options))
    # One named vector crosses to Python several times faster than a list of numbers.
    scalars <- all(vapply(inputs, function(x) is.numeric(x) && length(x) == 1, TRUE))
    list(inputs = if (scalars) vapply(inputs, as.numeric, 0) else inputs, figures = figures)
  })
}

if (sys.nframe() == 0L) {
  example <- list2env(list(mean = function(x) list(estimate = c(mean = base::mean(x)))))
  str(evaluate(example, "mean", list(x = 1:3)))
}
