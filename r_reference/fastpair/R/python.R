# The way to Python and back. fastpair/_from_r.py is the other end of it.

HOW_TO_INSTALL <- paste(
  "In a clone of fastpair, run",
  "  python3 -m venv .venv && .venv/bin/pip install '.[all]'",
  "Then restart R, and before any other call run",
  "  Sys.setenv(RETICULATE_PYTHON = \"/path/to/the/clone/.venv/bin/python\")",
  "Do not install it by name: an unrelated library is also called fastpair.",
  sep = "\n"
)

MEANING <- c("levels", "class", "labels", "value.labels", "na_values", "na_range")  # attributes

bridge <- function() {
  # Left alone, reticulate would offer to download a Python, which would lack fastpair too.
  no_download <- c(RETICULATE_USE_MANAGED_VENV = "no", RETICULATE_MINICONDA_ENABLED = "FALSE")
  unset <- no_download[!nzchar(Sys.getenv(names(no_download)))]
  if (length(unset)) {
    do.call(Sys.setenv, as.list(unset))
    on.exit(Sys.unsetenv(names(unset)))
  }
  tryCatch(reticulate::import("fastpair._from_r"), error = function(cause) {
    fail("found no Python that has fastpair 0.5.0 or later.\n", HOW_TO_INSTALL,
         "\nreticulate said: ", conditionMessage(cause))
  })
}

fastpair_available <- function() {
  tryCatch(!is.null(bridge()), fastpair_error = function(cause) FALSE)
}

fail <- function(...) stop(errorCondition(paste0(...), class = "fastpair_error"))

warn <- function(...) warning(warningCondition(paste0(...), class = "fastpair_warning"))

# Calls a function of the bridge, and raises its warnings and its error as R's own.
call_python <- function(name, roles) {
  options <- roles$options
  # glance() has NA as the seed of a fit that needed none.
  has_no_seed <- is.null(options[["rng"]]) || identical(options[["rng"]], NA)
  if (has_no_seed) options$rng <- sample.int(.Machine$integer.max, 1)
  options <- lapply(Filter(Negate(is.null), options), as_option)
  answer <- bridge()$call(name, frame_of(roles$data, roles$rows), options)
  for (text in answer$warnings) warn(text)
  if (!is.null(answer$error)) fail(answer$error)
  answer$value
}

# A vector with names becomes a dict, and any other of more than one value a list.
as_option <- function(value) {
  if (is.factor(value) || inherits(value, "Date")) value <- as.character(value)
  if (is.character(value)) value <- enc2utf8(value)
  if (is.atomic(value) && anyNA(value)) fail("an option cannot be NA")
  is_single <- is.atomic(value) && length(value) == 1 && is.null(names(value))
  if (is_single || !is.vector(value)) value else lapply(as.list(value), as_option)
}

python_frame <- function(data) {
  check_frame(data)
  frame_of(data, NULL)
}

frame_of <- function(data, rows) {
  # A column is converted only if it is used.
  column <- function(j) described(in_rows(data[[j]], rows))
  labels <- lapply(data, function(x) enc2utf8(as.character(attr(x, "label", exact = TRUE))[1]))
  bridge()$Frame(as.list(enc2utf8(names(data))), column, labels[!is.na(labels)], as.list(rows))
}

# `[` drops the attributes that say what a column means, unless its class's package is loaded.
in_rows <- function(x, rows) {
  if (is.null(rows)) return(x)
  if (length(dim(x)) > 2) x <- matrix(x, NROW(x))
  part <- if (length(dim(x)) == 2) x[rows, , drop = FALSE] else x[rows]
  for (name in setdiff(MEANING, names(attributes(part)))) attr(part, name) <- attr(x, name, TRUE)
  part
}

check_frame <- function(data) {
  if (!is.data.frame(data)) fail("data must be a data frame, not ", class(data)[1])
}

# A vector as its type, values and attributes. NA goes by its positions, since reticulate can
# deliver it as "NA", as TRUE or as -2147483648.
described <- function(x) {
  if (inherits(x, "POSIXlt")) x <- as.POSIXct(x)
  if (inherits(x, "POSIXct")) x <- as.POSIXct(format(x, "%F %H:%M:%OS6"), "UTC", "%F %H:%M:%OS")
  if (!is.atomic(x) || is.raw(x)) return(list(type = "VEC", values = as.list(seq_len(NROW(x)))))
  values <- if (inherits(x, "integer64")) bit64::as.character.integer64(x) else unclass(x)
  attributes(values) <- NULL
  if (is.character(values)) values <- enc2utf8(values)
  heeded <- c(MEANING, "dim", "names")
  list(
    type = typeof(x),
    values = as.list(values),
    missing = as.list(which(is.na(values))),
    attributes = lapply(attributes(x)[intersect(heeded, names(attributes(x)))], described)
  )
}

# From a dict of columns, in which None and NaN are missing.
as_data_frame <- function(columns) {
  if (is.null(columns)) return(NULL)
  list2DF(lapply(columns, function(cells) {
    values <- unlist(lapply(cells, function(cell) if (is.null(cell)) NA else cell))
    replace(values, is.na(values), NA)
  }))
}
