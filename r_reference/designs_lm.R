# Doses, cluster totals and larger sets, as lm() calls. Source paired_lm.R first.
#
# `units` is a data frame with the columns set, cluster, z (0/1), y and dose, and a matrix x of
# covariates. Without clusters, each unit is its own. Without a dose, it is z.

# One row for each cluster, in the order in which they first appear.
randomized <- function(units, weights = "clusters") {
  cluster <- match(units$cluster, unique(units$cluster))
  size <- tabulate(cluster)
  reduce <- function(values) {
    values <- as.matrix(values)
    if (ncol(values) == 0) return(values[seq_along(size), , drop = FALSE])
    if (weights == "totals") rowsum(centre(values), cluster) / mean(size)
    else rowsum(values, cluster) / size
  }
  first <- !duplicated(cluster)
  list(set = units$set[first], z = units$z[first],
       y = reduce(units$y), dose = reduce(units$dose), x = reduce(units$x))
}

# One row for each set: (its size / the mean size) x (treated mean - control mean).
set_contrasts <- function(members, values, z = members$z) {
  size <- ave(z, members$set, FUN = length)
  treated <- ave(z, members$set, FUN = sum)
  weight <- size / mean(table(members$set)) * ifelse(z == 1, 1 / treated, -1 / (size - treated))
  contrasts <- rowsum(cbind(0, weight * values), members$set)[, -1, drop = FALSE]
  contrasts[abs(contrasts) < 1e-13 * max(abs(values), 0)] <- 0  # or lm would fit the rounding
  contrasts
}

set_levels <- function(members) {
  sums <- rowsum(cbind(0, centre(members$x)), members$set)[, -1, drop = FALSE]
  sums[abs(sums) < 1e-13 * max(abs(members$x), 0)] <- 0
  sums / mean(table(members$set))
}

# The intercept of the estimator's regression of these values' contrasts, with its SE and df.
set_intercept <- function(estimator, members, values, z = members$z, se = "classical") {
  D <- set_contrasts(members, members$x, z)
  Y <- drop(set_contrasts(members, values, z))
  suppressWarnings(paired_estimate(estimator, Y, 1, D, set_levels(members), se))[1:3]
}

design_estimate <- function(estimator, members, se = "classical") {
  intercept <- function(values) set_intercept(estimator, members, values, se = se)
  gain <- intercept(members$dose)[["estimate"]]
  effect <- intercept(members$y)[["estimate"]] / gain
  rest <- intercept(members$y - effect * members$dose)
  c(estimate = effect, std_error = rest[["std_error"]] / abs(gain), df = rest[["df"]])
}

# Estimate, SE and df under each row of `assignments`, if a unit of the dose has the effect `null`.
design_replay <- function(estimator, members, assignments, null = 0, se = "classical") {
  fixed <- members$y - null * members$dose
  t(apply(assignments, 1, function(z) set_intercept(estimator, members, fixed, z, se)))
}
