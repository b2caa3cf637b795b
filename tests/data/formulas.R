# Writes formulas.json: gnm's deviance and df of each formula, the best of 5 starts.
# Run it from the repository's root. tests/test_formulas.py makes the same columns.
suppressMessages({library(gnm); library(jsonlite)})
set.seed(0)
raw <- read.csv("skthreeway/datasets/data/mobility.csv")
ordered <- function(x) factor(x, unique(x))
Score <- as.numeric
d <- with(raw, data.frame(a = ordered(origin), b = ordered(destination),
                          c = ordered(country), y = count))
d$g <- factor(paste0("d", abs(Score(d$a) - Score(d$b))))
d$u <- Score(d$a) * Score(d$b)
d$v <- as.numeric(Score(d$a) < Score(d$b))
d$t <- c(0, 1, 3)[d$c]
d$w <- 1 + (Score(d$a) + 2 * Score(d$b) * Score(d$c)) %% 5

alone <- c(
  "a:b + c", "a:b:c - 1", "a + b + c + 0", "c/(a + b)", "c + (a + b) %in% c",
  "(a + b + c)^2 - a:b", "a*b*c - a:b:c - c", "a + b + Score(c)", "a + b + c:Diag(a, b)",
  "Diag(a, b) + c", "Symm(a, b):c", "a + b + c + c:g", "a + b + c*u", "a + b + c + t:u",
  "a + b + c + factor(u)", "a*Score(b) + c", "a + b + c + a:Diag(a, b)",
  "a + b + c + offset(log(w))", "Score(a):Score(b):Score(c) + offset(log(w))",
  "a + b + c:Diag(a, b, binary = TRUE)", "a + b + c + Diag(a, b):Symm(a, b)",
  "a + b + c + Score(c):Diag(a, b)", "a + b + c + Score(c):Symm(a, b)",
  "c + Mult(a, b)", "a + b + c*Diag(a, b)"
)
beside_margins <- c(
  "Mult(Exp(c), a:b)", "Mult(c, a*b)", "Mult(Exp(c), Diag(a, b))", "Mult(Exp(c), g)",
  "Mult(Exp(t), a:b)", "Mult(Exp(-1 + t), a:b)", "Mult(Exp(1 + t), g)",
  "Mult(1 + t, a:b)", "Mult(t, a:b)", "Mult(Const(1) + t, g)", "Mult(1, u)",
  "Mult(c, u + v)", "Mult(c, offset(u) + v)", "Mult(c, g + v)", "Mult(Exp(c), u)",
  "Mult(1, a, b)", "Mult(c, Mult(a, b))", "Mult(Exp(c), Symm(a, b))",
  "Mult(c, MultHomog(a, b)) + Diag(a, b)", "instances(MultHomog(a, b), 2)",
  "Mult(a, b, inst = 1) + Mult(a, b, inst = 2)", "Mult(a, b) + Mult(a, b)",
  "Mult(c:a, c:b)", "MultHomog(a:c, b:c)", "Mult(Exp(c:v), u)",
  "Mult(c, Diag(a, b, binary = TRUE) + u)", "instances(Mult(c, g + v), 2)",
  "Mult(1 + t, 1 + u)", "Mult(c, Score(a):Score(b))"
)
formulas <- paste("y ~", c(alone, paste("c*(a + b) +", beside_margins)))

best <- function(formula) {
  fits <- lapply(1:5, function(start) {
    try(suppressWarnings(gnm(as.formula(formula), family = poisson, data = d,
                             verbose = FALSE, tolerance = 1e-8)), silent = TRUE)
  })
  fits <- Filter(function(fit) inherits(fit, "gnm") && fit$converged, fits)
  if (!length(fits)) stop("No start converged for ", formula)
  fit <- fits[[which.min(sapply(fits, deviance))]]
  list(formula = formula, deviance = deviance(fit), df = df.residual(fit))
}
write_json(lapply(formulas, best), "tests/data/formulas.json", auto_unbox = TRUE,
           digits = 6, pretty = TRUE)
