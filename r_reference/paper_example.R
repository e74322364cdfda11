# The numerical example of Fogarty's appendix: 25 pairs on the nonparallel surface.
# Run from this folder:  Rscript paper_example.R
#
# The random numbers are drawn in the paper's order, so that its seed gives its table:
# the hidden covariates of the first units, the shifts to their mates, the two sets of
# errors, and last the assignment.

paper_example <- function(seed = 1562, n = 25) {
  set.seed(seed)
  gaussian <- function(variance) MASS::mvrnorm(n, numeric(4), diag(variance, 4))
  hidden <- list(gaussian(1))
  hidden[[2]] <- hidden[[1]] + gaussian(1 / 4)
  errors <- replicate(2, rnorm(n), simplify = FALSE)
  V <- ifelse(runif(n) < 1 / 2, 1, -1)

  slopes <- cbind(treated = c(27.4, 13.7, 13.7, 13.7), control = c(13.7, 13.7, 3, 27.4))
  potential <- Map(function(w, error) w %*% slopes + error, hidden, errors)
  x <- lapply(hidden, function(w) {
    a <- w[, 1]
    b <- w[, 2]
    cbind(sqrt(exp(a)), 10 + b * plogis(-a), (0.6 + a * w[, 3] / 25)^3, (20 + b + w[, 4])^2)
  })
  Y <- ifelse(V > 0,
              potential[[1]][, "treated"] - potential[[2]][, "control"],
              potential[[2]][, "treated"] - potential[[1]][, "control"])
  list(Y = Y, V = V, x1 = x[[1]], x2 = x[[2]])
}

if (sys.nframe() == 0) {
  source("paired_lm.R")
  fit <- with(paper_example(), paired_fit(Y, V, x1 - x2, (x1 + x2) / 2))
  print(fit[, c("estimate", "std_error")], digits = 7)
}
