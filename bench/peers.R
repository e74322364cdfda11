# The R loops that speed.py times. Each returns one t statistic for each row of `assignments`.

lm_loop <- function(eta, D, M, assignments) apply(assignments, 1, function(V) {
  summary(lm(I(V * eta) ~ I(V * D) + M))$coefficients[1, 3]
})

lm_fit_loop <- function(eta, D, M, assignments) apply(assignments, 1, function(V) {
  fit <- .lm.fit(cbind(1, V * D, M), V * eta)
  variance <- sum(fit$residuals^2) / (length(V) - fit$rank)
  fit$coefficients[1] / sqrt(variance * chol2inv(fit$qr, fit$rank)[1, 1])
})

lm_robust_loop <- function(eta, D, M, assignments) apply(assignments, 1, function(V) {
  estimatr::lm_robust(I(V * eta) ~ I(V * D) + M, se_type = "HC3", ci = TRUE)$statistic[[1]]
})

coin_p_value <- function(y, draws) {
  units <- data.frame(
    outcome = c(y, 0 * y), arm = gl(2, length(y)), pair = factor(rep(seq_along(y), 2))
  )
  reference <- coin::approximate(nresample = draws)
  coin::pvalue(coin::symmetry_test(outcome ~ arm | pair, units, distribution = reference))[1]
}

# `weights` turn the members' columns into each set's contrasts, with a column for each draw.
sets_lm_loop <- function(y, x, set, M, weights) apply(weights, 2, function(weight) {
  contrasts <- rowsum(weight * cbind(y, x), set)
  summary(lm(contrasts[, 1] ~ contrasts[, -1] + M))$coefficients[1, 3]
})
