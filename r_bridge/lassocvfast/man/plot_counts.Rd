\name{plot_counts}
\alias{plot_counts}
\title{Observed Against Expected Counts}
\description{
Draws the share of the rows that has each count, beside the share that a Poisson or negative
binomial model expects. Each row's chances come from the fit that left it out.
}
\usage{
plot_counts(object, at = c("1se", "min"), ...)
}
\arguments{
\item{object}{A result of \code{\link{cv_loo}}.}
\item{at}{The rule that chooses lambda.}
\item{...}{Arguments of the call to \code{cv_loo} that can no longer be found, such as \code{x = x}.}
}
\value{
Invisibly, a data frame with the least \code{count} of each bin, and the \code{observed} and the
\code{expected} share. The last bin has no end.
}
\examples{
\dontrun{
x <- model.matrix(Days ~ ., MASS::quine)[, -1]
plot_counts(cv_loo(x, MASS::quine$Days, family = "negative_binomial"))
}
}
