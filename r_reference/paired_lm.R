# Fogarty's estimators for paired experiments, one lm() call each.
#
# Y  treated-minus-control differences      V  +1 where unit 1 was treated, else -1
# D  covariates, unit 1 minus unit 2        M  pair means of covariates
# D and M are matrices with one row for each pair, and may have no columns.

centre <- function(M) {
  for (pass in 1:2) M <- sweep(M, 2, colMeans(M))  # twice, for large offsets
  M
}

regressors <- function(estimator, V, D, M) {
  switch(estimator, C = D[, 0, drop = FALSE], R1 = V * D, cbind(V * D, centre(M)))
}

paired_lm <- function(estimator, Y, V, D, M) {
  X <- regressors(estimator, V, D, M)
  if (ncol(X) == 0) lm(Y ~ 1) else lm(Y ~ X)
}

# One estimator's row. `se` is "classical" or one of sandwich's "HC0" to "HC3".
paired_estimate <- function(estimator, Y, V, D, M, se = "classical", level = 0.95) {
  model <- paired_lm(estimator, Y, V, D, M)
  covariance <- if (se == "classical") vcov(model) else sandwich::vcovHC(model, type = se)
  variance <- covariance[1, 1]
  if (estimator == "R2P" && ncol(M) > 0) {
    slopes <- tail(coef(model), ncol(M))
    slopes[is.na(slopes)] <- 0  # lm dropped that column as aliased
    variance <- variance + var(drop(centre(M) %*% slopes)) / length(Y)
  }
  estimate <- unname(coef(model)[1])
  error <- sqrt(variance)
  df <- df.residual(model)
  margin <- qt((1 + level) / 2, df) * error
  c(estimate = estimate, std_error = error, df = df,
    p_value = 2 * pt(-abs(estimate / error), df),
    conf_low = estimate - margin, conf_high = estimate + margin)
}

paired_fit <- function(Y, V, D, M, ...) {
  t(sapply(c("C", "R1", "R2", "R2P"), paired_estimate, Y = Y, V = V, D = D, M = M, ...))
}

# One row of results for each row of `assignments`, with Y = delta + V * eta.
paired_replay <- function(estimator, delta, eta, assignments, D, M, ...) {
  t(apply(assignments, 1, function(V) paired_estimate(estimator, delta + V * eta, V, D, M, ...)))
}

all_assignments <- function(n) as.matrix(expand.grid(rep(list(c(1, -1)), n)))

# The randomization p-value of a constant effect `null`. Without `assignments` it is exact.
paired_p_value <- function(estimator, Y, V, D, M, assignments = NULL, null = 0,
                           alternative = "two-sided", statistic = "t", se = "classical") {
  exact <- is.null(assignments)
  if (exact) assignments <- all_assignments(length(Y))
  eta <- V * (Y - null)
  fits <- suppressWarnings(paired_replay(estimator, 0, eta, rbind(V, assignments), D, M, se = se))
  # What a perfect fit leaves is rounding, and 0 / 0 counts as 0.
  cleaned <- function(x) ifelse(abs(x) < 1e-11 * max(abs(eta)), 0, x)
  value <- cleaned(fits[, "estimate"])
  if (statistic == "t") value <- ifelse(value == 0, 0, value / cleaned(fits[, "std_error"]))
  value <- switch(alternative, "two-sided" = abs(value), greater = value, less = -value)
  observed <- value[1]
  tie <- if (is.finite(observed)) 1e-9 * (1 + abs(observed)) else 0
  extreme <- sum(value[-1] >= observed - tie)
  if (exact) extreme / nrow(assignments) else (1 + extreme) / (1 + nrow(assignments))
}
