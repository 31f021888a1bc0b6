\name{cv_loo}
\alias{cv_loo}
\title{Leave-one-out cross-validation of the lasso}
\description{
Chooses the penalty of the lasso or the elastic net by leave-one-out cross-validation, without
refitting and without a seed. Use it where you would use \code{\link[glmnet]{cv.glmnet}}.
}
\usage{
cv_loo(x, y, weights = NULL, lambda = NULL,
       type.measure = c("default", "mse", "deviance"), keep = FALSE, parallel = FALSE,
       family = "gaussian", alpha = 1, nlambda = 100, lambda.min.ratio = NULL,
       standardize = TRUE, intercept = TRUE, exclude = NULL, penalty.factor = NULL,
       method = c("prefactor", "asymptotic", "exact", "naive"), debias = FALSE,
       convention = c("paper", "glmnet"), backend = c("glmnet", "native"),
       guard = TRUE)
}
\arguments{
\item{x}{A numeric matrix or data frame, or a sparse matrix from \pkg{Matrix}.}
\item{y}{The numeric response.}
\item{weights, lambda, alpha, nlambda, lambda.min.ratio, standardize, intercept, penalty.factor}{As in \code{\link[glmnet]{glmnet}}. Every \code{lambda} must be positive.}
\item{exclude}{Numbers of columns to leave out of the model.}
\item{type.measure, family}{Only the mean squared error of the Gaussian family is offered.}
\item{keep}{Whether to return the leave-one-out predictions as \code{fit.preval}.}
\item{parallel}{Whether \code{"exact"} and \code{"naive"} are to use all the cores.}
\item{method}{The first or the second approximation of Obuchi and Kabashima, exact leave-one-out by homotopy, or the same by one refit for each row.}
\item{debias}{Whether to cross-validate and report the least-squares refit on the active set. It needs \code{"exact"} or \code{"naive"}.}
\item{convention}{With \code{"paper"}, leaving a row out changes nothing else. With \code{"glmnet"}, the numbers are those of \code{cv.glmnet(lambda = grid, foldid = 1:nrow(x))}, which needs \code{"exact"} or \code{"naive"}.}
\item{backend}{Whether to polish a path from glmnet or to follow it directly. The result is the same.}
\item{guard}{Whether to warn when an approximation is too optimistic at its minimum.}
}
\details{
The work is done by the Python package \code{lassocv-fast}; see \link{lassocvfast-package}.
Between the points of the grid, \code{coef} and \code{predict} interpolate, as they do for any
glmnet fit.
}
\value{
An object of class \code{"cv.glmnet"}, for \code{print}, \code{plot}, \code{coef} and
\code{predict}. Its extra element \code{remarks} lists anything doubtful about the result.
}
\references{
Obuchi, T. and Kabashima, Y. (2016). Cross validation in LASSO and its acceleration.
\emph{Journal of Statistical Mechanics}. arXiv:1601.00881.
}
\examples{
cv <- cv_loo(as.matrix(mtcars[, -1]), mtcars$mpg, method = "exact")
print(cv)
coef(cv, s = "lambda.1se")
plot(cv)
}
