\name{tidy.paired_effects}
\alias{tidy.paired_effects}
\alias{glance.paired_effects}
\alias{print.paired_effects}
\alias{summary.paired_effects}
\alias{print.summary.paired_effects}
\alias{coef.paired_effects}
\alias{confint.paired_effects}
\alias{nobs.paired_effects}
\alias{tidy}
\alias{glance}
\title{The Numbers in a Result}
\description{These methods read a result, and need no Python.}
\usage{
\method{tidy}{paired_effects}(x, conf.int = TRUE, conf.level = NULL, ...)
\method{glance}{paired_effects}(x, ...)
\method{print}{paired_effects}(x, ...)
\method{summary}{paired_effects}(object, ...)
\method{print}{summary.paired_effects}(x, digits = max(3, getOption("digits") - 3), ...)
\method{coef}{paired_effects}(object, ...)
\method{confint}{paired_effects}(object, parm, level = NULL, ...)
\method{nobs}{paired_effects}(object, ...)
}
\arguments{
  \item{x, object}{A result of \code{\link{paired_effects}} or \code{\link{paired_report}}.}
  \item{conf.int}{Whether to include the bounds of the intervals.}
  \item{conf.level, level}{Only the level of the fit can be had. For another, \code{confint}
    stops, and \code{tidy} warns and gives \code{NA}.}
  \item{digits}{How many significant digits to print.}
  \item{parm}{The terms to give, by name or number.}
  \item{\dots}{Not used.}
}
\value{
  \code{tidy} gives a row for each outcome, arm and subgroup, which \code{term} names. Its other
  columns are those of \code{tidy()} in Python, and then \code{statistic}, the t statistic against
  no effect, which for a ratio is on the log scale. \code{p.randomization} is the p-value of the
  randomization test. \code{p.value} is that of the t test, but in a report it is the one that the
  report prints, and the t test's is \code{p.t}. A report also has the unadjusted effects and the
  other measure of a 0/1 outcome, as in \code{unadjusted.estimate} and \code{ratio.estimate}.

  \code{summary} prints both p-values and every note, and has the matrix \code{coefficients}.
  \code{glance} gives one row with the
  method. \code{nobs} counts the units that are in at least one comparison.
}
\examples{
if (fastpair_available()) {
  fit <- paired_effects(extra ~ group, sleep, pairs = ID, control = "1")
  print(tidy(fit)[, c("term", "estimate", "std.error", "p.randomization")])
  confint(fit)
}
}
