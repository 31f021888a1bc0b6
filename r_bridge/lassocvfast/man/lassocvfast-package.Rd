\name{lassocvfast-package}
\alias{lassocvfast-package}
\alias{lassocvfast}
\docType{package}
\title{An R interface to lassocv-fast}
\description{
\code{\link{cv_loo}} calls the Python package \code{lassocv-fast} through \pkg{reticulate}.
}
\details{
Install it with \command{lassocv-fast setup-r --r-package}, which records the Python to use, and do
so again after upgrading the Python package. To name another Python, set \env{RETICULATE_PYTHON}
before the first call. With neither, it takes the Python beside the \command{lassocv-fast} command on
the \env{PATH}. The first call after installing takes some seconds to compile.
}
