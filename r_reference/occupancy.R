# Branch occupancy for a small tree, in base R (the model of See and Ackerman 2019).
#
# A history's probability is a sum over the sites where the fish could have ended. Each term is a
# product of chances, and each chance belongs to a choice: seen or missed at a node; which child,
# or none, at a site. The sum is maximised directly over the choices' multinomial logits.
# Only an interior maximum is covered: anything else is an error.

# ---- The tree and the data ----

# path[e, s] is TRUE if a fish that ended at e passed s. The root comes first.
site_tree <- function(tree) {
  sites <- c(setdiff(tree[["parent"]], tree[["child"]]), tree[["child"]])
  parent <- c(NA, match(tree[["parent"]], sites))
  if (length(parent) != length(sites) || anyDuplicated(sites)) stop("not a tree with one root")
  path <- diag(length(sites)) > 0
  below <- parent
  for (step in seq_along(sites)) {
    path[cbind(seq_along(sites), below)[!is.na(below), , drop = FALSE]] <- TRUE
    below <- parent[below]
  }
  # Depth first, siblings by name: correlations are named by the order of their parameters.
  route <- apply(path, 1, function(on) paste(sites[on][order(rowSums(path)[on])], collapse = " "))
  by <- order(route, method = "radix")
  list(sites = sites[by], parent = match(parent[by], by), path = path[by, by])
}

site_of <- function(columns, sites) {
  vapply(columns, function(column) {
    fits <- which(column == sites | startsWith(column, paste0(sites, "_")))
    if (length(fits)) fits[which.max(nchar(sites[fits]))] else NA_integer_
  }, 0L)
}

# Distinct histories within each group (an origin in a stratum), with their frequencies.
pooled_histories <- function(detections, tree, origin, stratum, fixed) {
  rows <- length(detections[[1]])
  labels <- function(name) if (is.null(name)) rep("all", rows) else as.character(detections[[name]])
  freq <- if (is.null(detections[["freq"]])) rep(1, rows) else detections[["freq"]]
  site <- site_of(names(detections), tree$sites)
  site <- site[!is.na(site) & site > 1]
  seen <- do.call(cbind, detections[names(site)])
  working <- colSums(seen * freq) > 0 | names(site) %in% names(fixed)
  label <- paste(labels(origin), labels(stratum))
  key <- do.call(paste, c(list(label), unname(detections[names(site)])))
  total <- rowsum(freq, key)[, 1][key]
  kept <- !duplicated(key) & total > 0
  leads <- which(kept)[!duplicated(label[kept])]
  list(seen = seen[kept, working, drop = FALSE], site = site[working], freq = unname(total[kept]),
       group = match(label[kept], label[leads]), origin = labels(origin)[leads],
       stratum = labels(stratum)[leads])
}

# ---- The likelihood ----

# One row of `power` for each history and possible end, one column for each chance.
occupancy_terms <- function(data, tree, fixed) {
  size <- length(tree$sites)
  passes <- tree$path[, data$site, drop = FALSE]
  possible <- data$seen %*% t(!passes) == 0
  if (!all(rowSums(possible) > 0)) stop("a fish was seen on two branches")
  history <- row(possible)[possible]
  end <- col(possible)[possible]
  hit <- data$seen[history, , drop = FALSE]
  miss <- passes[end, , drop = FALSE] - hit
  known <- names(fixed)
  free <- setdiff(names(data$site), known)
  colnames(miss) <- colnames(hit)
  constant <- rep(1, length(end))
  for (node in known) {
    constant <- constant * fixed[[node]]^hit[, node] * (1 - fixed[[node]])^miss[, node]
  }

  # For each group and end, the moves made: into each site on the path, then a stop if it forks.
  forks <- sort(unique(tree$parent[-1]))
  at <- c(forks, tree$parent[-1])
  made <- cbind(diag(size)[, forks, drop = FALSE], tree$path[, -1, drop = FALSE])
  groups <- seq_along(data$origin)
  owner <- outer(at == 1, groups, function(at_root, g) {
    ifelse(at_root, g, match(data$origin[g], data$origin))
  })
  column <- matrix(seq_along(at) + length(at) * (owner - 1), length(at))
  used <- sort(unique(c(column)))
  column[] <- match(column, used)
  moves <- matrix(0, length(groups) * size, length(used))
  for (g in groups) moves[(g - 1) * size + seq_len(size), column[, g]] <- made
  enters <- moves
  enters[, column[seq_along(forks), ]] <- 0

  list(
    power = cbind(miss[, free, drop = FALSE], hit[, free, drop = FALSE],
                  moves[(data$group[history] - 1) * size + end, , drop = FALSE]),
    choice = c(free, free, paste(at, owner)[used]), constant = constant, history = history,
    enters = cbind(matrix(0, nrow(enters), 2 * length(free)), enters), free = free
  )
}

# The first chance of each choice is its baseline. `slope` is d log(chance) / d logit.
occupancy_likelihood <- function(terms, freq) {
  same <- outer(terms$choice, terms$choice, "==") + 0
  free <- duplicated(terms$choice)
  function(logits, derivatives = TRUE) {
    odds <- exp(replace(numeric(length(free)), free, logits))
    chance <- odds / drop(same %*% odds)
    term <- terms$constant * exp(drop(terms$power %*% log(chance)))
    probability <- rowsum(term, terms$history)[, 1]
    loglik <- sum(freq * log(probability))
    if (!derivatives) return(loglik)
    slope <- (diag(length(free)) - t(same * chance))[, free, drop = FALSE]
    share <- term / probability[terms$history]
    fish <- share * freq[terms$history]
    term_score <- terms$power %*% slope
    score <- rowsum(term_score * share, terms$history)
    choosing <- drop(same %*% crossprod(terms$power, fish))
    information <- (choosing * chance * slope)[free, , drop = FALSE] -
      crossprod(term_score * sqrt(fish)) + crossprod(score * sqrt(freq))
    list(loglik = loglik, chance = chance, slope = slope, score = colSums(score * freq),
         information = information)
  }
}

interior_maximum <- function(likelihood, size) {
  logits <- nlminb(numeric(size), function(x) -likelihood(x, FALSE),
                   function(x) -likelihood(x)$score, function(x) likelihood(x)$information)$par
  for (polish in 1:6) {
    fit <- likelihood(logits)
    if (min(fit$chance) < 1e-7 || rcond(fit$information) < 1e-11) break
    fit$covariance <- chol2inv(chol(fit$information))
    step <- drop(fit$covariance %*% fit$score)
    if (max(abs(step)) < 1e-10) return(fit)
    logits <- logits + step
  }
  stop("the likelihood has no single interior maximum")
}

# ---- Escapement ----

# The totals, and for each group the fish that one unit of each total puts in it.
dam_totals <- function(escapement, data, stratified) {
  if (is.null(escapement)) escapement <- Map(function(origin) 1, unique(data$origin))
  if (is.null(escapement[["estimate"]])) {
    pairs <- vapply(escapement, function(x) c(unlist(x), 0)[1:2], c(0, 0))
    escapement <- list(origin = names(escapement), estimate = pairs[1, ], se = pairs[2, ])
  }
  spread <- outer(data$origin, as.character(escapement[["origin"]]), "==")
  noise <- matrix(0, length(data$origin))
  if (stratified && !is.null(escapement[["stratum"]])) {
    spread <- spread * outer(data$stratum, as.character(escapement[["stratum"]]), "==")
  } else {
    tags <- rowsum(data$freq, data$group)[, 1]
    n <- ave(tags, data$origin, FUN = sum)
    spread <- spread * tags / n
    # A square root of the multinomial covariance of each origin's shares among strata.
    noise <- t(t(diag(length(n)) - outer(data$origin, data$origin, "==") * tags / n) * sqrt(tags) / n)
  }
  if (any(rowSums(spread) == 0, colSums(spread) == 0)) stop("tags and totals must match")
  list(estimate = escapement[["estimate"]], se = escapement[["se"]], spread = spread, noise = noise)
}

hatchery_origins <- function(origins) {
  reared <- intersect(origins, c("H", "HNC", "hatchery"))
  if (all(origins %in% c(reared, "W", "wild"))) reared
}

escapement.branch_occupancy <- function(detections, tree, escapement = NULL, origin = "origin",
                                        stratum = NULL, hatchery = NULL, fixed_detection = NULL) {
  tree <- site_tree(tree)
  fixed <- unlist(fixed_detection)
  data <- pooled_histories(detections, tree, origin, stratum, fixed)
  # The only working node of a last site cannot be told from movement into that site.
  alone <- rowSums(t(tree$path)[data$site, data$site, drop = FALSE]) == 1
  fixed[setdiff(names(data$site)[alone], names(fixed))] <- 1
  terms <- occupancy_terms(data, tree, fixed)
  fit <- interior_maximum(occupancy_likelihood(terms, data$freq), sum(duplicated(terms$choice)))
  totals <- dam_totals(escapement, data, !is.null(stratum))

  origins <- sort(unique(data$origin), method = "radix")
  of_origin <- outer(data$origin, origins, "==")
  if (is.null(hatchery)) hatchery <- hatchery_origins(origins)
  reared <- origins %in% hatchery
  sites <- tree$sites[-1]
  by_site <- function(name, x) {
    setNames(c(t(x)), sprintf("%s[%s,%s]", name, rep(sites, each = length(origins)), origins))
  }
  reported <- function(log_chance, total, shift = 0) {
    run <- drop((totals$spread + shift) %*% total) * of_origin
    N <- matrix(exp(terms$enters %*% log_chance), length(tree$sites))[-1, , drop = FALSE] %*% run
    p <- c(setNames(exp(log_chance[length(terms$free) + seq_along(terms$free)]), terms$free), fixed)
    c(
      setNames(p[names(data$site)], sprintf("p[%s]", names(data$site))),
      by_site("passage", t(t(N) / colSums(run))),
      if (!is.null(escapement)) by_site("N", N),
      if (!is.null(escapement) && any(reared) && !all(reared)) {
        setNames(drop(N %*% reared) / rowSums(N), sprintf("phos[%s]", sites))
      }
    )
  }
  estimate <- reported(log(fit$chance), totals$estimate)

  # Complex-step derivatives, exact to rounding, along each independent source of error.
  nudge <- 1e-30i
  along <- function(directions, move) apply(directions, 2, function(d) Im(move(nudge * d)) * 1e30)
  covariance <- tcrossprod(cbind(
    along(fit$slope %*% t(chol(fit$covariance)),
          function(d) reported(log(fit$chance) + d, totals$estimate)),
    along(diag(totals$se, length(totals$se)),
          function(d) reported(log(fit$chance), totals$estimate + d)),
    along(totals$noise,
          function(d) reported(log(fit$chance), totals$estimate, d * (totals$spread > 0)))
  ))
  varies <- diag(covariance) > 0
  se <- replace(sqrt(diag(covariance)), !varies, NA)
  limits <- function(method, level) {
    reach <- outer(se[varies], c(-1, 1) * qnorm((1 + level) / 2))
    switch(method,
      normal = estimate[varies] + reach,
      log = estimate[varies] * exp(reach / estimate[varies])
    )
  }
  list(estimate = estimate, se = se, loglik = fit$loglik, limits = limits,
       correlation = cov2cor(covariance[varies, varies]))
}

# ---- A generator ----

# Follows `tags` fish of each origin and week up a five-site tree, and pools their histories.
draw_branches <- function(sets, tags = 400, weeks = 1) {
  tree <- list(parent = c("DAM", "DAM", "A", "A"), child = c("A", "B", "C", "D"))
  detection <- c(A = 0.6, B_D = 0.7, B_U = 0.5, C_D = 0.6, C_U = 0.7, D_D = 0.5, D_U = 0.65)
  movement <- list(W = c(A = 0.5, B = 0.2, C = 0.35, D = 0.25),
                   H = c(A = 0.4, B = 0.3, C = 0.2, D = 0.35))
  cohort <- function(origin, week) {
    passed <- matrix(0, tags, 5, dimnames = list(NULL, c("DAM", tree$child)))
    passed[, "DAM"] <- 1
    for (site in unique(tree$parent)) {
      children <- tree$child[tree$parent == site]
      chance <- movement[[origin]][children]
      if (site == "DAM") chance <- chance * c(0.85, 1.1)^((week - 1) %% 3)
      here <- passed[, site] == 1
      chosen <- rmultinom(sum(here), 1, c(chance, 1 - sum(chance)))
      passed[here, children] <- t(chosen)[, seq_along(children)]
    }
    seen <- passed[, sub("_.*", "", names(detection))] *
      rbinom(tags * length(detection), 1, rep(detection, each = tags))
    code <- drop(seen %*% 2^seq_along(detection))
    first <- !duplicated(code)
    c(list(origin = rep(origin, sum(first)), week = rep(week, sum(first)),
           freq = tabulate(match(code, code[first]))),
      setNames(lapply(seq_along(detection), function(node) seen[first, node]), names(detection)))
  }
  origin <- rep(names(movement), each = weeks)
  week <- rep(seq_len(weeks), 2)
  replicate(sets, simplify = FALSE, {
    total <- round(runif(2 * weeks, 5, 15) * tags)
    inputs <- list(
      detections = do.call(Map, c(c, unname(Map(cohort, origin, week)))), tree = tree,
      escapement = list(origin = origin, estimate = total, se = total * 0.08)
    )
    if (weeks > 1) {
      inputs$stratum <- "week"
      inputs$escapement$stratum <- week
    }
    inputs
  })
}

if (sys.nframe() == 0L) {
  set.seed(1)
  cat("A simulated season: two origins, two weeks, 400 tags in each\n")
  fit <- do.call(escapement.branch_occupancy, draw_branches(1, weeks = 2)[[1]])
  print(round(cbind(estimate = fit$estimate, se = fit$se), 4))
  cat("Log-likelihood", format(fit$loglik, digits = 10), "\n")
}
