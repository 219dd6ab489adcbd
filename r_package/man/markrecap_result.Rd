\name{markrecap_result}
\alias{markrecap_result}
\alias{summary.markrecap_result}
\alias{confint.markrecap_result}
\alias{predict.markrecap_result}
\alias{tidy.markrecap_result}
\alias{tidy}
\alias{glance}
\title{The result of an estimator}
\description{
A list with \code{params}, \code{se}, \code{cov}, \code{statistics}, \code{tables}, \code{fixed},
\code{loglik}, \code{n_params}, \code{aic}, \code{nobs}, \code{status}, \code{notes},
\code{estimator}, \code{title}, \code{default_interval}, \code{interval_methods} and the printed
\code{text}. Besides the methods below it has \code{print}, \code{coef}, \code{vcov},
\code{logLik}, \code{AIC}, \code{nobs}, \code{plot} and \code{glance}.

After \code{readRDS} it prints and gives its estimates without Python. For intervals, predictions
and plots its call is repeated, and must give the same estimates.
}
\usage{
\method{summary}{markrecap_result}(object, level = 0.95, method = NULL, ...)
\method{confint}{markrecap_result}(object, parm = NULL, level = 0.95, method = NULL, ...)
\method{predict}{markrecap_result}(object, newdata = NULL, level = 0.95, ...)
\method{tidy}{markrecap_result}(x, conf.int = FALSE, conf.level = 0.95, ...)
}
\arguments{
\item{object, x}{a result.}
\item{level, conf.level}{the confidence level.}
\item{method}{one of the result's \code{interval_methods}, if not its default.}
\item{parm}{the names or positions of the parameters, if not all.}
\item{newdata}{a data frame of covariates, for a model with formulas.}
\item{conf.int}{whether to add \code{conf.low} and \code{conf.high}.}
\item{\dots}{\code{seed} and \code{replicates} for a resampling interval, and \code{method} for
\code{tidy}.}
}
\value{
\code{confint} returns a matrix. \code{predict}, \code{tidy} and \code{glance} return data frames.
}
\examples{
fit <- closed_chapman(marked = 109, examined = 177, recaptured = 57)
confint(fit, level = 0.9, method = "hypergeometric")
tidy(fit, conf.int = TRUE)
glance(fit)
}
