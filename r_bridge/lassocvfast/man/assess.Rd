\name{assess}
\alias{assess}
\alias{plot_roc}
\alias{plot_calibration}
\title{All the measures of the chosen model}
\description{
\code{assess} scores the model by all its family's measures, whichever of them chose \code{lambda}. It
does so on new rows, or on the rows that \code{\link{nested}} left out. \code{plot_roc} and
\code{plot_calibration} draw the latter.
}
\usage{
assess(object, newx, newy, at = c("1se", "min"), ..., weights = NULL, newoffset = NULL,
       groups = NULL, strata = NULL)
plot_roc(object, ...)
plot_calibration(object, time = NULL, ...)
}
\arguments{
\item{object}{The result of \code{nested}, with which \code{assess} takes no other argument. With new rows, the result of \code{\link{cv_loo}}, whose call is evaluated again.}
\item{newx}{New rows. Columns are matched by name if \code{newx} has all the names, and otherwise by position.}
\item{newy}{Their response, written as \code{y} was. Classes are matched by their labels, and some may be absent. Several columns are matched as those of \code{newx} are.}
\item{at}{The choice of \code{lambda}.}
\item{weights, newoffset}{Those of the new rows. A model with an offset needs \code{newoffset}.}
\item{groups}{A label for each new row, if they are not independent. The standard errors then count groups.}
\item{strata}{For a Cox model with strata, the label of each new row, or one for all. \code{stratifySurv} in \code{newy} will do too.}
\item{time}{For a Cox model, which needs it. The chance of an event by then is set against the Kaplan-Meier estimate.}
\item{...}{For \code{assess}, arguments of \code{cv_loo} that are not to be found any more, such as \code{x} and \code{y}. For the plots, settings such as \code{main} and \code{xlim}.}
}
\details{
On the training rows every figure is too hopeful, so use \code{assess(nested(cv))} for those. There the
AUC, the ROC curve and C compare rows only within a fold. The standard errors count rows or groups,
and leave out how the fit itself would vary.

Two classes also get the Brier score, which is half of glmnet's \code{mse} for them, and the slope and
intercept of logistic recalibration, which are 1 and 0 for true probabilities.

\code{plot_roc} is for classifiers, and \code{plot_calibration} for those and Cox models. A multinomial
model has a curve for each class against the rest.
}
\value{
\code{assess} returns a data frame with a row for each measure, and the columns \code{value} and
\code{std_err}. A measure that the rows leave undefined is \code{NA}, and \code{print} says why. The plots
return their points as a data frame, invisibly.
}
\examples{
x <- as.matrix(MASS::Pima.tr[, 1:7])
cv <- cv_loo(x, MASS::Pima.tr$type, family = "binomial")
assess(cv, MASS::Pima.te[, 1:7], MASS::Pima.te$type)

outer <- nested(cv, folds = 5)
assess(outer)
plot_roc(outer)
plot_calibration(outer)
}
