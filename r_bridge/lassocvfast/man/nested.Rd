\name{nested}
\alias{nested}
\alias{predict_interval}
\alias{stability}
\title{An honest error, prediction intervals, and the stability of the variables}
\description{
Each of these repeats the whole fit of \code{\link{cv_loo}} on some of the rows, with its weights,
offset, groups and options, and chooses \code{lambda} again each time.

\code{nested} predicts each row from a repeat that never saw it. Its error is the honest one: the
minimum of the curve is too hopeful, since \code{lambda} was chosen to make it small.
\code{predict_interval} turns those repeats into jackknife+ intervals, or CV+ with folds.
\code{stability} repeats the fit on bootstrap samples.
}
\usage{
nested(object, at = c("1se", "min"), folds = NULL, seed = 0, ...)
predict_interval(object, newx, level = 0.9, newoffset = NULL)
stability(object, at = c("1se", "min"), n_resamples = 100, seed = 0, ..., terms = NULL)
}
\arguments{
\item{object}{The result of \code{cv_loo}; for \code{predict_interval}, that of \code{nested} for the Gaussian family.}
\item{at}{The rule by which each repeat chooses. \code{"lambda.1se"} and \code{"lambda.min"} will do too.}
\item{folds}{\code{NULL} leaves out one row or group at a time. Or a number of folds, or a fold id for each row.}
\item{seed}{Seeds the folds and the samples. R's own random state is neither used nor changed.}
\item{n_resamples}{The number of bootstrap samples.}
\item{newx, newoffset}{New rows, and their offset. Columns are matched by name if \code{newx} has all the names, and otherwise by position.}
\item{terms}{Whether to give a share for each group of \code{column_groups}, which is the default, or for each column.}
\item{level}{The share of new rows that should fall inside.}
\item{...}{Arguments of \code{cv_loo} that are not to be found any more, such as \code{x} and \code{y}.}
}
\details{
The result of \code{cv_loo} holds no data. So \code{nested} and \code{stability} evaluate its call
again, as \code{update} does, and stop if that no longer gives the same curve.

Steps before the fit, such as a filter of the columns, and penalty factors made from \code{y} are not
repeated. If those saw \code{y}, the figures are too hopeful. Nor is a function given as
\code{exclude} repeated: it is applied to all the rows, and is refused if it looks at \code{y}.

The result of \code{nested} can be saved with \code{saveRDS}, and then gives intervals without the
training data. Their coverage holds on average over new rows, and not for each. With fewer than
\code{level / (1 - level)} training rows their ends are infinite, and a warning says so.

A share of \code{stability} is no p-value, and correlated variables divide theirs among them.
}
\value{
\code{nested} returns a list with the error \code{cvm}, its standard error \code{cvsd}, each row's
left-out linear predictor \code{fit.preval}, the \code{lambda} and \code{nzero} of each repeat, and
\code{remarks}, which name any row that holds over a quarter of the error. \code{\link{assess}} gives
its other measures, and \code{\link{plot_roc}} and \code{\link{plot_calibration}} draw it. For those
plots, the result of a classifier or a Cox model holds the rows' responses. \code{predict_interval} returns a matrix with the columns \code{lower} and
\code{upper}. \code{stability} returns each variable's share of the repeats that chose it.
}
\references{
Barber, R. F., Candes, E. J., Ramdas, A. and Tibshirani, R. J. (2021). Predictive inference with the
jackknife+. \emph{Annals of Statistics}.
}
\seealso{\code{\link{assess}}}
\examples{
x <- as.matrix(mtcars[, -1])
cv <- cv_loo(x, mtcars$mpg, method = "auto")
outer <- nested(cv)
print(outer)
predict_interval(outer, x[1:3, ])
dotchart(sort(stability(cv, n_resamples = 20)), xlim = 0:1)
}
