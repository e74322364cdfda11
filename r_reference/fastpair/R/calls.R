paired_effects <- function(formula, data, pairs, clusters = NULL, covariates = NULL, ...,
                           blocks = NULL, subset = NULL) {
  roles <- with_roles(formula, data, arguments_of(environment()), parent.frame())
  if (is.null(roles$options[["outcome"]])) fail("the formula needs an outcome, as in y ~ arm")
  as_result(call_python("effects", roles), "paired_effects")
}

paired_report <- function(formula, data, pairs, clusters = NULL, covariates = NULL, ...,
                          blocks = NULL, subset = NULL, file = NULL) {
  roles <- with_roles(formula, data, arguments_of(environment()), parent.frame())
  roles$options$file <- if (!is.null(file)) path.expand(file)
  roles$options$written <- as.list(written_arguments(substitute(data), roles$written))
  as_result(call_python("report", roles), c("paired_report", "paired_effects"))
}

# The arguments of the call that repeats a report. The formula is first, and Python adds the seed.
written_arguments <- function(data, options) {
  # do.call and magrittr's pipe leave the data without a name.
  if (!is.language(data) || identical(data, quote(.))) data <- quote(data)
  code <- vapply(options[names(options) != "rng"], as_code, "")
  c(code[[1]], as_code(data), paste(names(code), "=", code)[-1])
}

as_result <- function(value, class) {
  tables <- intersect(c("effects", "summary", "flow", "baseline", "hidden_bias"), names(value))
  value[tables] <- lapply(value[tables], as_data_frame)
  for (name in intersect(c("by", "subgroup"), names(value$effects))) {
    value$effects[[name]] <- as.character(value$effects[[name]])
  }
  value$notes <- as.character(value$notes)
  structure(value, class = class)
}
