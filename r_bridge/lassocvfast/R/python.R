# Unless the user has chosen a Python, take the one that holds the lassocv-fast command.
python_service <- function() {
  if (!reticulate::py_available() && !nzchar(Sys.getenv("RETICULATE_PYTHON"))) {
    command <- Sys.which("lassocv-fast")
    beside <- file.path(dirname(normalizePath(command, mustWork = FALSE)), c("python", "python.exe"))
    found <- beside[nzchar(command) & file.exists(beside)]
    if (length(found) > 0) reticulate::use_python(found[1], required = FALSE)
  }
  tryCatch(reticulate::import("r_bridge.service"), error = function(e) {
    stop(
      "Cannot load the Python package lassocv-fast. Install it, set the environment variable ",
      "RETICULATE_PYTHON to the Python that has it, and restart R.\n", conditionMessage(e),
      call. = FALSE
    )
  })
}

# reticulate 1.28 cannot convert the arrays of NumPy 2, so numbers cross as raw bytes.
to_bytes <- function(values, name) {
  if (!(is.numeric(values) || is.logical(values))) stop(name, " must be numeric", call. = FALSE)
  writeBin(as.double(values), raw())
}

from_bytes <- function(value) {
  if (is.raw(value)) readBin(value, "double", length(value) / 8) else as.character(value)
}
