print.paired_effects <- function(x, ...) {
  cat(x$text, "\n", sep = "")
  invisible(x)
}

summary.paired_effects <- function(object, ...) {
  rows <- object$effects
  if (is.null(rows)) return(object)  # a report without an outcome
  p_t <- if (is.null(rows[["p.t"]])) rows$p.value else rows[["p.t"]]
  coefficients <- cbind(
    Estimate = rows$estimate, `Std. Error` = rows$std.error, `t value` = rows$statistic,
    `Pr(>|t|)` = p_t, `CI Lower` = rows$conf.low, `CI Upper` = rows$conf.high, DF = rows$df,
    `Pr(rand.)` = rows$p.randomization
  )
  rownames(coefficients) <- rows$term
  parts <- list(coefficients = coefficients, estimand = object$estimand, notes = object$notes)
  structure(c(parts, object$summary), class = "summary.paired_effects")
}

print.summary.paired_effects <- function(x, digits = max(3, getOption("digits") - 3), ...) {
  heading <- paste0("Estimator ", x$estimator, " with ", x$se_type, " standard errors, on ", x$nobs,
                    " units, with ", 100 * x$level, "% intervals.")
  writeLines(c(strwrap(c(x$estimand, heading)), ""))
  print(x$coefficients, digits = digits)
  legend <- "Pr(>|t|) is the p-value of the t test, and Pr(rand.) that of the randomization test."
  writeLines(c("", strwrap(c(legend, sprintf("Note: %s", x$notes)), exdent = 2)))
  invisible(x)
}

effects_of <- function(x) {
  if (is.null(x$effects)) fail("this report has no outcome, and so no effects")
  x$effects
}

other_level <- function(x, level) {
  if (is.null(level) || isTRUE(all.equal(level, x$summary$level))) return(NULL)
  paste0("the intervals were found at the level ", x$summary$level, ": fit again with level = ", level)
}

tidy.paired_effects <- function(x, conf.int = TRUE, conf.level = NULL, ...) {
  rows <- effects_of(x)
  bounds <- c("conf.low", "conf.high")
  if (!conf.int) return(rows[setdiff(names(rows), bounds)])
  # An error here would make a table's whole column fail, so only the bounds are withheld.
  if (!is.null(problem <- other_level(x, conf.level))) {
    warn(problem)
    rows[bounds] <- NA_real_
  }
  rows
}

glance.paired_effects <- function(x, ...) {
  effects_of(x)
  x$summary
}

coef.paired_effects <- function(object, ...) {
  rows <- effects_of(object)
  stats::setNames(rows$estimate, rows$term)
}

confint.paired_effects <- function(object, parm, level = NULL, ...) {
  rows <- effects_of(object)
  if (!is.null(problem <- other_level(object, level))) fail(problem)
  tails <- paste(format(50 + c(-50, 50) * object$summary$level, trim = TRUE, digits = 3), "%")
  bounds <- matrix(c(rows$conf.low, rows$conf.high), ncol = 2, dimnames = list(rows$term, tails))
  if (missing(parm)) bounds else bounds[parm, , drop = FALSE]
}

nobs.paired_effects <- function(object, ...) glance(object)$nobs
