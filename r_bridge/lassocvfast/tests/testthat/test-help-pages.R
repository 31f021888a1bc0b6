# The examples of the installed glmnet's help pages, with cv_loo in the place of its functions.

pages <- tools::Rd_db("glmnet")

examples_of <- function(page) {
  file <- tempfile()
  tools::Rd2ex(page, file, commentDontrun = FALSE)
  lines <- if (file.exists(file)) as.list(parse(file))
  # What follows the loading of doMC times a parallel backend, on very large data.
  lines[cumsum(vapply(lines, uses, NA, "doMC")) == 0]
}

uses <- function(line, name) name %in% all.names(line)

# Return how many fits were made. A refusal skips its line; any other failure of a fit is an error.
run_with <- function(lines, names, stand_in) {
  fits <- 0
  place <- new.env(parent = globalenv())
  for (name in names) place[[name]] <- function(...) {
    fit <- stand_in(...)
    fits <<- fits + 1
    fit
  }
  for (line in lines) {
    tryCatch(
      utils::capture.output(suppressMessages(suppressWarnings({
        shown <- withVisible(eval(line, place))
        if (shown$visible) print(shown$value)
      }))),
      # One example hands predict the wrong columns, and fails with cv.glmnet too.
      error = function(e) if (!grepl("number of variables in newx", conditionMessage(e))) stop(e)
    )
  }
  fits
}

attached <- function(code) {
  suppressMessages(library(glmnet))
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  code
}

for (name in names(pages)) {
  lines <- examples_of(pages[[name]])
  calls <- sum(vapply(lines, uses, NA, "cv.glmnet"))
  if (calls == 0) next
  test_that(paste("every cv.glmnet call runs in", name), {
    expect_equal(attached(run_with(lines, "cv.glmnet", cv_loo)), calls)
  })
}

test_that("every fit in glmnet's Cox vignette runs, and so does all that is done with it", {
  file <- system.file("doc", "Coxnet.R", package = "glmnet")
  skip_if(!nzchar(file) || !requireNamespace("survival", quietly = TRUE))
  lines <- Filter(function(line) !uses(line, "knit_hooks"), as.list(parse(file)))
  names <- c("glmnet", "cv.glmnet")
  calls <- sum(vapply(lines, function(line) any(names %in% all.names(line)), NA))
  expect_equal(attached(run_with(lines, names, cv_loo)), calls - 1) # the one is library(glmnet)
})

test_that("every call on the page of glmnet itself runs or is refused", {
  refusals <- 0
  fit <- function(...) {
    tryCatch(cv_loo(...)$glmnet.fit, lassocvfast_refusal = function(e) {
      refusals <<- refusals + 1
      glmnet::glmnet(...)
    })
  }
  expect_gt(attached(run_with(examples_of(pages[["glmnet.Rd"]]), "glmnet", fit)), 2 * refusals)
})
