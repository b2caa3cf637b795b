# Fits the formulas of gnm_models.py, and keeps the best of 20 starts.
suppressMessages(library(gnm))
arguments <- commandArgs(trailingOnly = TRUE)

custom <- function(parts, common, formula) list(
  predictors = parts, common = common, term = function(p, ...) formula(p),
  call = as.expression(sys.call(-1)), match = seq_along(parts)
)
Homog <- function(layer, row, column) custom(
  list(substitute(layer), substitute(row), substitute(column)), c(1, 2, 2),
  function(p) paste(p, collapse = "*")
)
Skew <- function(row, column) {
  parts <- rep(list(substitute(row), substitute(column)), 2)
  term <- custom(parts, c(1, 1, 2, 2), function(p) paste0(p[1], "*", p[4], "-", p[3], "*", p[2]))
  modifyList(term, list(match = c(1, 2, 1, 2)))
}
class(Homog) <- class(Skew) <- "nonlin"

fit <- function(job) {
  cells <- within(data.frame(lapply(job$cells, unlist)), {
    a <- A; b <- B; l <- L
    A <- factor(a); B <- factor(b); L <- factor(l)
    K <- factor((l - 1) %/% 2); M <- factor((l - 1) %% 2)
    same <- 1 * (a == b); side <- sign(b - a)
    distance <- factor(abs(a - b)); level <- factor((a * b) %% 4)
  })
  for (k in 1:4) cells[[paste0("x", k)]] <- with(cells, 1 * (pmin(a, b) <= k & k < pmax(a, b)))
  set.seed(0)
  fits <- lapply(1:20, function(start) try(suppressWarnings(gnm(
    as.formula(paste("count ~", job$formula)), family = poisson, data = cells,
    tolerance = 1e-9, iterMax = 1000, iterStart = 2 * (start %% 2), verbose = FALSE
  )), silent = TRUE))
  fits <- Filter(function(model) inherits(model, "gnm"), fits)
  best <- fits[[which.min(sapply(fits, deviance))]]
  found <- list(deviance = deviance(best), df = df.residual(best), converged = best$converged)
  logs <- grep("Exp\\(\\.\\).*\\.L[0-9]$", names(coef(best)))
  if (length(logs) && best$converged) {
    contrasts <- getContrasts(best, logs)$qvframe
    found$log_strength <- contrasts$estimate
    found$standard_error <- contrasts$SE
    found$quasi_standard_error <- contrasts$quasiSE
  }
  found
}

jobs <- jsonlite::read_json(arguments[1])
results <- setNames(lapply(jobs, fit), sapply(jobs, `[[`, "key"))
jsonlite::write_json(results, arguments[2], auto_unbox = TRUE, digits = 8, pretty = TRUE)
