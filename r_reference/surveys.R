# Spawner surveys, in base R: area under the curve, expansion to the frame, and calibration
# against mark-recapture (Jacobs 2002; Stevens and Olsen 2003).
#
# An estimate arrives as c(estimate, SE), or as one number known without error.

as_estimate <- function(x) {
  x <- as.numeric(unlist(x))
  c(value = x[1], se = if (length(x) > 1) x[2] else 0)
}

upper_quantile <- function(level, df = Inf) qt((1 - level) / 2, df, lower.tail = FALSE)

either_side <- function(centre, half_width) cbind(centre - half_width, centre + half_width)

wald_limits <- function(estimate, se, method, level) {
  switch(method,
    normal = either_side(estimate, upper_quantile(level) * se),
    log = exp(either_side(log(estimate), upper_quantile(level) * se / estimate))
  )
}

correlation_of <- function(covariance) {
  varies <- diag(covariance) > 0
  if (sum(varies) > 1) cov2cor(covariance[varies, varies])
}

# ---- Area under the curve ----

# The days that each visit stands for: half of the gap on either side of it.
days_represented <- function(day) (c(0, diff(day)) + c(diff(day), 0)) / 2

visit_days <- function(counts) {
  if (is.null(counts[["date"]])) counts[["day"]] else as.numeric(as.Date(counts[["date"]]))
}

escapement.area_under_curve <- function(counts, spawner_life, observer_efficiency = 1,
                                        ends = "extend", count_dispersion = 1) {
  life <- as_estimate(spawner_life)
  efficiency <- as_estimate(observer_efficiency)
  s <- life[["value"]]
  v <- efficiency[["value"]]
  named <- !is.null(counts[["reach"]])
  day <- visit_days(counts)
  label <- if (named) as.character(counts[["reach"]]) else rep("", length(day))
  reaches <- unique(label)
  sorted <- order(match(label, reaches), day)
  label <- label[sorted]
  day <- day[sorted]
  count <- counts[["count"]][sorted]
  first <- !duplicated(label)
  at_end <- first | !duplicated(label, fromLast = TRUE)
  if (anyDuplicated(paste(label, day)) || any(table(label) < 2)) {
    stop("each reach needs two or more visits, on different days")
  }
  if (ends == "refuse" && any(count[at_end] > 0)) stop("a first or last count is above zero")
  days <- ave(day, label, FUN = days_represented)

  # Every parameter is a weighted sum over visits: one row of `share` for each.
  in_reach <- outer(reaches, label, "==") + 0
  rownames(in_reach) <- sprintf("N[%s]", reaches)
  share <- rbind(N = rep(1, length(day)))
  reach_length <- counts[["length"]][sorted][first]
  if (length(reach_length)) share <- rbind(share, density = 1 / sum(reach_length))
  if (named) share <- rbind(share, in_reach)
  if (named && length(reach_length)) {
    share <- rbind(share, `rownames<-`(in_reach / reach_length, sprintf("density[%s]", reaches)))
  }
  by_count <- t(t(share) * (days / s + (ends == "extend") * at_end / 2) / v)
  estimate <- drop(by_count %*% count)
  by_life <- -drop(share %*% (days * count)) / (s^2 * v)
  covariance <- tcrossprod(cbind(
    t(t(by_count) * sqrt(count_dispersion * count)),
    by_life * life[["se"]], -estimate / v * efficiency[["se"]]
  ))
  se <- replace(sqrt(diag(covariance)), estimate == 0, NA)

  mean_gap <- ave(day, label, FUN = function(d) mean(diff(d)))
  chance_counted <- v * pmin(1, s / mean_gap)
  limits <- function(method, level) {
    found <- wald_limits(estimate, se, method, level)
    if (method != "log") return(found)
    for (name in names(estimate)[estimate == 0]) {
      # With several empty reaches, the fish could all be in the one where most are missed.
      found[name, ] <- c(0, -log((1 - level) / 2) * max(share[name, ] / chance_counted))
    }
    found
  }
  list(estimate = estimate, se = se, correlation = correlation_of(covariance), limits = limits,
       statistics = c(fish_days = sum(days * count)))
}

# ---- Expansion to the frame ----

# The doubly stochastic matrix nearest to the tapered starting weights. The identity is one such
# matrix, so the answer is the identity plus the part of (start - identity) that has no row or
# column effect: the residual of a two-way regression.
neighbourhood_weights <- function(x, y, weight) {
  n <- length(x)
  distance <- as.matrix(dist(cbind(x, y)))
  diag(distance) <- -1
  near <- t(apply(distance, 1, rank, ties.method = "first")) <= 4
  near <- near | t(near)
  place <- t(apply(ifelse(near, distance, Inf), 1, rank, ties.method = "first"))
  start <- near * (1 - (place - 1) / rowSums(near)) * rep(weight, each = n)
  start <- start / rowSums(start)
  unit <- diag(n)
  effects <- cbind(unit[row(near)[near], ], unit[col(near)[near], ])
  unit[near] <- unit[near] + qr.resid(qr(effects), (start - unit)[near])
  unit
}

local_variance <- function(z, weights) sum(weights * outer(drop(weights %*% z), z, "-")^2)

escapement.expand_to_frame <- function(reaches, frame_length, variance = "auto") {
  frame <- as_estimate(frame_length)
  density <- reaches[["density"]]
  n <- length(density)
  weight <- reaches[["weight"]]
  if (!is.null(reaches[["inclusion_probability"]])) weight <- 1 / reaches[["inclusion_probability"]]
  if (is.null(weight)) weight <- rep(1, n)
  weight <- weight / sum(weight)
  mean_density <- weighted.mean(density, weight)
  z <- weight * (density - mean_density)
  sampling <- n * var(z)
  statistics <- c(reaches = n, least_density = min(density), greatest_density = max(density),
                  variance_non_spatial = sampling)
  if (!is.null(reaches[["visits"]])) statistics["mean_visits"] <- mean(reaches[["visits"]])

  located <- !is.null(reaches[["x"]])
  if (variance == "local" && !located) stop("the local variance needs coordinates")
  shortfall <- 1
  if (located && n >= 4 && variance != "non_spatial") {
    weights <- neighbourhood_weights(reaches[["x"]], reaches[["y"]], weight)
    local <- local_variance(z, weights)
    if (local > 0) {
      sampling <- statistics["variance_local"] <- local
      # For independent z of variance 1, the local variance has expectation n - sum(weights^2).
      shortfall <- n / (n - sum(weights^2))
    }
  }

  scale <- c(N = frame[["value"]], density = 1)
  estimate <- scale * mean_density
  from_sampling <- tcrossprod(scale) * sampling
  from_rest <- tcrossprod(scale) * sum(weight * reaches[["shared_se"]])^2 +
    diag(c((mean_density * frame[["se"]])^2, 0))
  covariance <- from_sampling + from_rest
  dimnames(covariance) <- list(names(scale), names(scale))
  se <- sqrt(diag(covariance))
  limits <- function(method, level) {
    if (method != "log_t") return(wald_limits(estimate, se, method, level))
    spread <- upper_quantile(level, n - 1)^2 * shortfall * diag(from_sampling) +
      upper_quantile(level)^2 * diag(from_rest)
    exp(either_side(log(estimate), sqrt(spread) / estimate))
  }
  list(estimate = estimate, se = se, correlation = correlation_of(covariance), limits = limits,
       statistics = statistics)
}

# ---- Calibration ----

# A matrix with a row for each year. Two bare numbers are one year's estimate and SE.
as_years <- function(x) {
  if (!is.list(x) && length(x) == 2) x <- list(x)
  t(vapply(unname(x), as_estimate, c(value = 0, se = 0)))
}

escapement.calibrate_surveys <- function(survey, mark_recapture, combine = "weighted") {
  survey <- as_years(survey)
  tagging <- as_years(mark_recapture)
  years <- nrow(survey)
  if (nrow(tagging) != years) stop("each year needs both estimates")
  if (combine == "mean" && years < 2) stop("a mean needs two years")
  r <- unname(log(tagging[, "value"] / survey[, "value"]))
  v <- unname((survey[, "se"] / survey[, "value"])^2 + (tagging[, "se"] / tagging[, "value"])^2)
  weighted <- if (years == 1) r else weighted.mean(r, 1 / v)
  if (combine == "weighted") {
    log_factor <- weighted
    log_se <- sqrt(1 / sum(1 / v))
    df <- Inf
  } else {
    log_factor <- mean(r)
    log_se <- sqrt(max(var(r), mean(v)) / years)
    df <- years - 1
  }
  z <- if (log_se > 0) log_factor / log_se else NA_real_
  statistics <- c(z = z, p_value = 2 * pt(-abs(z), df))

  suffix <- ""
  if (years > 1) {
    suffix <- c("", sprintf("[%d]", seq_len(years)))
    log_factor <- c(log_factor, r)
    log_se <- c(log_se, sqrt(v))
    df <- c(df, rep(Inf, years))
    q <- sum((r - weighted)^2 / v)
    statistics <- c(statistics, same_factor_chi_square = q, same_factor_df = years - 1,
                    same_factor_p_value = pchisq(q, years - 1, lower.tail = FALSE))
  }
  estimate <- c(exp(log_factor), expm1(-log_factor))
  se <- exp(c(log_factor, -log_factor)) * log_se
  names(estimate) <- names(se) <- c(paste0("correction_factor", suffix), paste0("bias", suffix))
  if (years == 1) {
    errors <- c(survey[, "se"], tagging[, "se"])
    estimate["difference"] <- survey[, "value"] - tagging[, "value"]
    se["difference"] <- sqrt(sum(errors^2))
    statistics["gap_between_limits"] <- abs(estimate["difference"]) - qnorm(0.975) * sum(errors)
  }
  limits <- function(method, level) {
    normal <- wald_limits(estimate, se, "normal", level)
    if (method != "log_ratio") return(if (method == "normal") normal)
    ends <- either_side(log_factor, upper_quantile(level, df) * log_se)
    normal[seq_len(2 * nrow(ends)), ] <- rbind(exp(ends), expm1(-ends[, 2:1, drop = FALSE]))
    normal
  }
  list(estimate = estimate, se = se, limits = limits, statistics = statistics)
}

# ---- Generators ----

# Fish arrive about day 40, live for about `life` days, and are each seen with chance `efficiency`.
draw_counts <- function(sets, fish = c(150, 60), life = 11.3, efficiency = 0.8) {
  one_reach <- function(reach) {
    day <- cumsum(sample(6:10, 10, replace = TRUE))
    arrives <- rnorm(fish[reach], 40, 14)
    dies <- arrives + rgamma(fish[reach], 16, 16 / life)
    alive <- colSums(outer(arrives, day, "<=") & outer(dies, day, ">"))
    list(reach = rep(LETTERS[reach], 10), day = day, count = rbinom(10, alive, efficiency),
         length = rep(round(runif(1, 0.4, 1.5), 2), 10))
  }
  replicate(sets, simplify = FALSE, list(
    counts = do.call(Map, c(c, lapply(seq_along(fish), one_reach))),
    spawner_life = c(life, 0.1 * life), observer_efficiency = c(efficiency, 0.05)
  ))
}

# Density rises from west to east, and reaches have unequal weights.
draw_reaches <- function(sets, reaches = 20, frame_length = 215) {
  replicate(sets, simplify = FALSE, {
    x <- runif(reaches)
    density <- rgamma(reaches, 3, 3 / (10 + 40 * x))
    list(
      reaches = list(density = density, weight = runif(reaches, 1, 3), x = x, y = runif(reaches),
                     shared_se = 0.1 * density),
      frame_length = c(frame_length, 0.05 * frame_length)
    )
  })
}

draw_calibrations <- function(sets, years = 3, bias = -0.25) {
  measure <- function(truth, cv) {
    lapply(truth * rlnorm(years, 0, cv), function(value) c(value, value * cv * runif(1, 0.8, 1.2)))
  }
  replicate(sets, simplify = FALSE, {
    run <- runif(years, 1000, 9000)
    list(survey = measure(run * (1 + bias), 0.15), mark_recapture = measure(run, 0.08))
  })
}

if (sys.nframe() == 0L) {
  options(digits = 10)
  show <- function(title, fit, method) {
    cat("\n", title, "\n", sep = "")
    print(cbind(estimate = fit$estimate, se = fit$se, fit$limits(method, 0.95)))
    print(fit$statistics)
  }
  counts <- list(day = seq(0, 50, 10), count = c(0, 12, 40, 31, 9, 2))
  show("An invented reach", escapement.area_under_curve(counts, c(11.3, 1), c(0.8, 0.05)), "log")
  density <- c(50, 46.7, 32, 95.7, 50.9, 21.1, 18.9, 8.9, 20, 14.6, 2.9, 34.9, 0, 52.3, 33.3, 30.1,
               25.7, 25, 27.2, 8.6, 12, 34.6, 22.5, 28.1, 18.4, 28.1, 34, 28.2, 0, 28.9)
  show("Smith River coho 2001 (Jacobs 2002, Table 3), with the frame that its total implies",
       escapement.expand_to_frame(list(density = density), 215.2), "log_t")
  show("Its survey total against an invented mark-recapture estimate",
       escapement.calibrate_surveys(c(5979, 1066 / 1.96), c(7700, 360)), "log_ratio")
}
