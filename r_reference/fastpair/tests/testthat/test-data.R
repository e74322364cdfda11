test_that("every kind of NA is missing", {
  for (name in c("haven", "bit64")) skip_if_not_installed(name)
  gap <- function(x, value = NA) replace(x, 3, value)
  whole <- as.integer(trial$age)
  columns <- list(
    gap(trial$age), gap(trial$age, NaN), gap(whole), gap(whole > 50), gap(trial$sex),
    gap(factor(trial$sex)), addNA(gap(factor(trial$sex))), gap(as.Date("2020-01-01") + whole),
    gap(as.POSIXct("2020-01-01", "Asia/Tokyo") + 9999 * whole), gap(bit64::as.integer64(whole)),
    gap(as.difftime(whole, units = "hours")), gap(trial$age, haven::tagged_na("a")),
    haven::labelled_spss(gap(trial$age, -99), c(refused = -99), na_values = -99),
    haven::labelled_spss(gap(trial$age, 999), na_range = c(900, Inf))
  )
  for (column in columns) {
    trial$x <- column
    expect_error(fit_of(trial, covariates = ~x), "has no value.* in row 3")
  }
  expect_error(fit_of(trial, covariates = ~ I(x^2)), "has no value.* in row 3")
})

test_that("factors keep their order, and are categories even if they look like numbers", {
  trial$dose <- factor(rep(c(10, 2, 5, 2, 10), 8))
  expect_equal(coef(fit_of(trial, covariates = ~dose))[[1]], by_lm(model.matrix(~dose, trial)[, -1]))
  trial$grade <- ordered(c("low", "high", "mid")[c(2, 1)], c("low", "mid", "high"))
  expect_equal(coef(fit_of(trial, grade ~ arm, numeric = "grade"))[[1]], 2)
  trial$stage <- factor(ifelse(trial$block > 10, "late", "soon"), c("soon", "late"))
  expect_equal(tidy(fit_of(trial, by = ~stage))$subgroup, c(NA, "soon", "late"))
})

test_that("dates are days, and large ids stay apart", {
  skip_if_not_installed("bit64")
  trial$day <- as.Date("2020-01-01") + round(trial$age)
  trial$block <- bit64::as.integer64(2)^60L + trial$block
  expect_equal(coef(fit_of(trial, covariates = ~day))[[1]], by_lm(round(trial$age)))
})

test_that("a tibble with haven's labels, odd names and a list column", {
  skip_if_not_installed("haven")
  data <- tibble::tibble(
    `pair id` = trial$block, `the arm` = haven::labelled(rep(2:1, 20), c(none = 1L, drug = 2L)),
    `pain [mm]` = structure(trial$y, label = "Pain at rest"), `age in years` = trial$age,
    other = as.list(1:40)
  )
  report <- paired_report(`pain [mm]` ~ `the arm`, data, `pair id`, covariates = ~`age in years`,
                          control = "none", estimator = "R2", draws = 99)
  expect_equal(coef(report), c(drug = by_lm(trial$age)))
  expect_output(print(report), "Pain at rest")
  expect_error(paired_effects(other ~ `the arm`, data, `pair id`, control = "none"), "other")
})

test_that("text in another encoding stays what it is", {
  trial$arm <- iconv(ifelse(trial$arm == "drug", "th\u00e9", "none"), "UTF-8", "latin1")
  expect_named(coef(fit_of(trial)), "th\u00e9")
})

test_that("clusters and ids in two columns", {
  twice <- transform(rbind(trial, trial), site = block > 10, id = block %% 10)
  fit <- paired_effects(y ~ arm, twice, c("site", "id"), clusters = paste(block, arm), control = "none")
  expect_equal(c(coef(fit), nobs(fit)), c(coef(fit_of()), 80))
})

test_that("censored times are refused in every role, and however they come", {
  skip_if_not_installed("survival")
  Surv <- survival::Surv
  trial$s <- Surv(trial$age, trial$w > 0)
  for (formula in c(Surv(age, w > 0) ~ arm, Surv(age) ~ arm, s ~ arm, I(s) ~ arm, cbind(y, s) ~ arm)) {
    expect_error(fit_of(trial, formula), "censored times", class = "fastpair_error")
  }
  for (covariates in list(~s, "s", ~ s:age, ~.)) {
    expect_error(fit_of(trial, covariates = covariates), "censored times")
  }
  expect_error(fit_of(trial, s ~ arm, subset = block > 3), "censored times")
  expect_equal(coef(fit_of(trial)), coef(fit_of()))
})

test_that("a class is heeded, refused or named", {
  trial$x <- structure(trial$y, class = "Period")
  expect_error(fit_of(trial, x ~ arm), "of class Period")
  trial$x <- structure(cbind(trial$y, trial$w), class = "bounds")
  expect_error(fit_of(trial, x ~ arm), "single values")
  trial$x <- array(trial$y, c(40, 2, 2))
  expect_error(fit_of(trial, x ~ arm), "single values")
  trial$x <- structure(trial$y, class = "angle")
  expect_warning(fit_of(trial, x ~ arm), "has the class angle")
  for (unit in c("secs", "hours", "weeks")) {
    trial$x <- as.difftime(trial$y, units = unit)
    expect_equal(coef(expect_silent(fit_of(trial, x ~ arm))), coef(fit_of()))
  }
})

test_that("the parts of a matrix replace no column, and no other part", {
  trial$m1 <- trial$w
  trial$m <- cbind(trial$age, trial$age^2)
  expect_equal(coef(fit_of(trial, covariates = ~ m + m1))[[1]], by_lm(cbind(trial$m, trial$w)))
  colnames(trial$m) <- c("a", "a")
  expect_equal(coef(fit_of(trial, covariates = ~m))[[1]], by_lm(trial$m))
  expect_equal(coef(fit_of(covariates = ~ splines::ns(age, 2)))[[1]], by_lm(splines::ns(trial$age, 2)))
})
