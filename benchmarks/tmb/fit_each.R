# Usage: Rscript fit_each.R FOLDER. Fits each row of FOLDER/sets.csv with the template in FOLDER,
# and writes FOLDER/tmb.csv. Prints the processor seconds of the loop, compilation left out.
setwd(commandArgs(TRUE)[1])
invisible(TMB::compile("full_likelihood.cpp", "-O2"))
dyn.load(TMB::dynlib("full_likelihood"))
sets <- as.matrix(read.csv("sets.csv"))

fit <- function(row) {
  counts <- as.numeric(row[1:6])
  caught <- c(counts[1] + counts[2], counts[3])
  loss <- (counts[5] + 0.5) / (counts[5] + (2 - row[["permanent"]]) * counts[6] + 1)
  N <- 1.01 * max(caught, caught[1] * (1 - loss) * caught[2] / sum(counts[4:6]))
  start <- list(
    log_N = log(N), logit_loss = qlogis(loss),
    logit_p = qlogis((if (row[["equal"]] == 1) mean(caught) else caught) / N)
  )
  model <- TMB::MakeADFun(
    list(counts = counts, permanent = row[["permanent"]]), start, DLL = "full_likelihood", silent = TRUE
  )
  best <- nlminb(model$par, model$fn, model$gr, model$he)
  variance <- tryCatch(solve(model$he(best$par))[1, 1], error = function(condition) NA)
  c(N = exp(best$par[[1]]), N_se = exp(best$par[[1]]) * sqrt(variance), loglik = -best$objective)
}

guarded <- function(row) tryCatch(fit(row), error = function(condition) c(N = NA, N_se = NA, loglik = NA))
invisible(suppressWarnings(apply(sets[1:20, ], 1, guarded)))
time <- system.time(fits <- suppressWarnings(t(apply(sets, 1, guarded))))
write.csv(format(as.data.frame(fits), digits = 17), "tmb.csv", row.names = FALSE, quote = FALSE)
cat("\n", time[["user.self"]] + time[["sys.self"]], "\n")
