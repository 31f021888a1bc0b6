\name{influence.cv.glmnet}
\alias{influence.cv.glmnet}
\title{The rows that drive the curve}
\description{
Gives each row's leverage, its left-out residual and its share of the left-out error. If one row holds
over a quarter of the error, the remarks of \code{\link{cv_loo}} name it: by its row name if those are
distinct, and otherwise by its number.
}
\usage{
\method{influence}{cv.glmnet}(model, at = c("1se", "min"), ...)
}
\arguments{
\item{model}{The result of \code{cv_loo}. As for \code{\link{nested}}, its call is evaluated again. A result of \code{cv.glmnet} itself is refused.}
\item{at}{The choice of \code{lambda}.}
\item{...}{Arguments of \code{cv_loo} that are not to be found any more, such as \code{x} and \code{y}.}
}
\value{
A data frame with the row names of \code{x}.
\item{leverage}{How far the row's own \code{y} moves its fitted value, from 0 to 1.}
\item{residual}{\code{y} less its left-out mean. For Cox it is the martingale residual, and with several classes or responses it is the length of their residuals.}
\item{share}{The row's part of the error. The shares sum to 1. For the AUC, C and the class error they are shares of the deviance, and for Cox of the squared deviance residuals.}
}
\examples{
rows <- influence(cv_loo(as.matrix(mtcars[, -1]), mtcars$mpg))
head(rows[order(-rows$share), ], 3)
}
