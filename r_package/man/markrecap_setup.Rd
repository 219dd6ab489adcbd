\name{markrecap_setup}
\alias{markrecap_setup}
\title{Install or choose the Python side}
\description{
Run this once. With \code{source}, it makes a virtual environment and installs the Python package
there with pip. With only \code{python}, it uses a Python that has the package already. The choice
is kept in \code{tools::R_user_dir("markrecap", "config")}.

A Python that reticulate has already started comes first, then \env{RETICULATE_PYTHON}, then this
choice, then the Python on the \env{PATH}.
}
\usage{
markrecap_setup(
  source = NULL,
  python = NULL,
  folder = file.path(tools::R_user_dir("markrecap"), "venv")
)
}
\arguments{
\item{source}{a clone of markrecap, a wheel or a git URL.}
\item{python}{the path of Python 3.11 or later. By default, the one on the \env{PATH}.}
\item{folder}{where to make the virtual environment.}
}
\value{The path of the Python, invisibly.}
\examples{
\dontrun{
markrecap_setup(source = "~/markrecap")
markrecap_setup(python = "~/markrecap/.venv/bin/python")
}
}
