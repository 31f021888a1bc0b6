\name{infer}
\alias{infer}
\alias{print.cv_loo_inference}
\alias{plot.cv_loo_inference}
\alias{coef.cv_loo_inference}
\alias{confint.cv_loo_inference}
\title{Standard errors, p-values and intervals for coefficients}
\description{
\code{infer} gives the debiased lasso's estimate of each variable's effect, with all the other columns
held fixed and with the shrinkage taken out. \code{plot} draws a forest plot of the result.
}
\usage{
infer(object, variables = NULL, at = c("1se", "min"), level = 0.95, ...)
\method{plot}{cv_loo_inference}(x, standardized = FALSE, ...)
\method{confint}{cv_loo_inference}(object, parm, level = attr(object, "about")$level, ...)
}
\arguments{
\item{object}{The result of \code{\link{cv_loo}}, whose call is evaluated again, as for \code{\link{nested}}. For \code{confint}, the result of \code{infer}.}
\item{variables}{Names of columns or of groups of \code{column_groups}, or numbers of columns. A name of both means the column. By default, those that are unpenalised or are in the model at \code{at}.}
\item{at}{The model whose variables count as chosen.}
\item{level}{The chance that an interval covers the true coefficient.}
\item{x}{The result of \code{infer}, or some of its rows.}
\item{standardized}{Whether to draw the effect of one standard deviation of each variable, and not of one unit.}
\item{parm}{Names or numbers of rows of the result. By default, all.}
\item{...}{For \code{infer}, arguments of \code{cv_loo} that are not to be found any more, such as \code{x} and \code{y}. For \code{plot}, settings such as \code{main} and \code{xlim}.}
}
\details{
\code{p} and the interval hold for a variable that was named before the data were seen. The lasso
chooses a variable because it looks strong, so the \code{p} of a chosen one misleads: even on noise it
is often under 0.05. Read \code{p_adjusted}, which is \code{p} times the number of columns. For an
unpenalised variable the two are equal. The intervals are not adjusted.

The method assumes that few variables matter, and that the rows, or the \code{groups}, are independent.
The standard errors are robust. Each variable costs about one more fit. The multinomial and
\code{"mgaussian"} families are refused, since they have several linear predictors.

If the device is too small for all the variables, the plot shows those with the least \code{p}, and says so.
}
\value{
A data frame with a row for each variable.
\item{coef, std_err, t, p, p_adjusted}{The estimate in the variable's own units, and its two-sided test.}
\item{lower, upper}{The ends of its interval.}
\item{ratio, ratio_lower, ratio_upper}{The odds ratio, hazard ratio or ratio of means, if the family has one.}
\item{explained}{The share of the variable's variance that the other columns predict. Near 1, the interval is wide.}
\item{sd}{The variable's standard deviation.}
\item{role}{\code{"unpenalised"}, \code{"chosen"} or \code{"not chosen"}.}
\code{plot} returns the rows that it drew, invisibly.
}
\examples{
x <- as.matrix(MASS::Pima.tr[, 1:7])
cv <- cv_loo(x, MASS::Pima.tr$type, family = "binomial")
found <- infer(cv, c("glu", "bmi", "bp"))
print(found)
confint(found, "glu", level = 0.9)
plot(found, standardized = TRUE)
}
