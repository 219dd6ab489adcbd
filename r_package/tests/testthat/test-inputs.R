test_that("every kind of NA is refused by name", {
  for (na in list(NA, NA_integer_, NA_real_, NaN, NA_character_, factor(NA), as.Date(NA))) {
    expect_refused(closed_chapman(109, na, 57), "examined is NA")
  }
  expect_refused(closed_chapman(109, 177, 57, fractional = NA), "fractional is NA")
  expect_refused(closed_schnabel(c(40, NA), c(0, 6)), "examined[2] is NA")
  expect_refused(closed_complete_mixing(c(9, 9), rbind(1:2, c(NA, 1))), "recaptured[2, 1] is NA")
  expect_refused(design_precision(closed_chapman, list(N = NA)), "truth$N is NA")
  expect_refused(cjs(replace(fish, cbind(2, 1), NA)), "row 2, the history is missing")
  expect_refused(cjs(replace(fish, cbind(2, 2), NA)), "row 2")
  expect_refused(cjs(replace(fish, cbind(2, 3), NA), ~sex), "sex")
  expect_refused(cjs(cbind(fish, wild = c(TRUE, NA)), ~wild), "wild")
})

test_that("what cannot be passed is named", {
  expect_refused(closed_chapman(109, 177), "closed_chapman needs recaptured")
  expect_refused(closed_chapman(109, 177, 57i), "recaptured is of class complex")
  expect_refused(closed_chapman(109, factor(177), 57), "examined must be a number")
  expect_refused(cjs(fish, phi = y ~ sex), "phi must be a one-sided formula")
  expect_refused(cjs(fish, fixed = c("p[2]" = 1, 0.5)), "fixed needs a different name")
  expect_refused(ratio_delta_method(sqrt, list(a = c(1, 1))), "is an R function")
  expect_refused(fit_many(mean, fish), "give an estimator")
  expect_refused(design_grid(1:3), "by name")
})

test_that("a factor's first level is the reference", {
  expect_match(grep("sex", names(coef(cjs(fish, ~sex))), value = TRUE)[1], "sex=M")
  fish$sex <- relevel(fish$sex, "F")
  expect_match(grep("sex", names(coef(cjs(fish, ~sex))), value = TRUE)[1], "sex=F")
})

test_that("labels on numbers are ignored, and tables count as vectors", {
  counts <- c(M = 109, C = 177, R = 57)
  expect_equal(closed_chapman(counts[1], counts[2], counts[3])$se, closed_chapman(109, 177, 57)$se)
  examined <- table(rep(c("a", "b"), c(357, 1073)))
  expect_equal(
    quietly(closed_equal_marked_fraction(examined, c(a = 65, b = 240)))$statistics,
    quietly(closed_equal_marked_fraction(c(357, 1073), c(65, 240)))$statistics
  )
})

test_that("histories may be a file, a tibble, a list, a vector or a matrix", {
  expected <- coef(cjs(fish))
  path <- tempfile("\u00e5 ", fileext = ".csv")
  write.csv(fish, path, row.names = FALSE)
  each <- rep(fish$history, fish$freq)
  seen <- do.call(rbind, strsplit(each, "")) == "1"
  tibble <- structure(fish, class = c("tbl_df", "tbl", "data.frame"))
  for (given in list(path, tibble, as.list(fish), each, factor(each), seen, seen + 0)) {
    expect_equal(coef(cjs(given)), expected)
  }
})

test_that("a table comes back with its digits, text and gaps, even with one row", {
  table <- data.frame(x = c(pi, NA, 2^40, Inf), river = c("R\u00f8dli", NA, "a", "b"))
  expect_identical(io_read_table(table), table)
  expect_identical(io_read_table(table[1, ]), table[1, ])
})
