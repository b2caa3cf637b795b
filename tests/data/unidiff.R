# Generates a five-way table, fits UNIDIFF to it, and writes both to unidiff.json.
# Run it in this folder.
library(gnm)
set.seed(1)
X <- expand.grid(a = 1:4, b = 1:3, layer = 1:4, d = 1:2, e = 1:3)
pattern <- matrix(rnorm(12, sd = 0.5), 4)
X$count <- rpois(nrow(X), with(X, exp(
  3 + 0.1 * a * d - 0.1 * b * e + c(1, 1.4, 0.8, 1.8)[layer] * pattern[cbind(a, b)]
)))
cells <- X
X[1:5] <- lapply(X[1:5], factor)
formula <- "count ~ a*layer*d*e + b*(layer + d + e) + Mult(Exp(layer), a:b)"
fits <- lapply(1:4, function(start) {
  gnm(as.formula(formula), family = poisson, data = X, verbose = FALSE, tolerance = 1e-9)
})
fit <- fits[[which.min(sapply(fits, deviance))]]
effects <- getContrasts(fit, pickCoef(fit, "[.]layer"))$qvframe
jsonlite::write_json(list(
  formula = formula, deviance = deviance(fit), df = df.residual(fit),
  strength = effects$estimate, standard_error = effects$SE,
  quasi_standard_error = effects$quasiSE, cells = as.list(cells)
), "unidiff.json", auto_unbox = TRUE, digits = 9)
