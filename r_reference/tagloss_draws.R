# The data generator of Hyun, Reynolds and Galbreath (2012): a binomial first sample, and an
# independent multinomial second sample with the cell probabilities of their equations 4 and 8.

second_sample_chances <- function(p1, p2, single_share, tag_loss, second_mark) {
  kept <- 1 - tag_loss
  double <- if (second_mark == "identical") c(2 * tag_loss * kept, kept^2) else c(tag_loss, kept)
  marked <- p1 * c(single_share * kept, (1 - single_share) * double)
  c(p2 * marked, p2 * (1 - sum(marked)), 1 - p2)
}

# Points on each count's empirical distribution function, named as in "seen_both<=12". The two
# differences depend on how the counts vary together.
draws.independent <- function(runs, seed, N, p1, p2, single_share, tag_loss, second_mark) {
  tagged <- NULL
  cells <- seeded(seed, {
    tagged <- rbinom(runs, N, p1)
    rmultinom(runs, N, second_sample_chances(p1, p2, single_share, tag_loss, second_mark))
  })
  recaptured <- colSums(cells[1:3, ])
  examined <- recaptured + cells[4, ]
  counts <- list(
    tagged = tagged, examined = examined, seen_single = cells[1, ], seen_one_of_two = cells[2, ],
    seen_both = cells[3, ], recaptured = recaptured, tagged_less_recaptured = tagged - recaptured,
    examined_less_recaptured = examined - recaptured
  )
  shares <- Map(function(name, values) {
    at <- unique(quantile(values, c(0.01, 1:9 / 10, 0.99), type = 1, names = FALSE))
    setNames(ecdf(values)(at), sprintf("%s<=%d", name, as.integer(at)))
  }, names(counts), counts)
  list(statistics = unlist(unname(shares)))
}

# Leaves the session's random state as it was.
seeded <- function(seed, code) {
  home <- globalenv()
  before <- get0(".Random.seed", home, inherits = FALSE)
  on.exit(
    if (is.null(before)) rm(".Random.seed", envir = home) else assign(".Random.seed", before, home)
  )
  set.seed(seed, "Mersenne-Twister", "Inversion", "Rejection")
  code
}

if (sys.nframe() == 0L) {
  print(draws.independent(1000, 1, 100000, 0.03, 0.1, 0.85, 0.3, "identical")$statistics)
}
