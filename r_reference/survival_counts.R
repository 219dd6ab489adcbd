# Reach survival from counts of batch-marked fish (Skalski and Griswold 2006, section 4), in base R.
#
# There are m releases and k sites. Release i is made at site i - 1, site 0 being the top, and
# recaptured[[i]] holds its counts at sites i..k. The two rows of a paired design cover the same
# sites. Survival is not constrained, so its estimate may exceed 1.

# ---- Shared pieces ----

indexed <- function(name, at) sprintf("%s[%d]", name, at)

# A row per release and a column per site, with 0 above the release.
count_table <- function(released, recaptured, paired = FALSE) {
  m <- length(released)
  k <- length(recaptured[[1]])
  widths <- if (paired) c(k, k) else k + 1 - seq_len(m)
  stopifnot(m >= 2, length(recaptured) == m, length(widths) == m, widths >= 1)
  stopifnot(lengths(recaptured) == widths, released > 0)
  counts <- do.call(rbind, lapply(unname(recaptured), function(x) c(numeric(k - length(x)), x)))
  stopifnot(counts >= 0, counts <= released)
  if (any(rowSums(counts) == 0)) stop("no fish of one release was recovered")
  counts
}

x_log_y <- function(x, y) sum(x[x > 0] * log(y[x > 0]))

# `chances` has the shape of `counts`; the fish never recovered make each row's last cell.
multinomial_loglik <- function(released, counts, chances) {
  cells <- cbind(counts, released - rowSums(counts))
  chances <- cbind(chances, 1 - rowSums(chances))
  sum(lfactorial(released)) - sum(lfactorial(cells)) + x_log_y(cells, chances)
}

pearson <- function(table) {
  table <- table[rowSums(table) > 0, colSums(table) > 0, drop = FALSE]
  if (min(dim(table)) < 2) return(c(chi_square = 0, df = 0))
  expected <- outer(rowSums(table), colSums(table)) / sum(table)
  c(chi_square = sum((table - expected)^2 / expected), df = prod(dim(table) - 1))
}

with_p_value <- function(test) {
  if (test[["df"]] > 0) c(test, p_value = pchisq(test[[1]], test[[2]], lower.tail = FALSE))
}

# ---- Each fish is recovered at most once: M2, M5, M8 and M9 ----

# The likelihood's kernel for two releases at a given phi and p, maximised over the chance `a`
# that a fish leaving the second release point is recovered. `at` and `below` count the first
# release's recoveries at that point and below it. The score for `a` reduces to a quadratic.
two_release_kernel <- function(phi, p, released, at, below, control) {
  missed <- released - c(at + below, control)
  later <- below + control
  free <- max(1 - phi * p, 0)
  passing <- phi * (1 - p)
  square <- passing * (later + sum(missed))
  linear <- later * (free + passing) + missed[2] * free + missed[1] * passing
  constant <- later * free
  root <- sqrt(max(linear^2 - 4 * square * constant, 0))
  a <- if (linear > 0) min(2 * constant / (linear + root), 1) else control / released[2]
  x_log_y(
    c(at, below, later, missed),
    c(phi * p, passing, a, max(free - passing * a, 0), 1 - a)
  )
}

profile_limits <- function(name, estimate, profile) {
  function(method, level) {
    if (method != "profile") return(NULL)
    cutoff <- profile(estimate) - qchisq(level, 1) / 2
    above <- function(x) profile(estimate * exp(x)) - cutoff
    lower <- uniroot(above, c(-0.25, 0), extendInt = "upX", tol = 1e-11)$root
    upper <- uniroot(above, c(0, 0.25), extendInt = "downX", tol = 1e-11)$root
    matrix(estimate * exp(c(lower, upper)), 1, dimnames = list(name, c("lower", "upper")))
  }
}

# The likelihood factors into binomials: a[i], that a fish of release i is ever recovered, and
# tau[j], that one recovered at or below site j from a release above it is recovered at j. These
# map one to one onto the parameters, so the delta method gives the inverse information exactly.
first_recoveries <- function(released, recaptured) {
  counts <- count_table(released, recaptured)
  m <- nrow(counts)
  k <- ncol(counts)
  j <- seq_len(m - 1)
  pooled <- lower.tri(diag(m), diag = TRUE) %*% counts
  at <- diag(pooled)[j]
  below <- rowSums(pooled * (col(pooled) > row(pooled)))[j]
  a <- rowSums(counts) / released
  tau <- at / (at + below)
  var_a <- a * (1 - a) / released
  var_tau <- tau * (1 - tau) / (at + below)

  onward <- a[-1]
  scale <- 1 - tau + tau * onward
  phi <- a[j] * scale / onward
  p <- tau * onward / scale
  var_phi <- (scale / onward)^2 * var_a[j] + (a[j] * (1 - 1 / onward))^2 * var_tau +
    (a[j] * (1 - tau) / onward^2)^2 * var_a[-1]
  var_p <- (onward^2 * var_tau + (tau * (1 - tau))^2 * var_a[-1]) / scale^4
  names <- c(indexed("phi", j), indexed("p", j), "lambda")
  se <- sqrt(c(var_phi, var_p, var_a[m]))
  se[c(logical(m - 1), c(p, a[m]) %in% 0:1)] <- NA

  chances <- matrix(0, m, k)
  chances[m, m:k] <- a[m] * pooled[m, m:k] / sum(pooled[m, m:k])
  for (i in rev(j)) {
    chances[i, ] <- phi[i] * (1 - p[i]) * chances[i + 1, ]
    chances[i, i] <- phi[i] * p[i]
  }
  tests <- vapply(2:m, function(i) pearson(rbind(pooled[i - 1, i:k], counts[i, i:k])), numeric(2))

  # phi[1] depends on a[1], tau[1] and a[2] alone, so the other factors drop out of its profile.
  control <- sum(counts[2, ])
  profile <- function(phi) {
    kernel <- function(p) two_release_kernel(phi, p, released[1:2], at[1], below[1], control)
    top <- min(1, 1 / phi)
    max(optimize(kernel, c(0, top), maximum = TRUE, tol = 1e-10)$objective, kernel(0), kernel(top))
  }
  list(
    estimate = setNames(c(phi, p, a[m]), names), se = setNames(se, names),
    loglik = multinomial_loglik(released, counts, chances),
    statistics = with_p_value(rowSums(tests)),
    limits = profile_limits("phi[1]", phi[[1]], profile)
  )
}

survival.staggered_removal <- function(released, recaptured) first_recoveries(released, recaptured)

survival.remark_multiple <- function(released, recaptured) first_recoveries(released, recaptured)

survival.remark_once <- function(released, recaptured) {
  stopifnot(length(released) == 2)
  first_recoveries(released, recaptured)
}

survival.paired_removal <- function(released, recaptured) {
  released <- unname(released)
  counts <- count_table(released, recaptured, paired = TRUE)
  totals <- rowSums(counts)
  a <- totals / released
  phi <- a[1] / a[2]
  profile <- function(phi) two_release_kernel(phi, 0, released, 0, totals[1], totals[2])
  list(
    estimate = c(phi = phi, lambda = a[2]),
    se = c(
      phi = phi * sqrt(sum(1 / totals - 1 / released)),
      lambda = if (a[2] < 1) sqrt(a[2] * (1 - a[2]) / released[2]) else NA
    ),
    loglik = multinomial_loglik(released, counts, outer(a, colSums(counts) / sum(counts))),
    statistics = with_p_value(pearson(counts)),
    limits = profile_limits("phi", phi, profile)
  )
}

# ---- A fish may be counted at several sites: M4 and M7 ----

# For one release, where t[j] is the chance of being counted at site j. A fish counted at a later
# site was alive at j, and so was counted there too with the chance detection[j].
count_covariance <- function(released, t, detection) {
  earlier <- outer(detection - t, t)
  earlier[!upper.tri(earlier)] <- 0
  released * (earlier + base::t(earlier) + diag(t * (1 - t), length(t)))
}

root_or_na <- function(variance) sqrt(ifelse(variance < 0, NA_real_, variance))

with_log_limits <- function(estimate, se) {
  limits <- function(method, level) {
    if (method != "log") return(NULL)
    factor <- exp(qnorm((1 - level) / 2, lower.tail = FALSE) * se / estimate)
    cbind(lower = estimate / factor, upper = estimate * factor)
  }
  list(estimate = estimate, se = se, limits = limits)
}

survival.paired_batch <- function(released, recaptured, variance = "conservative",
                                  detection = NULL) {
  stopifnot(variance %in% c("conservative", "detection", "independent", "pooled"))
  counts <- count_table(released, recaptured, paired = TRUE)
  if (variance == "detection") stopifnot(length(detection) == ncol(counts)) else detection <- 1
  totals <- rowSums(counts)
  phi <- totals[[1]] / released[[1]] / (totals[[2]] / released[[2]])
  relative <- switch(variance,
    independent = 1 / totals - rowSums((counts / totals)^2) / released,
    pooled = 1 / totals - 1 / released,
    vapply(1:2, function(i) {
      sum(count_covariance(released[i], counts[i, ] / released[i], detection))
    }, 0) / totals^2
  )
  with_log_limits(c(phi = phi), c(phi = phi * root_or_na(sum(relative))))
}

# Newton's method for binomials with a log link, whose log-likelihood is concave. glm() uses the
# expected information, with which this link converges too slowly to give all the digits needed.
log_binomial <- function(design, x, size, beta) {
  loglik <- function(beta) {
    eta <- drop(design %*% beta)
    if (any(eta >= 0)) -Inf else sum(x * eta + (size - x) * log(-expm1(eta)))
  }
  for (iteration in 1:100) {
    t <- exp(drop(design %*% beta))
    inverse <- solve(crossprod(design, (size - x) * t / (1 - t)^2 * design))
    step <- drop(inverse %*% crossprod(design, (x - size * t) / (1 - t)))
    if (max(abs(step)) < 1e-11) return(list(beta = beta + step, t = t, inverse = inverse))
    floor <- loglik(beta) * (1 + 1e-12)
    while (loglik(beta + step) < floor) step <- step / 2
    beta <- beta + step
  }
  stop("the likelihood has no interior maximum")
}

survival.staggered_batch <- function(released, recaptured, variance = "conservative",
                                     detection = NULL) {
  stopifnot(variance %in% c("conservative", "detection", "independent"))
  counts <- count_table(released, recaptured)
  m <- nrow(counts)
  k <- ncol(counts)
  reaches <- seq_len(m - 1)
  # A site that counted nothing has its parameter at 0, and says nothing about the others.
  seen <- colSums(counts) > 0
  used <- col(counts) >= row(counts) & seen[col(counts)]
  release <- row(counts)[used]
  site <- col(counts)[used]
  crossed <- outer(release, reaches, "<=") & outer(site, reaches, ">=")
  design <- cbind(crossed, outer(site, which(seen), "==")) + 0
  start <- c(numeric(m - 1), log(colSums(counts) / (colSums(used * released) + 1))[seen])
  fit <- log_binomial(design, counts[used], released[release], start)

  names <- c(indexed("phi", reaches), indexed("p", reaches), indexed("gamma", m:k))
  free <- c(rep(TRUE, m - 1), seen)
  estimate <- replace(setNames(numeric(length(names)), names), free, exp(fit$beta))
  covariance <- fit$inverse
  if (variance != "independent") {
    # An estimate of p may exceed 1, but the chance of being counted cannot.
    fitted <- pmin(estimate[m - 1 + reaches], 1)
    if (variance == "conservative") detection <- c(fitted, rep(1, k - m + 1))
    stopifnot(length(detection) == k)
    meat <- 0
    for (i in seq_len(m)) {
      own <- release == i
      score <- design[own, , drop = FALSE] / (1 - fit$t[own])
      spread <- count_covariance(released[i], fit$t[own], detection[site[own]])
      meat <- meat + crossprod(score, spread %*% score)
    }
    covariance <- fit$inverse %*% meat %*% fit$inverse
  }
  relative <- replace(rep(NA_real_, length(names)), free, root_or_na(diag(covariance)))
  with_log_limits(estimate, estimate * relative)
}

# ---- Whether two releases arrived together ----

# Each form of the series has converged to the last digit by its tenth term on its side of 1.
kolmogorov_tail <- function(x) {
  j <- 10:1
  if (x == 0) return(1)
  if (x < 1) return(1 - sqrt(2 * pi) / x * sum(exp(-((2 * j - 1) * pi / x)^2 / 8)))
  2 * sum((-1)^(j - 1) * exp(-2 * (j * x)^2))
}

survival.arrival_timing <- function(first, second) {
  sizes <- c(sum(first), sum(second))
  stopifnot(length(first) == length(second), sizes > 0)
  distance <- max(abs(cumsum(first) / sizes[1] - cumsum(second) / sizes[2]))
  list(estimate = NULL, statistics = c(
    with_p_value(pearson(rbind(first, second))),
    ks_distance = distance,
    ks_p_value = kolmogorov_tail(distance * sqrt(prod(sizes) / sum(sizes)))
  ))
}

# ---- Simulated studies ----

# Reach j ends at site j. When paired there is one more reach, at the top and with no site below
# it, which only the first release passes through.
draw.releases <- function(runs, released, phi, p, removal, paired = FALSE) {
  k <- length(p)
  stopifnot(length(phi) == k + paired, if (paired) length(released) == 2 else length(released) <= k)
  # A row per site and a column per run.
  follow <- function(size, phi, p) {
    sites <- seq_along(p)
    if (removal) {
      chances <- cumprod(phi) * cumprod(c(1, 1 - p))[sites] * p
      return(rmultinom(runs, size, c(chances, max(1 - sum(chances), 0)))[sites, , drop = FALSE])
    }
    counts <- matrix(0, length(p), runs)
    alive <- size
    for (j in sites) {
      alive <- rbinom(runs, alive, phi[j])
      counts[j, ] <- rbinom(runs, alive, p[j])
    }
    counts
  }
  counts <- if (paired) {
    list(follow(released[1], c(phi[1] * phi[2], phi[-(1:2)]), p), follow(released[2], phi[-1], p))
  } else {
    lapply(seq_along(released), function(i) follow(released[i], phi[i:k], p[i:k]))
  }
  lapply(seq_len(runs), function(run) {
    list(released = released, recaptured = lapply(counts, function(x) as.numeric(x[, run])))
  })
}

# `first` and `second` are the relative chances of arriving in each period.
draw.arrivals <- function(runs, arrived, first, second) {
  periods <- function(size, chances) as.numeric(rmultinom(1, size, chances))
  lapply(seq_len(runs), function(run) {
    list(first = periods(arrived[1], first), second = periods(arrived[2], second))
  })
}

if (sys.nframe() == 0L) {
  # The expected counts at phi = 0.7 and 0.8, p = 0.3 and 0.25, and lambda = 0.4.
  fit <- survival.remark_multiple(c(5000, 800, 600), list(c(1050, 490, 588), c(160, 192), 240))
  print(cbind(estimate = fit$estimate, se = fit$se))
  print(fit$limits("profile", 0.95))
}
