test_that("ids are bare, text or a formula, as pairs or as blocks", {
  d <- transform(trial, arm = arm == "drug", site = block > 10, id = block %% 10)
  name <- "block"
  fits <- list(
    paired_effects(y ~ arm, d, ~block), paired_effects(y ~ arm, d, name),
    paired_effects(y ~ arm, d, blocks = block), paired_effects(y ~ arm, d, blocks = "block"),
    paired_effects(y ~ arm, d, blocks = ~ site + id), paired_effects(y ~ arm, d, ~ site:id),
    paired_effects(y ~ arm, d, c(site, id)), paired_effects(y ~ arm, d, site * 10 + id),
    paired_effects(y ~ arm, d, d$block), do.call(paired_effects, list(y ~ arm, d, d$block)),
    paired_effects(y ~ arm, d, block, clusters = ~ block + arm)
  )
  for (fit in fits) expect_equal(tidy(fit)$std.error, tidy(fit_of())$std.error)
  expect_error(paired_effects(y ~ arm, d, block, blocks = block), "only one")
  expect_error(paired_effects(y ~ arm, d, blok), "did you mean 'block'", class = "fastpair_error")
})

test_that("every option that names columns takes them bare, as text or in a formula", {
  d <- transform(trial, half = block > 10, taken = (arm == "drug") * age, k = block %% 3)
  roles <- c(by = "half", covariates = "age", level_covariates = "age", dose = "taken",
             sample_weights = "age", exposure = "age")
  for (role in names(roles)) {
    ways <- list(roles[[role]], as.name(roles[[role]]), reformulate(roles[[role]]))
    rows <- lapply(ways, function(way) {
      tidy(suppressWarnings(do.call(fit_of, c(list(d, rng = 1), setNames(list(way), role)))))
    })
    expect_identical(rows[[2]], rows[[1]])
    expect_identical(rows[[3]], rows[[1]])
  }
  expect_equal(coef(fit_of(covariates = c(age, w)))[[1]], by_lm(trial[c("age", "w")]))
  expect_equal(coef(fit_of(covariates = list(y = age)))[[1]], by_lm(trial$age))
  expect_equal(coef(fit_of(d, covariates = k, factors = k)), coef(fit_of(d, covariates = ~ factor(k))))
  expect_equal(tidy(fit_of(by = block > 10))$subgroup, c(NA, "FALSE", "TRUE"))
  local_values <- trial$age
  expect_equal(coef(fit_of(covariates = local_values))[[1]], by_lm(trial$age))
})

test_that("a variable that names columns comes before a column of its name, with a warning", {
  w <- "age"
  expect_warning(fit <- fit_of(covariates = w), "write covariates = ~w")
  expect_equal(coef(fit)[[1]], by_lm(trial$age))
  w <- 1:40
  expect_equal(coef(fit_of(covariates = w))[[1]], by_lm(trial$w))
})

test_that("what could be read in two ways is refused, and no error is R's own", {
  refused <- function(fit, cause) expect_error(fit, cause, class = "fastpair_error")
  refused(fit_of(covariates = age + w), "write covariates = ~ age \\+ w")
  refused(fit_of(exposure = ~ age - w), "arithmetic in I")
  refused(fit_of(weights = age), "as sample_weights")
  refused(fit_of(weights = "age"), "as sample_weights")
  refused(fit_of(weights = trial$age), "as sample_weights")
  refused(fit_of(by = sx), "did you mean 'sex'")
  refused(fit_of(covariates = ~ag), "did you mean 'age'")
  refused(fit_of(covariates = ~ log(ag)), "cannot evaluate log\\(ag\\)")
  refused(fit_of(level = high), "cannot evaluate level")
  refused(fit_of(formula = y ~ cbind(age, w)), "one column")
  refused(fit_of(formula = y ~ .), "the arm alone")
})

test_that("a dot is every column that has no other role", {
  expect_equal(coef(fit_of(covariates = ~.)), coef(fit_of(covariates = ~ age + sex + w)))
  expect_equal(coef(fit_of(covariates = ~ . - sex - arm))[[1]], by_lm(trial[c("age", "w")]))
  fit <- paired_effects(y ~ arm, trial, trial[["block"]], covariates = ~., control = "none")
  expect_equal(coef(fit), coef(fit_of(covariates = ~.)))
  d <- transform(trial, sex = NULL, half = block > 10)
  fit <- fit_of(d, cbind(y, log(w^2)) ~ arm, covariates = ~., by = half)
  expect_equal(coef(fit)[[1]], by_lm(trial$age))
  expect_equal(coef(fit_of(trial[c("y", "arm", "block")], covariates = ~.)), coef(fit_of()))
  report <- paired_report(y ~ arm, trial, block, covariates = age, baseline = ~., control = "none")
  expect_setequal(report$baseline$variable, c("age", "sex", "w"))
})

test_that("subset picks rows as in lm, and messages count those of the data", {
  expected <- tidy(fit_of(trial[21:40, ], rng = 1))
  trial$late <- ifelse(trial$block > 10, TRUE, NA)
  fits <- list(
    fit_of(trial, subset = block > 10, rng = 1), fit_of(trial, subset = ~ block > 10, rng = 1),
    fit_of(trial, subset = late, rng = 1), fit_of(trial, subset = "late", rng = 1),
    fit_of(trial, subset = 21:40, rng = 1), fit_of(trial, subset = -(1:20), rng = 1)
  )
  for (fit in fits) expect_equal(tidy(fit), expected)
  trial$y[c(3, 25)] <- NA
  expect_error(fit_of(trial, subset = block > 10), "in row 25")
  trial$y <- structure(replace(trial$w, 27, -9), na_values = -9, class = "haven_labelled")
  expect_error(fit_of(trial, subset = block > 10), "in row 27")
  expect_error(fit_of(subset = block > 99), "no rows")
  for (wrong in list(c(TRUE, FALSE), 1:41, rep(0:1, 20))) expect_error(fit_of(subset = wrong), "subset must")
})

test_that("an arm called control is the control", {
  trial$arm[trial$arm == "none"] <- "control"
  expect_equal(coef(paired_effects(y ~ arm, trial, block)), coef(fit_of()))
  trial$arm <- factor(trial$arm, c("drug", "control"))
  expect_equal(coef(paired_effects(y ~ arm, trial, block)), coef(fit_of()))
})

test_that("each gives every experiment the rows that it has alone", {
  d <- transform(trial, study = ifelse(block > 8, "late", "early"), block = (block - 1) %% 12)
  rows <- tidy(fit_of(d, each = study, covariates = ~age, rng = 1))
  alone <- tidy(fit_of(d[d$study == "late", ], covariates = ~age, rng = 1))
  expect_equal(rows$experiment, c("early", "late"))
  expect_equal(rows$term, c("early: drug", "late: drug"))
  expect_identical(rows$estimate[2], alone$estimate)
  expect_identical(rows$p.value[2], alone$p.value)
})
