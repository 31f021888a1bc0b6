# Return the fields that an action gives for a job. Python's errors and warnings become R's.
# The job is NULL for an action that needs no data.
run_in_python <- function(action, job, ...) {
  sent <- encoded(job)
  variables <- as.list(distinct_names(job$variables))
  answer <- python_service()$serve(action, sent$arrays, variables, sent$options, list(...))
  if (!is.null(answer$error)) stop(answer$error, call. = FALSE)
  for (text in answer$warnings) warning(text, call. = FALSE)
  is_file <- names(answer) %in% c("model", "pickled")
  c(from_bytes(answer[!is_file]), answer[is_file])
}

encoded <- function(job) {
  arrays <- Filter(Negate(is.null), job$arrays)
  options <- Filter(Negate(is.null), job$options)
  list(arrays = Map(to_bytes, arrays, names(arrays)), options = options)
}

# The Python side of this package. Left to itself, reticulate may bind any Python on the machine.
python_service <- function() {
  wanted <- wanted_python()
  if (!is.null(wanted) && !reticulate::py_available()) {
    if (!file.exists(wanted)) no_python("The Python at ", wanted, " is not there.")
    reticulate::use_python(wanted, required = TRUE)
  }
  service <- tryCatch(reticulate::import("r_bridge.service"), error = function(e) {
    bound <- if (reticulate::py_available()) reticulate::py_config()$python else "no Python"
    no_python(
      "This R session is bound to ", bound, ", and cannot load lassocv-fast (",
      trimws(conditionMessage(e)), ").",
      if (!is.null(wanted)) paste0(" lassocvfast is set up for ", wanted, ".")
    )
  })
  bound <- reticulate::py_config()$python
  if (!is.null(wanted) && normalizePath(dirname(bound)) != normalizePath(dirname(wanted))) {
    message("This R session is bound to ", bound, ", which is used in place of ", wanted, ".")
  }
  service
}

# NULL where the user has named a Python to reticulate, or where there is none to be found.
wanted_python <- function() {
  if (nzchar(Sys.getenv("RETICULATE_PYTHON"))) return(NULL)
  record <- system.file("python-path", package = "lassocvfast")
  if (nzchar(record)) return(readLines(record, encoding = "UTF-8"))
  command <- Sys.which("lassocv-fast")
  beside <- file.path(dirname(normalizePath(command, mustWork = FALSE)), c("python", "python.exe"))
  Find(file.exists, beside[nzchar(command)])
}

no_python <- function(...) {
  stop(
    ..., " Run `lassocv-fast setup-r --r-package` where lassocv-fast is installed, or name that ",
    "Python in the environment variable RETICULATE_PYTHON. Then restart R.",
    call. = FALSE
  )
}

# reticulate 1.28 cannot convert the arrays of NumPy 2, so numbers cross as raw bytes.
to_bytes <- function(values, name) {
  if (!(is.numeric(values) || is.logical(values))) stop(name, " must be numeric", call. = FALSE)
  writeBin(as.double(values), raw())
}

from_bytes <- function(value) {
  if (is.raw(value)) return(readBin(value, "double", length(value) / 8))
  if (is.null(names(value))) as.character(value) else lapply(value, from_bytes)
}
