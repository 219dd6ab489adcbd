test_that("the usual methods agree with one another", {
  fit <- do.call(tagloss_exact_likelihood, datasets_metolius())
  expect_output(print(fit), "102,668")
  expect_output(print(summary(fit, level = 0.9, method = "normal")), "90% normal")
  expect_equal(coef(summary(fit))[, "Std. Error"], sqrt(diag(vcov(fit))))
  expect_equal(confint(fit, 1, 0.9, "normal"), stats::confint.default(fit, 1, 0.9))
  expect_equal(AIC(fit), fit$aic)
  expect_equal(broom::glance(fit)$AIC, fit$aic)
  expect_equal(broom::tidy(fit, conf.int = TRUE)$conf.high, unname(confint(fit)[, 2]))
  expect_refused(logLik(ratio_phos(c(300, 60), c(700, 105))), "no likelihood")
  expect_refused(summary(fit, sed = 1), "Did you mean 'seed'")
  expect_refused(confint(fit, level = 95), "Did you mean 0.95")
})

test_that("predictions are the fitted rates", {
  fit <- cjs(fish, phi = ~sex, p = ~1)
  expect_equal(nobs(fit), sum(survival_m_array(fish)$released))
  predicted <- predict(fit, data.frame(sex = "F"))
  expect_equal(predicted$estimate[1], coef(fit)[["phi[sex=F]"]])
  expect_refused(predict(closed_chapman(109, 177, 57)), "no formulas")
})

test_that("a seed is a double, and decides the resampling", {
  fit <- closed_chapman(109, 177, 57)
  limits <- function(seed) confint(fit, method = "bootstrap_histories", seed = seed, replicates = 200)
  expect_identical(limits(2^32), limits(2^32))
  expect_false(identical(limits(1), limits(2)))
})

test_that("notes are warnings, and errors are conditions without a traceback", {
  raised <- capture_warnings(fit <- closed_chapman(50, 50, 0))
  expect_identical(raised, fit$notes)
  expect_s3_class(tryCatch(closed_chapman(50, 50, 0), warning = identity), "markrecap_note")
  expect_equal(confint(fit)[1, 2], Inf)
  error <- tryCatch(closed_chapman(-1, 177, 57), markrecap_error = identity)
  expect_identical(conditionMessage(error), "marked is -1: it cannot be negative.")
  expect_error(tagloss_loss_rate(0, 0), class = "markrecap_not_estimable_error")
})

test_that("a plot goes to the current device and leaves its settings", {
  path <- tempfile(fileext = ".png")
  grDevices::png(path)
  margins <- par("mar")
  plot(cjs(fish))
  expect_equal(par("mar"), margins)
  grDevices::dev.off()
  expect_gt(mean(png::readPNG(path) < 0.9), 0.002)
})

test_that("results survive saveRDS, with their covariance, and JSON", {
  fit <- cjs(fish, ~sex, ~1)
  twice <- ratio_product(list(list(fit, "phi[sex=F]"), 2))
  gap <- function(x) ratio_difference(x$twice, list(x$fit, "phi[sex=F]"))$se
  kept <- list(fit = fit, twice = twice)
  read <- unserialize(serialize(kept, NULL))
  expect_equal(confint(read$fit), confint(fit))
  expect_equal(gap(read), gap(kept))
  path <- tempfile(fileext = ".json")
  save_result(fit, path)
  expect_identical(coef(load_result(path)), coef(fit))
})

test_that("a saved result whose file has changed is not refitted in silence", {
  path <- tempfile(fileext = ".csv")
  write.csv(fish, path, row.names = FALSE)
  read <- unserialize(serialize(cjs(path), NULL))
  write.csv(fish[1:4, ], path, row.names = FALSE)
  expect_refused(confint(read), "other figures")
})
