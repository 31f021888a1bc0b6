\name{cv_loo}
\alias{cv_loo}
\title{Leave-one-out cross-validation of the lasso}
\description{
Chooses the penalty of the lasso or the elastic net by leave-one-out cross-validation, without
refitting and without a seed. Use it where you would use \code{\link[glmnet]{cv.glmnet}}, with
\code{method = "auto"}, and name every argument after \code{weights}, since their order differs.
}
\usage{
cv_loo(x, y, weights = NULL, lambda = NULL,
       type.measure = c("default", "mse", "deviance", "class", "auc", "mae", "C",
                        "brier"),
       keep = FALSE, parallel = FALSE, family = "gaussian", alpha = 1, nlambda = 100,
       lambda.min.ratio = NULL, standardize = TRUE, intercept = TRUE, exclude = NULL,
       penalty.factor = NULL, method = NULL, debias = FALSE, convention = NULL,
       backend = NULL, guard = TRUE, stop_early = NULL, offset = NULL,
       lower.limits = -Inf, upper.limits = Inf, dfmax = NULL, relax = FALSE,
       gamma = c(0, 0.25, 0.5, 0.75, 1), nfolds = NULL, foldid = NULL, trace.it = 0,
       ..., groups = NULL, strata = NULL, ties = NULL, column_groups = NULL,
       missing = c("raise", "impute"))
}
\arguments{
\item{x}{A numeric matrix or data frame, or a sparse matrix from \pkg{Matrix}.}
\item{y, weights, offset, lambda, nlambda, lambda.min.ratio, standardize, intercept, penalty.factor, lower.limits, upper.limits, dfmax}{As in \code{\link[glmnet]{glmnet}}. A Cox \code{y} may be a counting-process \code{Surv} object, and may have strata from \code{\link[glmnet]{stratifySurv}}. \code{lambda = 0} is fitted at 1e-7 of the value at which the first variable enters. Unlike glmnet's, \code{dfmax} also cuts a grid that you supply.}
\item{family}{\code{"gaussian"}, \code{"binomial"}, \code{"poisson"}, \code{"cox"}, \code{"multinomial"}, \code{"mgaussian"}, \code{"negative_binomial"}, \code{"gamma"}, \code{"tweedie"}, \code{"probit"} or \code{"cloglog"}. Or the family object of one of those, such as \code{MASS::negative.binomial(2)}, \code{Gamma("log")}, \code{binomial("probit")} or statmod's \code{tweedie(1.3, 0)}. The string \code{"negative_binomial"} estimates 1 / theta, which is returned as \code{dispersion}, and \code{"tweedie"} has the power 1.5. With any family object, and with probit and cloglog, a \code{y} of two columns has the successes first, as in \code{glm}.}
\item{type.measure}{As in \code{cv.glmnet}, or for Cox \code{"brier"}, the integrated Brier score. AUC and the C-index compare two rows only under a fit that saw neither: by leave-pair-out, or within each fold. The Cox deviance is computed from all the left-out predictions together, and so is not on the scale of \code{cv.glmnet}'s.}
\item{alpha}{The lasso's share of the penalty. Of several, the one whose curve has the best minimum is kept.}
\item{exclude}{Numbers of columns to leave out of the model, or a function that returns them. The function is called once, and may not use \code{y}.}
\item{keep}{Whether to return the left-out linear predictors as \code{fit.preval}, and \code{foldid}. Each row's comes from its own fit, which leans away from that row's outcome. So do not rank them against each other, as \code{roc.glmnet} and \code{assess.glmnet} would: for a weak model the AUC comes out too low.}
\item{parallel}{Whether to use all the cores. No backend need be registered.}
\item{trace.it}{Whether to show a progress bar.}
\item{method}{\code{"auto"} is the one to use: it is exact where that is cheap, and says which route it took. \code{"exact"} is exact leave-one-out, and \code{"naive"} the same by one refit for each row. \code{"prefactor"}, \code{"asymptotic"}, \code{"proximal"} and, for sparse \code{x}, \code{"cavity"} approximate it. The default is \code{"prefactor"} for the Gaussian and multinomial families, \code{"proximal"} for the binomial, Poisson and Cox, and \code{"exact"} for a Gaussian fit with \code{relax} or \code{debias}. For any other model it is \code{"auto"}. \code{"kfold"} is the same as \code{nfolds = 10}.}
\item{stop_early}{Whether to end the grid once the curve has clearly turned up. By default only \code{"auto"} does. It may be spelled \code{stop.early}.}
\item{nfolds, foldid}{Either one runs k-fold cross-validation in place of leave-one-out. After the same \code{set.seed}, the folds are those of \code{cv.glmnet}.}
\item{relax, gamma}{As in \code{cv.glmnet}, for a model with one linear predictor and no limits. Where the unpenalised refit does not exist, no \code{gamma} under 1 can win, and the object holds the lasso's coefficients in its place. \code{lambda.1se} stays on the curve of the best \code{gamma}.}
\item{debias}{Whether to cross-validate and report the unpenalised refit on the selected variables. Where it does not exist the object holds the lasso's coefficients, and a remark says so. It needs \code{"auto"}, \code{"exact"}, \code{"naive"} or folds.}
\item{convention}{With \code{"paper"}, the default for leave-one-out, leaving a row out changes nothing else. With \code{"glmnet"}, each fold rescales the penalty and the columns, as \code{cv.glmnet} does. That needs \code{"auto"}, \code{"exact"}, \code{"naive"} or folds.}
\item{backend}{\code{"glmnet"} polishes a path from glmnet's solver, and \code{"native"} follows it directly. The result is the same.}
\item{guard}{Whether to warn when an approximation has chosen badly.}
\item{groups}{A label for each row, such as the patient. Each group is left out whole, and error bars count groups. With \code{nfolds}, whole groups are dealt into the folds. Start-stop data need it if a patient has several rows.}
\item{strata}{For Cox, a label for each row, in place of \code{stratifySurv}.}
\item{ties}{For Cox, \code{"breslow"}, the default, or \code{"efron"}. It may be spelled \code{cox.ties}, as in glmnet 5.}
\item{column_groups}{For the group lasso: a label for each column of \code{x}, or a list of each group's column names or numbers. The columns of a group enter the model together, with grpreg's penalty. For \code{x <- model.matrix(f, data)[, -1]}, the labels of the formula's terms are \code{labels(terms(f, data = data))[attr(model.matrix(f, data), "assign")]}. Any names of \code{penalty.factor} must then be those of groups or of columns, and the others get 1. A name of both means the group, unless the names are those of all the columns. It cannot be combined with limits or \code{relax}.}
\item{missing}{With \code{"impute"}, an \code{NA} in \code{x} gets its column's weighted mean, and the remarks count them. \code{predict}, \code{survfit} and \code{\link{predict_interval}} fill new rows with the same means, which are \code{glmnet.fit$means}, and each repeat of \code{\link{nested}} and \code{\link{stability}} learns its own. An \code{NA} in any other argument is an error. To give a factor's gaps a level of their own, apply \code{addNA} before \code{model.matrix}.}
\item{...}{The other arguments of \code{cv.glmnet} and \code{glmnet}: see below.}
}
\details{
\code{type.multinomial = "grouped"} works as in glmnet.

These cannot change the result, and are ignored with a message: \code{thresh}, \code{maxit},
\code{type.gaussian}, \code{type.logistic} and \code{path}. So are
\code{alignment}, \code{grouped}, \code{pmax} and \code{standardize.response}, except for the values
below. The elements of glmnet 5's \code{control} are treated as arguments: \code{dfmax},
\code{trace.it} and \code{itrace} work, and those that steer glmnet's arithmetic are ignored.

These are refused, by an error of class \code{"lassocvfast_refusal"} that gives the reason:
\code{alignment = "fraction"}, \code{grouped = FALSE} with folds of three rows or more, a
\code{pmax} below the number of columns, \code{maxp}, \code{standardize.response = TRUE},
other families and links, and censoring other than on the right. So are \code{fdev}, \code{devmax},
\code{mnlam} and \code{eps} at other values than glmnet's defaults, unless \code{lambda} is given: a
grid that you supply is not cut by them.

The work is done by the Python package \code{lassocv-fast}; see \link{lassocvfast-package}.
Between the points of the grid, \code{coef} and \code{predict} interpolate. With
\code{exact = TRUE} they refit with glmnet, which they cannot do after \code{debias}. They warn of
an \code{s} below a grid that ended early. \code{survfit} uses the \code{strata}, and \code{print} shows the
remarks.
}
\value{
An object of class \code{"cv.glmnet"}, for \code{print}, \code{plot}, \code{coef}, \code{predict}
and glmnet's other functions. Its \code{call} names the method that ran. It has extra elements:
\item{alpha}{The one chosen.}
\item{remarks}{Anything doubtful about the result.}
\item{route}{With \code{"auto"}, the method that ran at each \code{lambda}.}
\item{gap}{Where \code{"auto"} was not exact: at which \code{lambda} it was checked, its \code{relative} error there, the \code{se} of that, and the number \code{n} of rows or groups that it was measured on.}
\item{arguments}{If a function made the object, its data, since the call could not be evaluated again.}
\item{scheme}{How the rows were left out, for \code{\link{nested}} and \code{\link{stability}}.}
}
\references{
Obuchi, T. and Kabashima, Y. (2016). Cross validation in LASSO and its acceleration.
\emph{Journal of Statistical Mechanics}. arXiv:1601.00881.
}
\seealso{\code{\link{infer}}, \code{\link{assess}}, \code{\link{influence.cv.glmnet}}, \code{\link{nested}}, \code{\link{predict_interval}}, \code{\link{stability}}, \code{\link{model_terms}}}
\examples{
cv <- cv_loo(as.matrix(mtcars[, -1]), mtcars$mpg, method = "auto")
print(cv)
coef(cv, s = "lambda.1se")
plot(cv)
}
