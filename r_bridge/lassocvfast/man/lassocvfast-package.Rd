\name{lassocvfast-package}
\alias{lassocvfast-package}
\alias{lassocvfast}
\docType{package}
\title{An R interface to lassocv-fast}
\description{
\code{\link{cv_loo}} calls the Python package \code{lassocv-fast} through \pkg{reticulate}.
}
\details{
It uses the Python beside the \code{lassocv-fast} command on the \env{PATH}. To name another, set
\env{RETICULATE_PYTHON} before the first call. The first call after installing takes some seconds
to compile.
}
