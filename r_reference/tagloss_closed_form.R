# Closed-form estimates of tag loss, and of abundance adjusted for it, in base R.
#
# second_mark is "identical" (two like tags, lost independently) or "permanent" (one losable tag
# and a permanent mark, so that seen_one_of_two are fish with the permanent mark alone).
# seen_unsure are double-tagged fish seen with at least one mark, their number unknown.
# Each reference returns estimate, se, statistics and limits(method, level); limits gives NULL for
# a method that it does not cover.

two_sided_z <- function(level) c(-1, 1) * qnorm((1 - level) / 2, lower.tail = FALSE)

limit_rows <- function(...) {
  rows <- rbind(...)
  colnames(rows) <- c("lower", "upper")
  rows
}

# ---- The loss rate ----

# Among double-tagged fish seen with a mark, the share with just one is 2 q / (1 + q) for like
# tags (Galbreath and Hyun 2008, equation 1.1) and q with a permanent mark. This inverts that.
loss_from_share <- function(share, second_mark) {
  switch(second_mark, identical = share / (2 - share), permanent = share,
         stop("second_mark must be \"identical\" or \"permanent\""))
}

share_limits <- function(x, n, method, level) {
  tail <- (1 - level) / 2
  if (method == "binomial_exact") {
    return(c(qbeta(tail, x, n - x + 1), qbeta(tail, x + 1, n - x, lower.tail = FALSE)))
  }
  # Wilson's quadratic. The product of its roots gives the lower one without cancellation.
  z <- two_sided_z(level)[2]
  upper <- (x + z^2 / 2 + z * sqrt(x * (n - x) / n + z^2 / 4)) / (n + z^2)
  c(x^2 / (n * (n + z^2) * upper), min(upper, 1))
}

tagloss.loss_rate <- function(seen_one_of_two, seen_both, seen_unsure = 0,
                              second_mark = "identical", unsure = "proportional") {
  one <- as.numeric(seen_one_of_two)
  n <- one + as.numeric(seen_both)
  stopifnot(n > 0, unsure %in% c("proportional", "whole_fish"))
  if (unsure == "whole_fish") {
    # The 2008 report's allotment. round() would send halves to the even number.
    one <- one + floor(seen_unsure * one / n + 0.5)
    n <- n + seen_unsure
  }
  share <- one / n
  loss <- loss_from_share(share, second_mark)
  like_tags <- second_mark == "identical"
  slope <- if (like_tags) 2 / (2 - share)^2 else 1
  loss_se <- if (share %in% 0:1) NA_real_ else slope * sqrt(share * (1 - share) / n)
  estimate <- c(tag_loss = loss, both_lost = if (like_tags) loss^2)
  se <- c(tag_loss = loss_se, both_lost = if (like_tags) 2 * loss * loss_se)

  limits <- function(method, level = 0.95) {
    switch(method,
      normal = limit_rows(pmin(pmax(estimate + outer(se, two_sided_z(level)), 0), 1)),
      binomial = , binomial_exact = {
        ends <- loss_from_share(share_limits(one, n, method, level), second_mark)
        limit_rows(tag_loss = ends, both_lost = if (like_tags) ends^2)
      }
    )
  }
  list(estimate = estimate, se = se, limits = limits)
}

# ---- Abundance from the marks expected to remain ----

# `released`, `keep` and `keep_slope` have one entry for each group of tagged fish: its size, the
# chance that a fish still shows a mark, and the derivative of that chance in the loss rate.
adjusted_abundance <- function(released, keep, keep_slope, loss_se, examined, recaptured,
                               formula, carry_uncertainty) {
  stopifnot(formula %in% c("petersen", "chapman", "bailey", "ricker"))
  marked <- sum(as.numeric(released))
  E <- sum(released * keep)
  C <- as.numeric(examined)
  R <- as.numeric(recaptured)
  abundance <- function(R) {
    switch(formula,
      petersen = E * C / R,
      chapman = (E + 1) * (C + 1) / (R + 1) - 1,
      bailey = E * (C + 1) / (R + 1),
      ricker = (E + 1) * (C + 1) / (R + 1)
    )
  }
  N <- abundance(R)
  variance <- switch(formula,
    petersen = E^2 * C * (C - R) / R^3,
    chapman = (E + 1) * (C + 1) * (E - R) * (C - R) / ((R + 1)^2 * (R + 2)),
    bailey = E^2 * (C + 1) * (C - R) / ((R + 1)^2 * (R + 2)),
    ricker = (E + 1)^2 * (C + 1) * (C - R) / ((R + 1)^2 * (R + 2))
  )
  if (carry_uncertainty) {
    # N is nearly proportional to E, which misses the marks truly present for two reasons: the
    # number retained is binomial, and the loss rate is an estimate.
    retention <- sum(released * keep * (1 - keep))
    estimation <- (sum(released * keep_slope) * loss_se)^2
    variance <- variance + (N / E)^2 * (retention + estimation)
  }
  se <- sqrt(variance)

  limits <- function(method, level = 0.95) {
    tail <- (1 - level) / 2
    ends <- switch(method,
      normal = N + two_sided_z(level) * se,
      log = N * exp(two_sided_z(level) * se / N),
      # Poisson limits describe R alone, so they apply only when E is taken as known.
      poisson = if (!carry_uncertainty) {
        abundance(c(qgamma(tail, R + 1, lower.tail = FALSE), qgamma(tail, R)))
      }
    )
    # A fish that lost its tags may be in both samples unrecognised, so the only certain floor is
    # the larger sample.
    if (!is.null(ends)) limit_rows(N = pmax(ends, marked, C))
  }
  list(
    estimate = c(N = N), se = c(N = se),
    statistics = c(effective_marks = E, p1 = marked / N, p2 = C / N), limits = limits
  )
}

tagloss.assumed_loss <- function(marked, examined, recaptured, tag_loss, tag_loss_se = 0,
                                 tags_per_fish = 1, formula = "chapman",
                                 carry_uncertainty = TRUE) {
  adjusted_abundance(
    released = marked,
    keep = 1 - tag_loss^tags_per_fish,
    keep_slope = -tags_per_fish * tag_loss^(tags_per_fish - 1),
    tag_loss_se, examined, recaptured, formula, carry_uncertainty
  )
}

tagloss.adjusted_petersen <- function(single_tagged = 0, double_tagged, examined, seen_single = 0,
                                      seen_one_of_two, seen_both, seen_unsure = 0,
                                      second_mark = "identical", formula = "chapman",
                                      adjustment = "consistent", carry_uncertainty = TRUE) {
  stopifnot(adjustment %in% c("consistent", "hyun_2012"))
  rate <- tagloss.loss_rate(seen_one_of_two, seen_both, seen_unsure, second_mark)
  q <- rate$estimate[["tag_loss"]]
  double <- if (adjustment == "hyun_2012") {
    # Hyun et al. (2012), below equation 11: only fish with both tags count as marked, although
    # those with one tag count as recaptures.
    c(keep = (1 - q)^2, slope = -2 * (1 - q))
  } else if (second_mark == "identical") {
    c(keep = 1 - q^2, slope = -2 * q)
  } else {
    c(keep = 1, slope = 0)
  }
  # The rate depends on how the double-tagged recaptures divide, not on how many there are, so to
  # first order it has no covariance with R. On its boundary its binomial variance is zero.
  fit <- adjusted_abundance(
    released = c(single_tagged, double_tagged),
    keep = c(1 - q, double[["keep"]]),
    keep_slope = c(-1, double[["slope"]]),
    loss_se = if (q %in% 0:1) 0 else rate$se[["tag_loss"]],
    examined, seen_single + seen_one_of_two + seen_both + seen_unsure, formula, carry_uncertainty
  )
  fit$estimate <- c(fit$estimate, rate$estimate["tag_loss"])
  fit$se <- c(fit$se, rate$se["tag_loss"])
  fit
}

# Hyun et al. (2012), equations 12 and 13, in their notation. These assume that every fish was
# double-tagged: single-tagged fish enter n1 but never mT, which inflates N.
tagloss.seber_felton <- function(single_tagged = 0, double_tagged, examined, seen_single = 0,
                                 seen_one_of_two, seen_both) {
  rate <- tagloss.loss_rate(seen_one_of_two, seen_both)
  n1 <- as.numeric(single_tagged + double_tagged)
  n2 <- as.numeric(examined)
  mB <- as.numeric(seen_one_of_two)
  mBB <- as.numeric(seen_both)
  mT <- mB + mBB
  pairs <- mB * (mB - 1) / (mT * (mBB + 1))
  # At mT = 1 this term is 0 / 0; with no four fish to choose, it is zero.
  fours <- if (mT == 1) 0 else pairs * (mB - 2) * (mB - 3) / ((mT - 1) * (mBB + 2))
  N <- (n1 + 1) * (n2 + 1) / (mT + 1) * (1 - pairs / 4) - 1
  variance <- (N + 1)^2 + (N + 1) -
    (n1 + 1) * (n1 + 2) * (n2 + 1) * (n2 + 2) / ((mT + 1) * (mT + 2)) * (1 - pairs / 2 + fours / 16)
  se <- if (variance < 0) NA_real_ else sqrt(variance)
  list(
    estimate = c(N = N, rate$estimate["tag_loss"]),
    se = c(N = se, rate$se["tag_loss"]),
    statistics = c(p1 = n1 / N, p2 = n2 / N),
    limits = function(method, level = 0.95) {
      if (method == "normal") limit_rows(N = N + two_sided_z(level) * se)
    }
  )
}

if (sys.nframe() == 0L) {
  options(digits = 10)
  report <- function(title, fit) {
    cat("\n", title, "\n", sep = "")
    print(cbind(estimate = fit$estimate, se = fit$se))
  }
  cat("Metolius kokanee 2007\n")
  report("Loss rate, unsure fish allotted (Galbreath and Hyun 2008)",
         tagloss.loss_rate(21, 30, 8, unsure = "whole_fish"))
  report("Chapman with 25% loss assumed (Galbreath and Hyun 2008)",
         tagloss.assumed_loss(3298, 11442, 277, 0.25, carry_uncertainty = FALSE))
  report("Adjusted Petersen as published (Hyun et al. 2012, Table 7)",
         tagloss.adjusted_petersen(2807, 491, 11444, 218, 24, 35,
                                   adjustment = "hyun_2012", carry_uncertainty = FALSE))
  report("Adjusted Petersen, consistent, with the uncertainty of tag loss",
         tagloss.adjusted_petersen(2807, 491, 11444, 218, 24, 35))
  report("Seber-Felton as published (Hyun et al. 2012, Table 7)",
         tagloss.seber_felton(2807, 491, 11444, 218, 24, 35))
  report("Seber-Felton, double-tagged fish alone", tagloss.seber_felton(0, 491, 11444, 0, 24, 35))
  cat("\nSmith River coho 2001 (Jacobs 2002)\n")
  report("Loss rate among carcasses", tagloss.loss_rate(8, 57))
  report("Pooled recoveries by the stated method, loss 8 / 122",
         tagloss.assumed_loss(1651, 1430, 305, 8 / 122, 0, 2, "ricker", FALSE))
  report("Pooled recoveries with loss 8 / 305, which gives the published 7,720",
         tagloss.assumed_loss(1651, 1430, 305, 8 / 305, 0, 2, "ricker", FALSE))
}
