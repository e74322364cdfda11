# Which column is what: from the arguments of a call to the options that Python takes.

IDS <- c(pairs = "pair", blocks = "pair", clusters = "cluster")
ONE_COLUMN <- c("dose", "sample_weights", "exposure", "counts")
ADJUSTING <- c("by", "each", "covariates", "level_covariates", "unit_covariates")
DESCRIBING <- c("baseline", "medians", "factors", "numeric")  # which leave a column free for a role

# Gives the data with the columns that were computed, the rows to use, the options, and the
# arguments as they would be written again.
with_roles <- function(formula, data, arguments, caller) {
  check_frame(data)
  if (!inherits(formula, "formula")) fail("the first argument must be a formula, such as y ~ arm")
  if (length(twice <- intersect(c("outcome", "treatment", IDS), names(arguments)))) {
    fail(twice[1], " is given by the formula, or as pairs or clusters, and not as an option")
  }
  table <- new_table(data, caller)
  arguments <- with_matching_weights(arguments)
  is_role <- names(arguments) %in% c(names(IDS), ONE_COLUMN, ADJUSTING, DESCRIBING, "subset")
  roles <- Map(as_written, arguments[is_role], names(arguments)[is_role], list(table))
  roles <- Filter(Negate(is.null), roles)
  has_ids <- c("pairs", "blocks") %in% names(roles)
  if (!any(has_ids)) fail("give the column of pair ids, as in pairs = block")
  if (all(has_ids)) fail("blocks is another word for pairs: give only one of them")

  others <- arguments[!is_role]
  options <- Map(plain_option, others, names(others))
  written <- Map(written_option, others, options)
  options <- c(options, formula_roles(formula, table))
  for (name in intersect(names(IDS), names(roles))) {
    options[[IDS[[name]]]] <- id_columns(roles[[name]], table)
  }
  for (name in intersect(ONE_COLUMN, names(roles))) {
    options[[name]] <- one_column(roles[[name]], name, table)
  }

  # A dot stands for the columns that no role has taken, so the roles that have one come last.
  beside_design <- free_columns(table)
  adjusting <- intersect(ADJUSTING, names(roles))
  for (name in adjusting[order(vapply(roles[adjusting], has_dot, NA))]) {
    options[[name]] <- columns(roles[[name]], table, dot = free_columns(table))
  }
  for (name in intersect(DESCRIBING, names(roles))) {
    options[[name]] <- columns(roles[[name]], table, dot = beside_design)
  }
  rows <- rows_in(roles[["subset"]], table)
  list(
    data = as_frame(table$data, nrow(data)), rows = rows, options = options,
    written = c(with_constants(c(formula = formula, roles), data, caller), written)
  )
}

# MatchIt's users give its column as `weights`, as they do to lm. Python then says what it is.
with_matching_weights <- function(arguments) {
  value <- arguments[["weights"]]$value
  is_column <- !is.null(value) && !(is.character(value) && length(value) == 1 && value != "weights")
  is_matched <- isTRUE(arguments[["observational"]]$value)
  if (is_matched && is_column && is.null(arguments[["sample_weights"]])) {
    names(arguments)[names(arguments) == "weights"] <- "sample_weights"
  }
  arguments
}

# Gives names, a formula, an expression to evaluate in the data, or else the argument itself, whose
# value is the column.
as_written <- function(argument, name, table) {
  expression <- argument$expression
  value <- argument$value
  is_bare <- is.name(expression)
  columns <- names(table$given)
  if (!any(all.vars(expression) %in% columns)) {
    if (is_bare && (inherits(value, "error") || is.function(value))) return(as.character(expression))
    return(if (is_names(value_of(argument, name), table)) value else argument)
  }
  if (is_bare && name %in% c(names(IDS), "subset")) return(expression)
  if (is_names(value, table) && (!is.atomic(value) || all(value %in% columns))) {
    if (is_bare && !identical(value, as.character(expression))) {
      warn(name, " takes the variable ", as_code(expression), ", which is ", as_code(value),
           ": for the column of that name, write ", name, " = ~", as_code(expression))
    }
    return(value)
  }
  if (name %in% c(ADJUSTING, DESCRIBING) && is_call_to(expression, OPERATORS)) {
    fail("write ", name, " = ~ ", as_code(expression), " for terms, or put it in I() for one column")
  }
  expression
}

# Whether a value names columns, as against holding one.
is_names <- function(value, table) {
  if (is.list(value) && !is.object(value)) return(all(vapply(value, is_names, NA, table)))
  if (is.factor(value)) value <- as.character(value)
  is_text <- is.character(value) &&
    (length(value) != nrow(table$given) || all(value %in% names(table$given)))
  is_text || is.null(value) || inherits(value, "formula")
}

plain_option <- function(argument, name) {
  # Python says what weights are, and where a column of them goes.
  is_word <- is.null(argument$value) || (is.character(argument$value) && length(argument$value) == 1)
  if (name == "weights" && !is_word) return("a column")
  value_of(argument, name)
}

# An object, such as a learner, can be written only as it was given.
written_option <- function(argument, value) {
  if (is.factor(value)) value <- as.character(value)
  if (is.atomic(value) || is.list(value)) value else argument$expression
}

formula_roles <- function(formula, table) {
  right <- formula[[length(formula)]]
  arm <- if (!has_dot(right)) variables_in(call("~", right))
  if (length(arm) != 1) {
    fail("the right side of the formula is the arm alone: give others as covariates = ~ age + sex")
  }
  where <- environment(formula)
  roles <- list(treatment = column(arm[[1]], table, where))
  if (length(roles$treatment) != 1) fail("the arm must be one column, not a matrix")
  if (length(formula) == 2) return(roles)
  parts <- if (is_call_to(formula[[2]], "cbind")) as.list(formula[[2]])[-1] else list(formula[[2]])
  titles <- vapply(parts, deparse1, "")
  if (!is.null(names(parts))) titles <- ifelse(nzchar(names(parts)), names(parts), titles)
  outcomes <- Map(column, parts, list(table), list(where), titles)
  c(roles, list(outcome = as.list(unlist(outcomes, use.names = FALSE))))
}

id_columns <- function(given, table) {
  if (!inherits(given, "formula")) return(unlist(columns(given, table), use.names = FALSE))
  if (length(given) != 2 || has_dot(given)) fail("give ids as a formula such as ~ site + id")
  unlist(lapply(variables_in(given), column, table, environment(given)))
}

one_column <- function(given, name, table) {
  # As terms, ~ end - start would be end alone.
  is_terms <- inherits(given, "formula") && is_call_to(given[[2]], OPERATORS)
  found <- if (!is_terms) columns(given, table)
  if (length(found) != 1) fail(name, " takes one column: in a formula, put arithmetic in I()")
  found[[1]]
}

# The numbers of the rows that `subset` keeps, as in lm. NULL for all.
rows_in <- function(subset, table) {
  if (is.null(subset)) return(NULL)
  n <- nrow(table$given)
  if (is.character(subset) && length(subset) == 1) subset <- as.name(subset)
  if (inherits(subset, "argument")) {
    keep <- subset$value
  } else if (inherits(subset, "formula")) {
    keep <- evaluated(subset[[length(subset)]], table, environment(subset))
  } else {
    keep <- evaluated(subset, table, table$caller)
  }
  is_condition <- is.logical(keep) && length(keep) %in% c(1, n)
  is_numbers <- is.numeric(keep) && !anyDuplicated(keep) &&
    (all(keep %in% seq_len(n)) || all(-keep %in% seq_len(n)))
  if (!is_condition && !is_numbers) {
    fail("subset must be TRUE or FALSE for each row, as in subset = age > 40, or distinct row ",
         "numbers from 1 to ", n)
  }
  rows <- seq_len(n)[if (is_condition) keep %in% TRUE else keep]
  if (!length(rows)) fail("subset leaves no rows")
  rows
}
