\name{io_ptagis_histories}
\alias{io_ptagis_histories}
\title{Reach histories from PTAGIS events}
\description{A row per tag, with the release first, for \code{\link{survival_cjs}}.}
\usage{
io_ptagis_histories(events, sites)
}
\arguments{
\item{events}{what \code{\link{io_read_ptagis}} returned.}
\item{sites}{the sites or nodes after the release, in the order that fish pass them.}
}
\value{A data frame.}
\examples{
events <- data.frame(
  "Tag Code" = c("3DD.01", "3DD.01", "3DD.02"),
  "Event Site Code Value" = c("TUM", "ICL", "TUM"),
  "Event Date Time Value" = c("6/14/2018", "6/20/2018", "6/19/2018"),
  check.names = FALSE
)
io_ptagis_histories(io_read_ptagis(events, start_site = "TUM"), "ICL")
}
