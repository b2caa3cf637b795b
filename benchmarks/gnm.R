# Times gnm's fits of one formula to a CSV file of cells, from random starts.
# Usage: Rscript gnm.R FILE FORMULA STARTS SETUP, where SETUP is code that adds columns
# or functions, or the factor `eliminated`. Prints the elapsed and the CPU seconds per
# start, and the best deviance.
suppressMessages(library(gnm))
arguments <- commandArgs(trailingOnly = TRUE)
cells <- read.csv(arguments[1])
for (name in head(names(cells), -1)) cells[[name]] <- factor(cells[[name]], unique(cells[[name]]))
invisible(list2env(cells[cells[[ncol(cells)]] >= 0, ], globalenv())) # -1 excludes a cell
eliminated <- NULL
eval(parse(text = arguments[4]))
starts <- as.integer(arguments[3])
fit <- function(warm = 2) {
  model <- try(suppressWarnings(
    if (is.null(eliminated)) {
      gnm(as.formula(arguments[2]), family = poisson, iterStart = warm, verbose = FALSE)
    } else {
      gnm(as.formula(arguments[2]), eliminate = eliminated, family = poisson,
          iterStart = warm, verbose = FALSE)
    }
  ), silent = TRUE)
  if (inherits(model, "gnm")) deviance(model) else Inf
}
set.seed(0)
warm <- if (is.finite(fit()) || is.finite(fit())) 2 else 0 # some fail in gnm's start-up
seconds <- system.time(deviances <- replicate(starts, fit(warm)))
used <- sum(seconds[c("user.self", "sys.self")])
cat(c(seconds[["elapsed"]], used) / starts, format(min(deviances), digits = 12), "\n")
