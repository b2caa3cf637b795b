# Times gnm's fits of one formula to a CSV file of cells, from random starts.
# Usage: Rscript gnm.R FILE FORMULA STARTS. Prints seconds per start and the best deviance.
suppressMessages(library(gnm))
arguments <- commandArgs(trailingOnly = TRUE)
cells <- read.csv(arguments[1], colClasses = c(rep("factor", 3), "numeric"))
names(cells) <- c("a", "b", "c", "n")
starts <- as.integer(arguments[3])
fit <- function() {
  model <- try(suppressWarnings(
    gnm(as.formula(arguments[2]), family = poisson, data = cells, verbose = FALSE)
  ), silent = TRUE)
  if (inherits(model, "gnm")) deviance(model) else Inf
}
set.seed(0)
invisible(fit()) # warms up
seconds <- system.time(deviances <- replicate(starts, fit()))[["elapsed"]]
cat(seconds / starts, format(min(deviances), digits = 12), "\n")
