\name{paired_effects}
\alias{paired_effects}
\alias{paired_report}
\title{Effects in a Paired Experiment}
\description{
  \code{paired_effects} estimates and tests the effect of each arm on each outcome.
  \code{paired_report} gives the answer in a sentence, with the flow of participants, the
  baseline table, the table of effects and a paragraph of methods, and can write them to a file.
}
\usage{
paired_effects(formula, data, pairs, clusters = NULL, covariates = NULL, ...,
               blocks = NULL, subset = NULL)

paired_report(formula, data, pairs, clusters = NULL, covariates = NULL, ...,
              blocks = NULL, subset = NULL, file = NULL)
}
\arguments{
  \item{formula}{\code{outcome ~ arm}, or \code{cbind(first, second) ~ arm} for several outcomes.
    A report also takes \code{~ arm}, for the time before there are outcomes.}
  \item{data}{A data frame or tibble, with a row for each unit.}
  \item{pairs, blocks}{Two words for the column that says which pair, or larger set, a unit was
    randomized in. Give \code{~ site + id} where ids restart in each site.}
  \item{clusters}{If clusters were randomized, the column that says which one a unit is in.}
  \item{covariates}{What was measured before randomization, such as \code{~ age + sex}.
    \code{~ .} is every column that has no other role. A named list gives each outcome its own.}
  \item{\dots}{The other options of \code{effects} and \code{report} in Python, by their names.
    The usual ones are \code{control} (the label of the control arm, which is not needed for 0/1,
    for logical values or for an arm called "control"), \code{missing = "available"},
    \code{weights = "fixed_effects"}, \code{unit_covariates}, \code{by}, \code{each}, \code{adjust},
    \code{effect = "ratio"},
    \code{learner = "ridge"}, \code{se}, \code{level} and \code{draws}. A column of weights is
    \code{sample_weights}. For the output of a matching, such as MatchIt's, give
    \code{observational = TRUE}, and in a report perhaps \code{gamma}. A report also takes
    \code{medians = ~ income} and \code{labels = list(y = "Pain", arm = c(ctl = "Usual care"))}.}
  \item{subset}{The rows to use, as in \code{\link{lm}}: a condition, or row numbers. Messages
    count rows as \code{data} has them.}
  \item{file}{Where to write the report. Its ending is .docx, .html, .tex or .md. It ends with
    the R call that repeats it.}
}
\details{
  Every option that names columns takes a bare name, text or a formula with one side. A
  \code{difftime} is read in its own unit. Censored times, as from \code{Surv}, are refused.

  \code{\link{set.seed}} fixes the random draws. So does \code{rng}, a whole number or the seed from
  \code{glance}, which gives the draws that it gives in Python. A missing value is an error unless \code{missing} says what
  to do with it. Errors have the class \code{fastpair_error}, and warnings
  \code{fastpair_warning}.
}
\value{
  A plain list, which \code{\link{saveRDS}} can store. It has \code{effects} and \code{summary},
  which \code{\link[=tidy.paired_effects]{tidy}} and \code{glance} return, the \code{estimand},
  the caveats as \code{notes}, and what is printed as \code{text}. A report also has the data frames \code{flow}
  and \code{baseline}, and the paragraph \code{methods}. That of an observational study has the data
  frame \code{hidden_bias}, and the \code{threshold} of bias at which its finding is overturned.
}
\references{
  Colin B. Fogarty, Regression assisted inference for the average treatment effect in paired
  experiments.
}
\examples{
if (fastpair_available()) {
  print(paired_effects(extra ~ group, sleep, pairs = ID, control = "1"))
  paired_report(extra ~ group, sleep, pairs = ID, control = "1",
                file = tempfile(fileext = ".md"))
}
}
