# Independent multinomials whose cell probabilities are a user's expressions, in base R.
#
# Every name in the expressions is a parameter between 0 and 1. The model is taken to be
# identifiable, with an interior maximum. Derivatives are symbolic, and standard errors come from
# the observed information.

# ---- A user's text ----

# The functions allowed, with the numbers of arguments that each may take.
arities <- function() {
  list(`+` = 1:2, `-` = 1:2, `*` = 2, `/` = 2, `^` = 2, `(` = 1, exp = 1, log = 1, sqrt = 1)
}

is_arithmetic <- function(node) {
  if (is.name(node)) return(grepl("^[[:alpha:]_][[:alnum:]_.]*$", as.character(node)))
  if (!is.call(node)) return(is.numeric(node) && is.finite(node))
  is.name(node[[1]]) && is.null(names(node)) &&
    (length(node) - 1) %in% arities()[[as.character(node[[1]])]] &&
    all(vapply(as.list(node)[-1], is_arithmetic, TRUE))
}

read_arithmetic <- function(text) {
  parsed <- parse(text = as.character(text), keep.source = FALSE)
  if (length(parsed) != 1 || !is_arithmetic(parsed[[1]])) stop("not plain arithmetic: ", text)
  parsed[[1]]
}

# A function from named parameter values to the expressions' values, which sees nothing else of R.
evaluator <- function(expressions) {
  allowed <- list2env(mget(names(arities()), baseenv()), parent = emptyenv())
  function(theta) {
    scope <- list2env(as.list(theta), parent = allowed)
    suppressWarnings(vapply(expressions, eval, 0, scope))
  }
}

# All the expressions by the first parameter, then all by the second, and so on. Unlike deriv(),
# D() writes nothing but the allowed functions.
derivatives <- function(expressions, parameters) {
  do.call(c, lapply(parameters, function(name) lapply(expressions, stats::D, name)))
}

# ---- The likelihood ----

# `cost` is minus the log-likelihood, measured from that of the saturated model.
multinomial_model <- function(x, size, cells, parameters) {
  n <- length(parameters)
  seen <- x > 0
  slopes <- derivatives(cells[seen], parameters)
  chances <- evaluator(cells)
  first <- evaluator(slopes)
  second <- evaluator(derivatives(slopes, parameters))
  x <- x[seen]
  observed <- x / size[seen]
  list(
    chances = chances,
    cost = function(theta) {
      p <- chances(theta)
      if (all(is.finite(p)) && all(p > -1e-14) && all(p[seen] > 0)) {
        sum(x * log(observed / p[seen]))
      } else {
        Inf
      }
    },
    gradient = function(theta) -colSums(x / chances(theta)[seen] * matrix(first(theta), ncol = n)),
    hessian = function(theta) {
      p <- chances(theta)[seen]
      crossprod(sqrt(x) / p * matrix(first(theta), ncol = n)) -
        matrix(colSums(x / p * matrix(second(theta), ncol = n^2)), n)
    }
  )
}

# Moves the free parameters until every cell has a positive chance, where that is possible.
feasible <- function(model, theta, free) {
  for (margin in c(1e-2, 1e-4, 1e-7)) {
    if (is.finite(model$cost(theta))) break
    shortfall <- function(values) {
      p <- model$chances(replace(theta, free, values))
      if (all(is.finite(p))) sum(pmin(p / margin - 1, 0)^2) else 1e30
    }
    theta[free] <- stats::nlminb(theta[free], shortfall, lower = margin, upper = 1 - margin)$par
  }
  theta
}

# The best values of the free parameters, with the others held where they are in theta.
maximise <- function(model, theta, free = seq_along(theta)) {
  if (!length(free)) return(theta)
  theta <- feasible(model, theta, free)
  if (!is.finite(model$cost(theta))) return(theta)
  whole <- function(values) replace(theta, free, values)
  whole(stats::nlminb(
    theta[free], function(values) model$cost(whole(values)),
    function(values) model$gradient(whole(values))[free],
    function(values) model$hessian(whole(values))[free, free, drop = FALSE],
    lower = 1e-12, upper = 1 - 1e-12,
    control = list(rel.tol = 1e-13, iter.max = 500, eval.max = 999)
  )$par)
}

# nlminb stops on the likelihood's value, which leaves the last digits to Newton's method.
polish <- function(model, theta) {
  for (iteration in 1:20) {
    step <- solve(model$hessian(theta), model$gradient(theta))
    theta <- theta - step
    if (any(theta <= 0 | theta >= 1) || !is.finite(model$cost(theta))) break
    if (max(abs(step / theta)) < 1e-10) return(theta)
  }
  stop("the likelihood has no interior maximum")
}

# Steps from the estimate towards `edge`, 0 or 1, which is the limit if the cutoff is never met.
profile_limit <- function(model, theta, i, se, edge, level) {
  cutoff <- model$cost(theta) + qchisq(level, 1) / 2
  # Each search starts from the last point found within the cutoff.
  inside <- theta
  excess <- function(value) {
    best <- maximise(model, replace(inside, i, value), seq_along(theta)[-i])
    cost <- model$cost(best)
    if (cost < cutoff) inside <<- best
    min(cost - cutoff, 1e6)
  }
  step <- se
  repeat {
    from <- inside[[i]]
    to <- min(max(from + (2 * edge - 1) * step, 1e-12), 1 - 1e-12)
    if (to == from) return(edge)
    if (excess(to) >= 0) return(uniroot(excess, c(from, to), tol = 1e-10 * se)$root)
    step <- 1.5 * step
  }
}

survival.multinomial <- function(counts, probabilities, derived = NULL, start = NULL) {
  if (!is.list(counts)) {
    counts <- list(counts)
    probabilities <- list(unlist(probabilities))
  }
  stopifnot(length(counts) == length(probabilities))
  rows <- Map(function(x, texts) {
    row <- lapply(unname(texts), read_arithmetic)
    stopifnot((length(x) - length(row)) %in% 0:1)
    remainder <- Reduce(function(rest, cell) call("-", rest, cell), row, 1)
    if (length(row) < length(x)) c(row, remainder) else row
  }, counts, probabilities)
  derived <- lapply(derived, read_arithmetic)
  cells <- do.call(c, unname(rows))
  parameters <- all.vars(as.expression(cells))
  stopifnot(length(parameters) > 0, all.vars(as.expression(derived)) %in% parameters)
  stopifnot(names(start) %in% parameters, !names(derived) %in% parameters)

  x <- unlist(counts, use.names = FALSE)
  row <- rep(seq_along(counts), lengths(counts))
  totals <- vapply(counts, sum, 0, USE.NAMES = FALSE)
  stopifnot(x >= 0, totals > 0)
  model <- multinomial_model(x, totals[row], cells, parameters)
  theta <- setNames(rep(0.5, length(parameters)), parameters)
  if (length(start)) theta[names(start)] <- unlist(start)
  theta <- maximise(model, theta)
  if (!is.finite(model$cost(theta))) stop("no parameter values give every cell a positive chance")
  if (any(abs(rowsum(model$chances(theta), row) - 1) > 1e-8)) stop("a row does not sum to 1")
  theta <- polish(model, theta)

  covariance <- chol2inv(chol(model$hessian(theta)))
  reported <- c(sapply(parameters, as.name, simplify = FALSE), derived)
  jacobian <- matrix(evaluator(derivatives(reported, parameters))(theta), length(reported))
  se <- setNames(sqrt(rowSums(jacobian %*% covariance * jacobian)), names(reported))

  p <- model$chances(theta)
  expected <- totals[row] * p
  chi_square <- sum(((x - expected)^2 / expected)[expected > 0])
  df <- length(x) - length(counts) - length(parameters)
  list(
    estimate = evaluator(reported)(theta), se = se,
    loglik = sum(lfactorial(totals)) - sum(lfactorial(x)) + sum(x[x > 0] * log(p[x > 0])),
    statistics = if (df > 0) {
      c(chi_square = chi_square, df = df, p_value = pchisq(chi_square, df, lower.tail = FALSE))
    },
    limits = function(method, level) {
      if (method != "profile") return(NULL)
      side <- function(edge) {
        sapply(seq_along(theta), function(i) profile_limit(model, theta, i, se[[i]], edge, level))
      }
      matrix(c(side(0), side(1)), ncol = 2, dimnames = list(parameters, c("lower", "upper")))
    }
  )
}

if (sys.nframe() == 0L) {
  # Model M8 of Skalski and Griswold (2006), at its expected counts.
  fit <- survival.multinomial(
    list(c(420, 392, 1188), c(200, 300)),
    list(c("phi * p", "phi * (1 - p) * lambda"), "lambda"),
    derived = list(mortality = "1 - phi")
  )
  print(cbind(estimate = fit$estimate, se = fit$se))
  print(fit$limits("profile", 0.95))
}
