\name{model_terms}
\alias{model_terms}
\alias{plot_terms}
\title{The model term by term}
\description{
\code{model_terms} says which groups of columns are in the model, and how much of the linear
predictor each makes. \code{plot_terms} draws their effects. Without \code{column_groups}, each
column is a term.
}
\usage{
model_terms(object, at = c("1se", "min"), ...)
plot_terms(object, at = c("1se", "min"), terms = NULL, ...)
}
\arguments{
\item{object}{The result of \code{\link{cv_loo}}. As for \code{\link{nested}}, its call is evaluated again.}
\item{at}{The choice of \code{lambda}.}
\item{terms}{The names of the terms to draw. By default, the twelve largest that are in the model.}
\item{...}{Arguments of \code{cv_loo} that are not to be found any more, such as \code{x} and \code{y}.}
}
\details{
A factor's columns of 0 and 1 are drawn level by level, and a single column as a line. The matrix
\code{x} does not say what a spline was made from, so any other group shows each coefficient times its
column's standard deviation.
}
\value{
\code{model_terms} returns a data frame, with the largest term first. \code{columns} counts a term's
columns, and \code{kept} those in the model. \code{sd} is the standard deviation of what it adds to the
linear predictor, and \code{share} its part of the variance of the whole. The shares sum to 1.
\code{plot_terms} returns what it drew, invisibly.
}
\examples{
f <- mpg ~ factor(cyl) + factor(gear) + poly(wt, 2) + hp
x <- model.matrix(f, mtcars)
cv <- cv_loo(x[, -1], mtcars$mpg, column_groups = labels(terms(f))[attr(x, "assign")])
model_terms(cv)
plot_terms(cv)
}
