# Requires: msm
#
# Ratios, products, pHOS and any function of estimates, with variances from msm::deltamethod.

# ---- Inputs ----

# Each estimate is a number or c(estimate, SE). `covariance` is that of the first two, or a whole
# matrix as a list of rows.
joint <- function(estimates, covariance = NULL) {
  estimates <- lapply(estimates, unlist)
  mean <- vapply(estimates, function(x) as.numeric(x[[1]]), 0)
  se <- vapply(estimates, function(x) if (length(x) > 1) as.numeric(x[[2]]) else 0, 0)
  V <- diag(se^2, length(se))
  if (is.list(covariance) || is.matrix(covariance)) {
    V <- matrix(unlist(covariance), length(se), length(se), byrow = TRUE)
  } else if (!is.null(covariance)) {
    V[1, 2] <- V[2, 1] <- covariance
  }
  list(mean = mean, V = V)
}

# The operations that text may use, and how many operands each takes.
operand_counts <- function() {
  list(`+` = 1:2, `-` = 1:2, `*` = 2, `/` = 2, `^` = 2, `(` = 1, exp = 1, log = 1, sqrt = 1)
}

# Text comes from a user, so nothing in it is evaluated until all of it is known to be arithmetic.
# The estimates are renamed x1, x2, ..., which cannot be mistaken for anything else.
arithmetic <- function(text, known) {
  checked <- function(node) {
    if (is.numeric(node) && is.finite(node)) return(as.numeric(node))
    if (is.name(node)) {
      at <- match(as.character(node), known)
      if (is.na(at)) stop("function uses '", as.character(node), "', which is not an estimate")
      return(as.name(paste0("x", at)))
    }
    counts <- if (is.call(node) && is.name(node[[1]])) operand_counts()[[as.character(node[[1]])]]
    if (!(length(node) - 1) %in% counts || !is.null(names(node))) {
      stop("function may hold only numbers, names, + - * / ^, parentheses, exp, log and sqrt")
    }
    as.call(c(node[[1]], lapply(as.list(node)[-1], checked)))
  }
  if (!is.character(text) || length(text) != 1) stop("function must be text")
  parsed <- parse(text = text, keep.source = FALSE)
  if (length(parsed) != 1) stop("function must be one expression")
  checked(parsed[[1]])
}

named_expressions <- function(texts, known) {
  lapply(if (is.null(names(texts))) list(value = texts) else texts, arithmetic, known)
}

value_at <- function(expression, x) {
  operations <- mget(names(operand_counts()), baseenv())
  eval(expression, c(setNames(as.list(x), paste0("x", seq_along(x))), operations), emptyenv())
}

# ---- Limits ----

# Normal limits on the plain, log or logit scale.
scaled_limits <- function(estimate, se, method, level) {
  spread <- outer(se, c(-1, 1) * qnorm((1 + level) / 2))
  positive <- ifelse(estimate > 0, estimate, NaN)
  p <- ifelse(estimate > 0 & estimate < 1, estimate, NaN)
  switch(method,
    delta = ,
    normal = estimate + spread,
    log = exp(log(positive) + spread / positive),
    logit = plogis(qlogis(p) + spread / (p * (1 - p)))
  )
}

# ---- Estimators ----

through_msm <- function(expressions, inputs) {
  estimate <- vapply(expressions, value_at, 0, inputs$mean)
  formulas <- lapply(expressions, function(e) as.formula(call("~", e)))
  # msm transposes the Jacobian of several functions of one estimate, so an unused one is added.
  covariance <- msm::deltamethod(
    formulas, c(unname(inputs$mean), 0), rbind(cbind(inputs$V, 0), 0), ses = FALSE
  )
  se <- sqrt(pmax(diag(covariance), 0))
  list(estimate = estimate, se = se, correlation = covariance / outer(se, se),
       limits = function(method, level = 0.95) scaled_limits(estimate, se, method, level))
}

msm.delta_method <- function(`function`, estimates, covariance = NULL) {
  expressions <- named_expressions(`function`, names(estimates))
  through_msm(expressions, joint(estimates, covariance))
}

msm.ratio <- function(numerator, denominator, covariance = NULL) {
  through_msm(list(ratio = quote(x1 / x2)), joint(list(numerator, denominator), covariance))
}

msm.product <- function(estimates, covariance = NULL) {
  product <- str2lang(paste0("x", seq_along(estimates), collapse = " * "))
  through_msm(list(product = product), joint(estimates, covariance))
}

msm.phos <- function(hatchery, wild, covariance = NULL, broodstock = 0, harvest = 0,
                     variance = "delta") {
  variance <- match.arg(variance, c("delta", "see_ackerman"))
  inputs <- joint(list(hatchery, wild, broodstock, harvest), covariance)
  spawners <- through_msm(list(h = quote(x1 - x3 - x4), w = quote(x2)), inputs)
  fit <- if (variance == "delta") {
    through_msm(list(phos = quote((x1 - x3 - x4) / (x1 - x3 - x4 + x2))), inputs)
  } else {
    # The report's SE is the delta method's at a correlation of -1.
    opposed <- list(mean = spawners$estimate, V = tcrossprod(spawners$se * c(1, -1)))
    through_msm(list(phos = quote(x1 / (x1 + x2))), opposed)
  }
  # At 0 or 1 the logit limits give way to Fieller's, which msm does not have.
  limits <- function(method, level = 0.95) {
    if (method != "logit" || all(spawners$estimate > 0)) fit$limits(method, level)
  }
  list(estimate = fit$estimate, se = fit$se,
       statistics = c(hatchery_spawners = spawners$estimate[["h"]]), limits = limits)
}

if (sys.nframe() == 0L) {
  options(digits = 10)
  cat("pHOS of 300 (SE 60) hatchery and 700 (SE 105) wild fish\n")
  for (variance in c("delta", "see_ackerman")) {
    fit <- msm.phos(c(300, 60), c(700, 105), variance = variance)
    cat(variance, ": ", fit$estimate, ", SE ", fit$se, "\n", sep = "")
  }
}
