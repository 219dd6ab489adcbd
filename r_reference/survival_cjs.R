# Cormack-Jolly-Seber survival from capture histories, in base R: models M1, M3 and M6 of Skalski
# and Griswold (2006).
#
# There are K occasions. Column j of a matrix is interval j and the occasion j + 1 that ends it. A
# negative freq counts fish removed at their last capture. No loglik has a multinomial constant.

# ---- Histories ----

read_captures <- function(histories) {
  history <- histories[["history"]]
  freq <- if (is.null(histories[["freq"]])) rep(1, length(history)) else histories[["freq"]]
  distinct <- unique(history)
  K <- nchar(distinct[1])
  if (K < 2 || any(nchar(distinct) != K) || !all(grepl("^0*1[01]*$", distinct))) {
    stop("histories must be 0s and 1s of one length, at least 2, each with a capture")
  }
  seen <- do.call(rbind, strsplit(distinct, "")) == "1"
  at <- match(history, distinct)
  list(
    K = K, seen = seen[at, , drop = FALSE], fish = abs(freq), removed = freq < 0,
    first = max.col(seen, "first")[at], last = max.col(seen, "last")[at]
  )
}

# The sufficient statistics, with a row for each value of `by`: fish released at the start of an
# interval, those of them never seen again, and fish seen or known to be missed at its end.
tally <- function(captures, by = rep(1, length(captures$fish))) {
  K <- captures$K
  j <- col(captures$seen)[, -K, drop = FALSE]
  alive <- j >= captures$first & j < captures$last
  lost <- j == captures$last & !captures$removed
  seen <- alive & captures$seen[, -1]
  cells <- list(
    released = (alive & captures$seen[, -K]) | lost, lost = lost, seen = seen, missed = alive & !seen
  )
  lapply(cells, function(cell) unname(rowsum(cell * captures$fish, by)))
}

interval_lengths <- function(intervals, K) {
  if (is.null(intervals)) return(rep(1, K - 1))
  if (length(intervals) != K - 1 || any(intervals <= 0)) stop("intervals must be K - 1 lengths")
  intervals
}

# A complex step gives derivatives to rounding error.
delta_method <- function(derive, at, covariance) {
  slopes <- do.call(cbind, lapply(seq_along(at), function(k) {
    Im(derive(at + 1e-30i * (seq_along(at) == k))) * 1e30
  }))
  list(estimate = derive(at), se = sqrt(pmax(rowSums((slopes %*% covariance) * slopes), 0)))
}

# ---- The time-dependent model as independent binomials ----

# In downstream order: r[1] of R[1], m[2] of T[2], r[2] of R[2], ..., r[K-1] of R[K-1]. Of R[i]
# released at i, r[i] are seen again; of T[i] marked before i and seen at i or later, m[i] are seen
# at i. These pair off with phi[1], p[2], phi[2], ..., lambda, in that each rate depends only on
# its own parameter and those after it.
binomials <- function(counts, row = 1) {
  weave <- function(release, capture) utils::head(c(rbind(release[row, ], capture[row, ])), -1)
  list(
    x = weave(counts$released - counts$lost, counts$seen),
    n = weave(counts$released, counts$seen + counts$missed)
  )
}

binomial_loglik <- function(x, n, rate) {
  sum((x * log(rate))[x > 0], ((n - x) * log1p(-rate))[x < n])
}

from_rates <- function(rate, intervals, cumulative = FALSE) {
  i <- seq_len(length(rate) %/% 2)
  caught <- rate[2 * i]
  present <- caught + (1 - caught) / rate[2 * i + 1]
  survival <- rate[2 * i - 1] * present
  c(
    stats::setNames(survival^(1 / intervals[i]), sprintf("phi[%d]", i)),
    stats::setNames(caught / present, sprintf("p[%d]", i + 1)),
    lambda = rate[length(rate)],
    if (cumulative) stats::setNames(cumprod(survival), sprintf("survival[%d]", i))
  )
}

time_dependent <- function(histories, intervals, cumulative, fit_rates) {
  captures <- read_captures(histories)
  intervals <- interval_lengths(intervals, captures$K)
  data <- binomials(tally(captures))
  if (any(data$x[c(TRUE, FALSE)] == 0)) stop("some release has no fish that was seen again")
  fit <- fit_rates(data$x, data$n)
  derive <- function(rate) from_rates(rate, intervals, cumulative)
  c(delta_method(derive, fit$rate, fit$covariance), loglik = binomial_loglik(data$x, data$n, fit$rate))
}

# The delta method on these is the classical variance of Cormack (1964).
proportions_fit <- function(x, n) {
  list(rate = x / n, covariance = diag(x * (n - x) / n^3, length(x)))
}

glm_fit <- function(x, n) {
  design <- diag(length(x))
  fit_from <- function(start) {
    stats::glm(cbind(x, n - x) ~ 0 + design, stats::binomial(),
      start = start, control = list(epsilon = 1e-11, maxit = 100)
    )
  }
  # glm's covariance uses the weights from before its last step, so it is restarted at the answer.
  fit <- fit_from(stats::coef(fit_from(NULL)))
  rate <- unname(stats::fitted(fit))
  list(rate = rate, covariance = unname(stats::vcov(fit)) * tcrossprod(rate * (1 - rate)))
}

glm.cjs <- function(histories, ..., intervals = NULL, cumulative = FALSE) {
  formulas <- unlist(list(...)[c("phi", "p")])
  if (any(gsub(" ", "", formulas) != "~time")) stop("glm.cjs fits only phi = p = ~time")
  time_dependent(histories, intervals, cumulative, glm_fit)
}

# ---- Paired releases ----

# Sharing every parameter from one onward shares the matching binomial rates, so each model of the
# sequence is fitted exactly by pooling those counts.
survival.paired_histories <- function(histories, treatment, control, group = "group",
                                      shared_from = "none") {
  captures <- read_captures(histories)
  release <- match(histories[[group]], c(treatment, control), nomatch = 3)
  if (!all(1:2 %in% release)) stop("treatment and control must be two values of the group column")
  if (captures$K < 3 || any(captures$first[release < 3] != 1)) {
    stop("both releases need at least 3 occasions, the first being their release")
  }
  counts <- tally(captures, release)
  both <- Map(c, binomials(counts, 1), binomials(counts, 2))
  i <- seq_len(captures$K - 2)
  downstream <- c(rbind(sprintf("phi[%d]", i), sprintf("p[%d]", i + 1)), "lambda")
  size <- length(downstream)
  models <- c("none", rev(downstream[-1]))
  if (!shared_from %in% c(models, "best")) stop("shared_from must be best, ", toString(models))

  fit_model <- function(model) {
    own <- seq_len(size) < match(model, downstream, nomatch = size + 1)
    at <- c(seq_len(size), seq_len(size) + size * own)
    x <- c(rowsum(both$x, at))
    n <- c(rowsum(both$n, at))
    first_reach <- function(rate) rate[1] * (rate[2] + (1 - rate[2]) / rate[3])
    needed <- at[c(1:3, size + 1:3)]
    ratio <- function(rate) {
      rate <- rate[match(needed, unique(needed))]
      c(phi = first_reach(rate[1:3]) / first_reach(rate[4:6]))
    }
    rates <- proportions_fit(x[unique(needed)], n[unique(needed)])
    loglik <- binomial_loglik(x, n, x / n)
    list(
      result = c(delta_method(ratio, rates$rate, rates$covariance), loglik = loglik),
      aic = 2 * length(x) - 2 * loglik
    )
  }
  fits <- lapply(if (shared_from == "best") models else shared_from, fit_model)
  result <- fits[[which.min(vapply(fits, `[[`, 0, "aic"))]]$result
  if (!is.finite(result$estimate)) stop("too few fish were seen again to estimate the first reach")
  result
}

# ---- Formulas ----

# The text is a user's, and R would run any call in it.
read_formula <- function(text, variables) {
  allowed <- c("+", "-", "*", "/", ":", "^", "(", "I", "factor", "log", "exp", "sqrt")
  plain <- function(node) {
    if (!is.call(node)) return(is.name(node) || is.numeric(node))
    is.name(node[[1]]) && as.character(node[[1]]) %in% allowed &&
      all(vapply(as.list(node)[-1], plain, TRUE))
  }
  parsed <- str2lang(text)
  one_sided <- is.call(parsed) && identical(parsed[[1]], quote(`~`)) && length(parsed) == 2
  if (!one_sided || !plain(parsed[[2]])) {
    stop("a formula is ~ followed by only names, numbers and ", paste(allowed, collapse = " "))
  }
  unknown <- setdiff(all.vars(parsed), variables)
  if (length(unknown)) stop("the formula names an unknown variable: ", toString(unknown))
  eval(parsed, baseenv())
}

# Numbers the distinct rows of some columns in order of appearance.
row_patterns <- function(columns, rows) {
  Reduce(function(pattern, column) {
    key <- pattern + as.numeric(rows) * (match(column, column) - 1)
    match(key, unique(key))
  }, columns, rep(1L, rows))
}

# The model matrix at the cells where fish are at risk, and at the reported cells. Its columns are
# made orthogonal, so that the search does not depend on a covariate's units.
design <- function(formula, cells, reported) {
  rows <- seq_len(nrow(cells))
  data <- lapply(all.vars(formula), function(name) {
    column <- c(cells[[name]], reported[[name]])
    if (is.numeric(column) && !name %in% c("time", "cohort")) return(column)
    if (length(unique(column)) > 1) factor(column) else rep(1, length(column))
  })
  data <- list2DF(stats::setNames(data, all.vars(formula)), nrow(cells) + nrow(reported))
  X <- stats::model.matrix(formula, stats::model.frame(formula, data, na.action = stats::na.fail))
  rownames(X) <- NULL
  parts <- qr(X[rows, , drop = FALSE])
  kept <- seq_len(parts$rank)
  X <- X[, parts$pivot[kept], drop = FALSE]
  basis <- backsolve(qr.R(parts)[kept, kept, drop = FALSE], diag(sqrt(length(rows)), parts$rank))
  rownames(basis) <- colnames(X)
  X <- X %*% basis
  list(fitted = X[rows, , drop = FALSE], reported = X[-rows, , drop = FALSE], basis = basis)
}

cell_names <- function(name, cells, variables, number = NULL) {
  parts <- lapply(variables, function(variable) {
    value <- cells[[variable]]
    paste0(variable, "=", if (is.numeric(value)) sprintf("%g", value) else value)
  })
  parts <- c(if (!is.null(number)) list(number), parts)
  if (!length(parts)) return(rep(name, nrow(cells)))
  sprintf("%s[%s]", name, do.call(paste, c(parts, sep = ",")))
}

# ---- The likelihood ----

# log(phi) as a function of the linear predictor, its slope, and the predictor at phi = 0.6.
survival_link <- function(link) {
  switch(link,
    logit = list(log = function(eta) -log(1 + exp(-eta)), slope = function(eta) 1 / (1 + exp(eta)), start = 0.4),
    log = list(log = identity, slope = function(eta) 1, start = -0.5),
    hazard = list(log = function(eta) -exp(eta), slope = function(eta) -exp(eta), start = -0.7),
    stop("link must be logit, log or hazard")
  )
}

# Minus the log-likelihood and its gradient. chi is the chance of never being seen again, and
# `weight` is the derivative of the log-likelihood with respect to chi.
cjs_objective <- function(counts, at_risk, X, Z, link, span) {
  J <- ncol(at_risk)
  of_phi <- seq_len(ncol(X))
  seen <- counts$seen[at_risk]
  missed <- counts$missed[at_risk]
  lost <- which(counts$lost > 0)
  previous <- NULL
  function(beta) {
    if (identical(beta, previous$beta)) return(previous)
    eta <- c(X %*% beta[of_phi])
    logit_p <- c(Z %*% beta[-of_phi])
    log_survival <- span * link$log(eta)
    log_p <- stats::plogis(logit_p, log.p = TRUE)
    p <- exp(log_p)
    survives <- unseen <- weight <- 0 * at_risk
    survives[at_risk] <- exp(log_survival)
    unseen[at_risk] <- survives[at_risk] * (1 - p)
    chi <- matrix(1, nrow(at_risk), J + 1)
    for (j in J:1) chi[, j] <- 1 - survives[, j] + unseen[, j] * chi[, j + 1]
    if (!isTRUE(all(chi[lost] > 0))) return(list(value = Inf, gradient = NA * beta))
    weight[lost] <- counts$lost[lost] / chi[lost]
    for (j in seq_len(J - 1)) weight[, j + 1] <- weight[, j + 1] + weight[, j] * unseen[, j]
    onward <- (weight * unseen * chi[, -1])[at_risk]
    by_phi <- (seen + missed + onward - (weight * survives)[at_risk]) * span * link$slope(eta)
    by_p <- seen - (seen + missed + onward) * p
    previous <<- list(
      beta = beta, gradient = -c(crossprod(X, by_phi), crossprod(Z, by_p)),
      value = -sum((seen + missed) * (log_survival + log_p) - missed * logit_p) -
        sum(counts$lost[lost] * log(chi[lost]))
    )
    previous
  }
}

# The number of directions in which the coefficients can move and change nothing but the split of
# the last interval's product between phi and p. It is found at an arbitrary point.
confounded_directions <- function(X, Z, last, link, span) {
  wobble <- function(M) c(M %*% sin(seq_len(ncol(M)))) / sqrt(ncol(M))
  X <- X * span * link$slope(wobble(X))
  Z <- Z * stats::plogis(-wobble(Z))
  slopes <- rbind(cbind(X, Z * last), cbind(0 * X, Z)[!last, , drop = FALSE])
  ncol(slopes) - qr(slopes, tol = 1e-9)$rank
}

# nlminb, then Newton steps. The information is inverted over its `rank` largest directions, which
# gives the right variance for anything that is constant along a ridge.
maximise <- function(objective, start, rank, fish) {
  value <- function(beta) objective(beta)$value
  gradient <- function(beta) objective(beta)$gradient
  beta <- stats::nlminb(start, function(beta) value(beta) / fish, function(beta) gradient(beta) / fish,
    control = list(iter.max = 1000, eval.max = 2000, rel.tol = 1e-12)
  )$par
  for (iteration in 1:50) {
    steps <- list(ndeps = rep(1e-5, length(beta)))
    parts <- eigen(stats::optimHess(beta, value, gradient, control = steps), symmetric = TRUE)
    if (parts$values[rank] < 1e-9 * parts$values[1]) break
    vectors <- parts$vectors[, seq_len(rank), drop = FALSE]
    covariance <- vectors %*% (t(vectors) / parts$values[seq_len(rank)])
    step <- c(covariance %*% gradient(beta))
    beta <- beta - step
    if (max(abs(step)) < 1e-8) return(list(beta = beta, covariance = covariance, loglik = -value(beta)))
  }
  stop("the likelihood has no interior maximum: a parameter is on a boundary or not estimable")
}

survival.cjs <- function(histories, phi = "~time", p = "~time", link = "logit", intervals = NULL,
                         occasion_covariates = NULL, constrained = TRUE, cumulative = FALSE) {
  if (!constrained) {
    if (any(gsub(" ", "", c(phi, p)) != "~time")) stop("constrained = FALSE needs phi = p = ~time")
    return(time_dependent(histories, intervals, cumulative, proportions_fit))
  }
  captures <- read_captures(histories)
  J <- captures$K - 1
  intervals <- interval_lengths(intervals, captures$K)
  link <- survival_link(link)
  if (any(lengths(occasion_covariates) != J)) stop("an occasion covariate must have K - 1 values")
  by_time <- c(list(time = seq_len(J), Time = seq_len(J) - 1), occasion_covariates)
  by_fish <- histories[setdiff(names(histories), c("history", "freq", "cohort", names(by_time)))]
  by_fish$cohort <- captures$first
  formulas <- lapply(list(phi = phi, p = p), read_formula, c(names(by_time), names(by_fish)))
  uses <- lapply(formulas, all.vars)
  by_fish <- by_fish[intersect(unlist(uses), names(by_fish))]
  held <- Filter(function(x) is.numeric(x) && length(unique(x)) > 10, by_fish)
  held <- lapply(held[names(held) != "cohort"], stats::weighted.mean, captures$fish)
  grouping <- setdiff(names(by_fish), names(held))

  # A cell is an interval for one pattern of covariates, from that pattern's first release onward.
  pattern <- row_patterns(by_fish, length(captures$fish))
  counts <- tally(captures, pattern)
  at_risk <- counts$released > 0
  for (j in seq_len(J - 1)) at_risk[, j + 1] <- at_risk[, j + 1] | at_risk[, j]
  cells <- list2DF(c(
    lapply(by_time, `[`, col(at_risk)[at_risk]),
    lapply(by_fish, `[`, which(!duplicated(pattern))[row(at_risk)[at_risk]])
  ))
  reported <- cells[!duplicated(row_patterns(cells[c("time", grouping)], nrow(cells))), ]
  reported[names(held)] <- held
  X <- design(formulas$phi, cells, reported)
  Z <- design(formulas$p, cells, reported)
  of_phi <- seq_len(ncol(X$fitted))

  span <- intervals[cells$time]
  ridges <- 0
  if ("time" %in% uses$phi && "time" %in% uses$p) {
    ridges <- confounded_directions(X$fitted, Z$fitted, cells$time == J, link, span)
  }
  start <- c(link$start * colMeans(X$fitted), 0 * colMeans(Z$fitted))
  objective <- cjs_objective(counts, at_risk, X$fitted, Z$fitted, link, span)
  fit <- maximise(objective, start, length(start) - ridges, sum(captures$fish))

  label <- function(name, number) {
    timed <- any(c("time", "Time") %in% uses[[name]])
    shown <- setdiff(uses[[name]], c("time", "Time", names(held)))
    cell_names(name, reported, shown, if (timed) number)
  }
  separate <- ridges == 0 | reported$time < J
  phi_groups <- intersect(uses$phi, grouping)
  labels <- c(
    label("phi", reported$time), label("p", reported$time + 1),
    cell_names("lambda", reported, grouping), cell_names("survival", reported, phi_groups, reported$time)
  )
  # Row i of `so_far` picks the intervals up to cell i's, once each, for its group.
  group <- row_patterns(reported[phi_groups], nrow(reported))
  once <- !duplicated(cbind(group, reported$time))
  so_far <- outer(group, ifelse(once, group, 0), "==") & outer(reported$time, reported$time, ">=")
  whole <- cumulative & separate & rowSums(so_far) == reported$time
  wanted <- which(c(separate, separate, !separate, whole))
  wanted <- wanted[!duplicated(labels[wanted])]

  coefficients <- function(name, basis, beta) {
    effects <- intersect(rownames(basis), names(held))
    stats::setNames(c(basis[effects, , drop = FALSE] %*% beta), sprintf("%s:%s", name, effects))
  }
  derive <- function(beta) {
    log_phi <- link$log(c(X$reported %*% beta[of_phi]))
    log_survival <- intervals[reported$time] * log_phi
    p <- 1 / (1 + exp(-c(Z$reported %*% beta[-of_phi])))
    figures <- c(exp(log_phi), p, exp(log_survival) * p, exp(so_far %*% log_survival))
    c(
      stats::setNames(figures, labels)[wanted],
      coefficients("phi", X$basis, beta[of_phi]), coefficients("p", Z$basis, beta[-of_phi])
    )
  }
  c(delta_method(derive, fit$beta, fit$covariance), loglik = fit$loglik)
}

# ---- Simulated studies ----

# Every history of a fish released at occasion `first`, with its probability. A fate is followed
# forward as the chance of the history so far with the fish alive, and with it dead.
fates <- function(first, phi, p) {
  history <- paste0(strrep("0", first - 1), "1")
  alive <- 1
  dead <- 0
  for (j in seq_along(phi)[seq_along(phi) >= first]) {
    history <- c(paste0(history, "0"), paste0(history, "1"))
    dead <- c(dead + alive * (1 - phi[j]), 0 * dead)
    alive <- c(alive * phi[j] * (1 - p[j]), alive * phi[j] * p[j])
  }
  list(history = history, probability = alive + dead)
}

draw.cjs <- function(runs, released, phi, p) {
  stopifnot(length(phi) == length(p), length(released) <= length(phi) + 1)
  cohorts <- lapply(seq_along(released), fates, phi, p)
  history <- unlist(lapply(cohorts, `[[`, "history"))
  counts <- do.call(rbind, Map(
    function(fish, cohort) stats::rmultinom(runs, fish, cohort$probability), released, cohorts
  ))
  lapply(seq_len(runs), function(run) {
    drawn <- counts[, run] > 0
    list(histories = list(history = history[drawn], freq = as.numeric(counts[drawn, run])))
  })
}

if (sys.nframe() == 0L) {
  set.seed(1)
  study <- draw.cjs(1, c(500, 200, 200), c(0.8, 0.7, 0.75, 0.6), rep(0.6, 4))[[1]]$histories
  print(survival.cjs(study, cumulative = TRUE))
}
