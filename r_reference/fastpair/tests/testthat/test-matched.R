test_that("MatchIt's tables are taken as they come", {
  data("lalonde", package = "MatchIt", envir = environment())
  m <- MatchIt::matchit(treat ~ age + educ + re74, lalonde, ratio = 2, max.controls = 4)
  matched <- MatchIt::match.data(m, data = lalonde)
  expected <- coef(lm(re78 ~ treat, matched, weights = weights))[[2]]
  effect <- function(data, ...) {
    coef(paired_effects(re78 ~ treat, data, subclass, observational = TRUE, draws = 99, ...))[[1]]
  }
  expect_equal(effect(matched), expected)
  expect_equal(effect(MatchIt::get_matches(m, data = lalonde), clusters = id), expected)
  expect_warning(found <- effect(matched, weights = weights), "not needed")
  expect_equal(found, expected)
  expect_equal(effect(matched, weights = "treated"), expected)

  everyone <- MatchIt::match.data(m, data = lalonde, drop.unmatched = FALSE)
  report <- paired_report(re78 ~ treat, everyone, subclass, baseline = ~ educ,
                          observational = TRUE, gamma = c(1, 1.5))
  expect_equal(coef(report)[[1]], expected)
  expect_equal(report$flow$n.unmatched, unname(summary(m)$nn["Unmatched", ]))
  expect_equal(report$baseline$standardized.before[2], summary(m)$sum.all["educ", 3])
  expect_equal(report$hidden_bias$gamma, c(1, 1.5))
  expect_equal(report$threshold > 1, report$hidden_bias$p.value[1] <= 0.05)
})
