# An argument as it was written, and as it is written again in the call that repeats a report.

# Its expression, and its value where it was written, or else the error that this gives. One
# that names columns need not have a value there.
argument <- function(expression, value) {
  value <- tryCatch(suppressWarnings(value), error = identity)
  structure(list(expression = expression, value = value), class = "argument")
}

# `frame` is that of paired_effects or paired_report.
arguments_of <- function(frame) {
  dots <- as.list(substitute(list(...), frame))[-1]
  if (sum(nzchar(names(dots))) < length(dots)) fail("every option must have a name")
  symbols <- lapply(sprintf("..%d", seq_along(dots)), as.name)
  names(symbols) <- names(dots)
  own <- c(pairs = quote(pairs), blocks = quote(blocks), clusters = quote(clusters),
           covariates = quote(covariates), subset = quote(subset))
  expressions <- c(lapply(own, function(name) do.call(substitute, list(name, frame))), dots)
  if (twice <- anyDuplicated(names(expressions))) fail(names(expressions)[twice], " is given twice")
  is_given <- !vapply(expressions, function(x) is.null(x) || identical(x, quote(expr = )), NA)
  Map(function(expression, symbol) argument(expression, eval(symbol, frame)),
      expressions[is_given], c(own, symbols)[is_given])
}

value_of <- function(argument, name) {
  if (inherits(argument$value, "error")) cannot_evaluate(name, argument$value)
  argument$value
}

cannot_evaluate <- function(what, cause) {
  fail("cannot evaluate ", what, ": ", conditionMessage(cause))
}

is_call_to <- function(expression, functions) {
  is.call(expression) && deparse1(expression[[1]]) %in% functions
}

# Puts their values in place of the caller's short variables, which will be gone or changed when
# the call is repeated.
with_constants <- function(x, data, where) {
  if (inherits(x, "argument")) x <- x$expression
  if (inherits(x, "formula")) where <- environment(x)
  if (is.list(x) && !is.object(x)) return(lapply(x, with_constants, data, where))
  if (is.call(x) && !is_call_to(x, c("$", "@", "::", "function"))) {
    return(as.call(c(x[[1]], lapply(as.list(x)[-1], with_constants, data, where))))
  }
  if (!is.name(x) || as.character(x) %in% c("", ".", names(data))) return(x)
  value <- get0(as.character(x), where)
  if (is.atomic(value) && length(value) %in% seq_len(min(20, nrow(data) - 1))) value else x
}

as_code <- function(x) {
  usual <- c("keepNA", "niceNames", "showAttributes")
  written <- function(control) deparse1(x, "\n", backtick = TRUE, control = control)
  exact <- written(c(usual, "digits17"))
  is_same <- tryCatch(identical(str2lang(written(usual)), str2lang(exact)), error = function(e) TRUE)
  enc2utf8(if (is_same) written(usual) else exact)
}
