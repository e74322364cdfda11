test_that("the numbers are those of t.test and lm", {
  expected <- t.test(trial$y[trial$arm == "drug"], trial$y[trial$arm == "none"], paired = TRUE)
  fit <- fit_of()
  expect_equal(coef(fit), c(drug = expected$estimate[[1]]))
  expect_equal(confint(fit), matrix(expected$conf.int, 1, dimnames = list("drug", c("2.5 %", "97.5 %"))))
  expect_equal(tidy(fit)$p.value, expected$p.value)
  expect_equal(nobs(fit), 40)
  expect_named(coef(paired_effects(y ~ I(arm == "drug"), trial, block)), "TRUE")
  expect_output(print(fit), "Average treatment effect")
  for (covariates in c(~ age + sex, ~ poly(age, 2), ~ log(age) * sex)) {
    expected <- by_lm(model.matrix(covariates, trial)[, -1])
    expect_equal(coef(fit_of(covariates = covariates))[[1]], expected)
  }
})

test_that("each row has a term of its own, and nobs counts a unit once", {
  three <- rbind(trial, transform(trial[trial$arm == "drug", ], arm = "diet"))
  three$half <- three$block > 10
  fit <- fit_of(three, cbind(y, twice = 2 * y) ~ arm, by = ~half)
  expect_equal(anyDuplicated(tidy(fit)$term), 0)
  expect_equal(coef(fit)[["twice: diet"]], 2 * coef(fit)[["y: drug"]])
  expect_equal(c(nrow(tidy(fit)), nobs(fit)), c(12, 60))
  pooled <- fit_of(three, treated = list(any = c("diet", "drug")), larger_sets = "keep")
  expect_equal(coef(pooled), c(any = coef(fit)[["y: drug"]]))
})

test_that("set.seed fixes the draws", {
  p <- function(seed) {
    set.seed(seed)
    tidy(fit_of(formula = w ~ arm))$p.randomization
  }
  expect_identical(p(1), p(1))
  expect_gt(length(unique(sapply(1:4, p))), 1)
  expect_equal(glance(fit_of(rng = 7))$seed, "7")
})

test_that("a result is plain R", {
  report <- paired_report(y ~ arm, trial, block, covariates = ~age, control = "none", draws = 99)
  saveRDS(report, path <- tempfile())
  expect_identical(readRDS(path), report)
  expect_equal(report$flow$n.analysed, c(20, 20))
})

test_that("a report is written, also before there are outcomes", {
  paired_report(y ~ arm, trial, "block", control = "none", labels = c(y = "Pain"),
                file = path <- tempfile(fileext = ".html"))
  expect_match(paste(readLines(path), collapse = ""), "Pain")
  early <- paired_report(~arm, trial, block, control = "none", baseline = ~ age + sex)
  expect_output(print(early), "age")
  expect_error(coef(early), "no outcome")
})

test_that("a report has medians, and labels for values", {
  d <- transform(trial, late = block > 10, old = as.numeric(age > median(age)))
  labels <- list(arm = c(none = "Usual care"), late = c("TRUE" = "Late"),
                 old = list("Age group", c("0" = "Younger", "1" = "Older")))
  report <- paired_report(y ~ arm, d, block, control = "none", by = late, baseline = ~ age + old,
                          medians = age, labels = labels, file = path <- tempfile(fileext = ".md"))
  rows <- report$baseline
  expect_equal(unlist(rows[1, c("q1", "median", "q3")]),
               quantile(d$age[d$arm == "none"], 1:3 / 4, type = 2), ignore_attr = TRUE)
  expect_equal(rows$arm[1], "Usual care")
  expect_equal(unique(rows$level), c(NA, "Younger", "Older"))
  expect_equal(tidy(report)$subgroup, c(NA, "FALSE", "Late"))
  lines <- readLines(path, encoding = "UTF-8")
  expect_match(lines, "Age group", all = FALSE)
  code <- lines[grep("^fastpair::paired_report", lines):(length(lines) - 1)]
  expect_identical(eval(parse(text = code)), report)
})

test_that("an interval is never given at a level that it does not have", {
  expect_error(confint(fit_of(), level = 0.9), "fit again")
  expect_warning(rows <- tidy(fit_of(), conf.level = 0.9), "fit again")
  expect_true(is.na(rows$conf.low))
  expect_equal(colnames(confint(fit_of(level = 0.9))), c("5 %", "95 %"))
})

test_that("modelsummary shows it", {
  skip_if_not_installed("modelsummary")
  fit <- fit_of()
  cells <- modelsummary::modelsummary(list(fit = fit), "data.frame", statistic = "conf.int")$fit
  expect_equal(cells[1:3], c(sprintf("%.3f", coef(fit)),
                             sprintf("[%.3f, %.3f]", confint(fit)[1], confint(fit)[2]), "40"))
})

test_that("errors and warnings are R's own, and count rows from 1", {
  trial$y[3] <- NA
  expect_error(fit_of(trial), "in row 3", class = "fastpair_error")
  expect_warning(fit_of(trial, missing = "drop"), "dropped 1 of 20", class = "fastpair_warning")
  expect_error(fit_of(formula = y ~ arm + age), "the arm alone")
  expect_error(fit_of(mising = "drop"), "mising", class = "fastpair_error")
  expect_error(fit_of(treatment = "sex"), "given by the formula")
  expect_error(paired_effects(y ~ arm, trial), "pairs = block")
  expect_error(fit_of(as.matrix(trial)), "data frame")
})

test_that("the seed of glance repeats the draws", {
  fit <- fit_of(formula = w ~ arm)
  expect_identical(fit_of(formula = w ~ arm, rng = glance(fit)$seed), fit)
  exact <- fit_of(trial[1:12, ])
  expect_identical(fit_of(trial[1:12, ], rng = glance(exact)$seed), exact)
  expect_equal(glance(fit_of(rng = "18446744073709551617"))$seed, "18446744073709551617")
})

test_that("statistic is the t against no effect, and summary has it", {
  expected <- t.test(trial$y[trial$arm == "drug"], trial$y[trial$arm == "none"], paired = TRUE)
  expect_equal(tidy(fit_of())$statistic, expected$statistic[[1]])
  ratio <- tidy(fit_of(effect = "ratio"))
  expect_equal(ratio$statistic, log(ratio$estimate) / (ratio$std.error / ratio$estimate))
  expect_equal(2 * pt(-abs(ratio$statistic), ratio$df), ratio$p.value)
  for (fit in list(fit_of(), paired_report(y ~ arm, trial, block, control = "none"))) {
    expect_equal(coef(summary(fit))["drug", c("t value", "Pr(>|t|)", "Pr(rand.)")],
                 c(expected$statistic, expected$p.value, tidy(fit)$p.randomization), ignore_attr = TRUE)
    expect_output(print(summary(fit)), "Std. Error")
  }
})

test_that("a report's rows have its other columns, after those of the effects", {
  trial$cured <- as.numeric(trial$y > 10.5)
  rows <- tidy(suppressWarnings(paired_report(cured ~ arm, trial, block, covariates = w, control = "none")))
  plain <- tidy(suppressWarnings(fit_of(trial, cured ~ arm)))
  expect_equal(rows$unadjusted.estimate, plain$estimate)
  expect_true("ratio.conf.low" %in% names(rows))
  expect_equal(names(rows)[1:25], names(plain)[1:25])
})

test_that("the call in a saved report repeats it", {
  path <- tempfile(fileext = ".md")
  repeats <- function(report) {
    force(report)
    code <- grep("^fastpair::paired_report\\(", trimws(readLines(path, encoding = "UTF-8")), value = TRUE)
    expect_length(code, 1)
    expect_identical(eval(str2lang(code), list(data = d, d = d), baseenv()), report)
  }
  d <- transform(trial, half = block > 10)
  d$`age "at"\nentry` <- d$age
  d$m <- cbind(d$age, d$w)
  columns <- c("age", "sex")
  from <- 3
  repeats(paired_report(w ~ arm, d, block, covariates = columns, control = "none", by = half,
                        subset = block > from, level = 1 - 0.1 / 3, file = path))
  repeats(paired_report(cbind(w, big = y > from * 3.5 + m[, 2]) ~ arm, d, blocks = ~block, draws = 999,
                        covariates = list(w = ~`age "at"\nentry`), labels = c(w = "It's \\ \"w\""),
                        control = factor("none"), rng = "18446744073709551617", file = path) |>
            suppressWarnings())
  repeats(do.call(paired_report, list(w ~ arm, d, d$block, control = "none", file = path)))
  repeats(paired_report(~arm, d, "block", control = "none", baseline = c(age, sex), file = path))
})

test_that("advice is in R", {
  expect_error(fit_of(rbind(trial, trial)), 'pairs = c("site", "id")', fixed = TRUE)
  trial$y[3] <- NA
  said <- tryCatch(fit_of(trial), error = conditionMessage)
  expect_match(said, 'missing = "available"', fixed = TRUE)
  expect_false(grepl("--", said))
  expect_false(grepl("(--", fit_of()$text, fixed = TRUE))
})
