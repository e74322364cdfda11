# From names, formulas and expressions to the names of columns. What an expression computes is added
# to the data as a column.

OPERATORS <- c("+", "-", "*", "/", ":", "^")  # which mean something else in a formula

# Expressions are evaluated in `given`, `data` gains their values, and `used` the names in them.
new_table <- function(data, caller) {
  given <- as_frame(lapply(data, without_missing_codes), nrow(data))
  list2env(list(given = given, data = as.list(data), used = character(), caller = caller))
}

as_frame <- function(columns, n) structure(columns, class = "data.frame", row.names = seq_len(n))

free_columns <- function(table) setdiff(names(table$given), c(table$used, ""))

# A list of names. `dot` are the columns that a dot stands for.
columns <- function(given, table, dot = NULL) {
  force(dot)
  if (inherits(given, "formula")) return(term_columns(with_dot(given, dot), table))
  if (inherits(given, "argument")) {
    table$used <- c(table$used, names(Filter(function(x) identical(x, given$value), table$given)))
    name <- deparse1(given$expression)
    if (nchar(name) > 60) name <- "values"  # as do.call writes them out
    return(as.list(add(given$value, unused_names(name, names(table$data)), table)))
  }
  if (is_list_of_columns(given, table)) given <- as.list(given)[-1]
  if (is.list(given) && !is.object(given)) {
    found <- lapply(given, columns, table, dot)
    return(if (is.null(names(given))) as.list(unlist(found)) else found)
  }
  if (!is_names(given, table)) return(as.list(column(given, table, table$caller)))
  table$used <- c(table$used, as.character(given))
  as.list(given)
}

# Such as c(age, sex), which is not one long vector.
is_list_of_columns <- function(expression, table) {
  is_call_to(expression, c("c", "list")) && any(all.vars(expression) %in% names(table$given))
}

has_dot <- function(x) {
  if (is.list(x) && !is.object(x)) return(any(vapply(x, has_dot, NA)))
  is.language(x) && "." %in% all.vars(x)
}

with_dot <- function(formula, names) {
  if (!has_dot(formula)) return(formula)
  every <- Reduce(function(sum, name) call("+", sum, as.name(name)), names, 1)
  formula[[2]] <- do.call(substitute, list(formula[[2]], list(. = call("(", every))))
  formula
}

terms_of <- function(formula) {
  tryCatch(stats::terms(stats::as.formula(formula)),
           error = function(cause) cannot_evaluate(deparse1(formula), cause))
}

variables_in <- function(formula) as.list(attr(terms_of(formula), "variables"))[-1]

term_columns <- function(formula, table) {
  terms <- terms_of(formula)
  if (length(formula) != 2 || !is.null(attr(terms, "offset"))) {
    fail("give columns as a formula with one side and no offset, such as ~ age + sex")
  }
  where <- environment(formula)
  variables <- variables_in(formula)
  as.list(unlist(lapply(seq_along(attr(terms, "term.labels")), function(j) {
    parts <- variables[attr(terms, "factors")[, j] > 0]
    if (length(parts) == 1) return(column(parts[[1]], table, where))
    for (part in parts) {
      if (is_compound(evaluated(part, table, where))) return(column(part, table, where))
    }
    X <- tryCatch(
      stats::model.matrix(terms, stats::model.frame(terms, table$given, na.action = stats::na.pass)),
      error = function(cause) cannot_evaluate(attr(terms, "term.labels")[j], cause)
    )
    vapply(which(attr(X, "assign") == j), function(k) add(unname(X[, k]), colnames(X)[k], table), "")
  })))
}

evaluated <- function(expression, table, where) {
  table$used <- c(table$used, all.vars(expression))
  tryCatch(eval(expression, table$given, where),
           error = function(cause) cannot_evaluate(deparse1(expression), cause))
}

column <- function(expression, table, where, name = deparse1(expression)) {
  if (is.name(expression) && name == as.character(expression)) {
    table$used <- c(table$used, name)
    if (name %in% names(table$given)) {
      if (NCOL(table$given[[name]]) == 1) return(name)
    } else if (!exists(name, where) || is.function(get(name, where))) {
      return(name)  # Python says that there is no such column, and which there are
    }
  }
  add(evaluated(expression, table, where), name, table)
}

# A matrix whose class gives its columns one meaning together, as that of Surv does, or an array.
# It is left whole, and Python refuses it.
is_compound <- function(values) {
  if (length(dim(values)) > 2) return(TRUE)
  classes <- setdiff(oldClass(values), "AsIs")
  NCOL(values) > 1 && length(classes) && !any(c("matrix", "data.frame", "rms") %in% classes)
}

add <- function(values, name, table) {
  if (NROW(values) != nrow(table$given)) {
    fail(name, " has ", NROW(values), " values, but the data have ", nrow(table$given), " rows")
  }
  if (NCOL(values) == 1 || is_compound(values)) {
    table$data[[name]] <- values
    return(name)
  }
  parts <- paste0(name, if (is.null(colnames(values))) seq_len(ncol(values)) else colnames(values))
  parts <- unused_names(parts, names(table$given))
  unlist(lapply(seq_along(parts), function(j) add(values[, j, drop = TRUE], parts[j], table)))
}

unused_names <- function(names, taken) make.unique(c(taken, names))[length(taken) + seq_along(names)]

# SPSS's codes for missing values become NA, or an expression such as log(x) would use them.
without_missing_codes <- function(x) {
  if (!inherits(x, "haven_labelled_spss")) return(x)
  values <- unclass(x)
  span <- attr(x, "na_range")
  in_span <- if (is.null(span)) FALSE else values >= span[1] & values <= span[2]
  values[which(values %in% attr(x, "na_values") | in_span)] <- NA
  structure(values, class = class(x))
}
