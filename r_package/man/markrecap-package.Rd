\name{markrecap-package}
\alias{markrecap-package}
\alias{markrecap}
\docType{package}
\title{Fisheries mark-recapture statistics}
\description{
Each function calls the Python function of the same name, with an underscore for the dot:
\code{\link{closed_chapman}} is \code{closed.chapman}. Start with \code{\link{markrecap_setup}}.
\code{\link{estimators}} lists the estimators, and each returns a \link{markrecap_result}.
}
\section{Conditions}{
A result's notes are raised as warnings of class \code{markrecap_note}. Errors have the class
\code{markrecap_error}, and one of \code{markrecap_input_error},
\code{markrecap_not_estimable_error}, \code{markrecap_convergence_error},
\code{markrecap_setup_error} and \code{markrecap_internal_error}.
}
