# Goodness of fit of the time-dependent Cormack-Jolly-Seber model, in base R: TEST 2 and TEST 3 of
# Burnham et al. (1987), split into the components 2.CT, 2.CL, 3.SR and 3.Sm.
#
# A negative freq counts fish that were removed at their last capture.

# ---- One table ----

# Pearson's chi-square and its degrees of freedom. While an expected count is below 2, the two
# latest occasions of recapture are pooled; a 2 x 2 table that is still sparse takes the chi-square
# that has the P-value of Fisher's exact test.
independence <- function(counts) {
  counts <- counts[rowSums(counts) > 0, colSums(counts) > 0, drop = FALSE]
  if (min(dim(counts)) < 2) return(c(0, 0))
  expected <- outer(rowSums(counts), colSums(counts)) / sum(counts)
  df <- prod(dim(counts) - 1)
  if (min(expected) >= 2) return(c(sum((counts - expected)^2 / expected), df))
  if (nrow(counts) > 2) stop("a table of earlier histories has an expected count below 2")
  last <- ncol(counts)
  if (last > 2) {
    counts[, last - 1] <- counts[, last - 1] + counts[, last]
    return(independence(counts[, -last]))
  }
  exact <- stats::fisher.test(counts, conf.int = FALSE)$p.value
  c(stats::qchisq(min(exact, 1), 1, lower.tail = FALSE), 1)
}

component <- function(fish, among, rows, columns) {
  if (!any(among)) return(c(0, 0))
  independence(tapply(fish[among], list(rows[among], columns[among]), sum, default = 0))
}

# ---- The tests ----

# Returns TEST 2's chi-square and degrees of freedom, then TEST 3's.
group_tests <- function(history, freq) {
  K <- nchar(history[1])
  fish <- abs(freq)
  first <- as.vector(regexpr("1", history, fixed = TRUE))
  test2 <- test3 <- c(0, 0)
  for (i in seq_len(K - 1)[-1]) {
    seen <- substr(history, i, i) == "1"
    # Occasions until the next capture; -1 if there is none.
    wait <- as.vector(regexpr("1", substring(history, i + 1), fixed = TRUE))
    again <- wait > 0
    released <- seen & (again | freq > 0)
    known_alive <- first <= i & again
    test2 <- test2 + component(fish, known_alive, seen, wait == 1) + # 2.CT
      component(fish, known_alive & wait > 1, seen, wait) # 2.CL
    test3 <- test3 + if (all(first == first[1])) {
      component(fish, released, substr(history, 1, i - 1), again)
    } else {
      component(fish, released, first == i, again) + # 3.SR
        component(fish, released & again, first == i, wait) # 3.Sm
    }
  }
  c(test2, test3)
}

survival.goodness_of_fit <- function(histories, by = NULL) {
  history <- histories[["history"]]
  freq <- if (is.null(histories[["freq"]])) rep(1, length(history)) else histories[["freq"]]
  if (!all(by %in% names(histories))) stop("by must name a column of histories")
  rows <- which(freq != 0)
  groups <- if (length(by)) split(rows, lapply(histories[by], `[`, rows), TRUE) else list(rows)
  tests <- rowSums(vapply(groups, function(at) group_tests(history[at], freq[at]), numeric(4)))
  chi_square <- tests[1] + tests[3]
  df <- tests[2] + tests[4]
  if (df == 0) stop("no table has two rows and two columns, so there is nothing to test")
  list(estimate = NULL, statistics = c(
    chi_square = chi_square, df = df,
    p_value = stats::pchisq(chi_square, df, lower.tail = FALSE), c_hat = chi_square / df,
    test2_chi_square = tests[1], test2_df = tests[2],
    test3_chi_square = tests[3], test3_df = tests[4]
  ))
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

draw.histories <- function(runs, released, phi, p) {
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
  study <- draw.histories(1, c(2000, 1000, 1000), rep(0.8, 4), rep(0.5, 4))[[1]]
  print(survival.goodness_of_fit(study$histories)$statistics)
}
