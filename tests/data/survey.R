# Writes survey.json from survey.csv: Rscript survey.R, in this folder.
suppressMessages({library(survey); library(gnm); library(jsonlite)})
set.seed(1)
whole <- read.csv("survey.csv")
for (mark in c("inside", "gaps", "lonely", "paired")) whole[[mark]] <- whole[[mark]] == 1

# anova.svyloglin sums the entries of Delta, where Rao and Scott have tr(Delta Delta).
# It is run with that corrected, and with Delta kept.
kept <- new.env(parent = asNamespace("survey"))
kept$tr2 <- function(m) { kept$Delta <- m; sum(m * t(m)) }
kept$pchisqsum <- function(...) NA  # not needed, and it fails where Delta is singular
corrected <- getS3method("anova", "svyloglin")
environment(corrected) <- kept

nested <- function(smaller, larger, design) {
  base <- svyloglin(~a + b + c, design)
  found <- corrected(update(base, smaller), update(base, larger))$dev
  trace <- sum(diag(kept$Delta))
  ndf <- trace^2 / kept$tr2(kept$Delta)
  list(F = found$dev / trace, ndf = ndf, ddf = ndf * degf(design), p = found$p[3])
}

unidiff <- function(shares) {
  cells <- expand.grid(a = factor(0:2), b = factor(0:2), c = factor(0:1))
  cells$n <- 1000 * as.vector(shares) / sum(shares)
  fit <- gnm(n ~ c * a + c * b + Mult(Exp(c), a:b), family = quasipoisson, data = cells,
             start = c(rep(NA, 10), 0, 0, 0.7 * outer(-1:1, -1:1)), tolerance = 1e-10,
             iterStart = 0, verbose = FALSE)
  stopifnot(fit$converged)
  eta <- array(predict(fit), c(3, 3, 2))
  odds <- eta[1, 1, ] + eta[3, 3, ] - eta[1, 3, ] - eta[3, 1, ]
  log(odds[2] / odds[1])
}

analyse <- function(design, variables = c("a", "b", "c"), domain = NULL, models = TRUE) {
  if (!is.null(domain)) design <- design[design$variables[[domain]], ]
  if (inherits(design, "svyrep.design")) design$degf <- degf(design)
  out <- list(variables = variables, domain = domain, design_df = degf(design))
  out$two_way <- combn(variables, 2, simplify = FALSE, function(pair) {
    test <- svychisq(reformulate(pair), design)
    list(variables = pair, F = test$statistic[[1]], ndf = test$parameter[[1]],
         ddf = test$parameter[[2]], p = test$p.value[[1]])
  })
  if (!models) return(out)
  design <- update(design, a = factor(a), b = factor(b), c = factor(c))
  out$three_way <- nested(~(a + b + c)^2, ~a * b * c, design)
  out$partial <- nested(~a * c + b * c, ~(a + b + c)^2, design)
  out$mutual <- nested(~a + b + c, ~a * b * c, design)
  out$conditional <- nested(~a * c + b * c, ~a * b * c, design)
  means <- svymean(~interaction(a, b, c), design)
  shares <- coef(means)
  if (inherits(design, "svyrep.design")) {
    se <- SE(withReplicates(design, function(w, data) unidiff(xtabs(w ~ a + b + c, data))))
  } else {
    slopes <- sapply(seq_along(shares), function(i) {
      step <- replace(0 * shares, i, 1e-5)
      (unidiff(shares + step) - unidiff(shares - step)) / 2e-5
    })
    se <- sqrt(drop(slopes %*% vcov(means) %*% slopes))
  }
  out$unidiff <- list(estimate = I(unidiff(shares)), se = I(unname(se)))
  out
}

entry <- function(name, strata = "stratum", psu = "cluster", fpc = NULL, rows = NULL,
                  lonely = "fail", type = NULL, mse = FALSE, more = FALSE) {
  options(survey.lonely.psu = lonely)
  d <- if (is.null(rows)) whole else whole[whole[[rows]], ]
  formula <- function(x) if (!is.null(x)) reformulate(x)
  design <- svydesign(id = if (is.null(psu)) ~1 else formula(psu), strata = formula(strata),
                      weights = ~weight, fpc = formula(fpc), nest = TRUE, data = d)
  out <- list(name = name, weights = "weight", strata = strata, psu = psu, fpc = fpc,
              rows = rows, lonely_psu = lonely)
  if (!is.null(type)) {
    design <- switch(type,
      bootstrap = as.svrepdesign(design, type, replicates = 30, mse = mse),
      Fay = as.svrepdesign(design, type, fay.rho = 0.5, mse = mse),
      as.svrepdesign(design, type, mse = mse))
    first <- !duplicated(d$id)
    out$replicates <- list(type = type, mse = mse, scale = design$scale,
      factors = unname(as.matrix(design$repweights)[first, ]), ids = d$id[first])
  }
  out$analyses <- list(analyse(design), analyse(design, domain = "inside"))
  if (more) out$analyses <- c(out$analyses, list(
    analyse(design, c("a", "b", "stratum"), models = FALSE),
    analyse(design, domain = "gaps", models = FALSE)))
  out
}

write_json(list(
  entry("clusters", more = TRUE),
  entry("no strata", strata = NULL, psu = "id"),
  entry("no clusters", psu = NULL, fpc = "people"),
  entry("weights alone", strata = NULL, psu = NULL),
  entry("fpc", fpc = "population"),
  entry("adjust", rows = "lonely", lonely = "adjust", fpc = "population"),
  entry("certainty", rows = "lonely", lonely = "certainty"),
  entry("average", rows = "lonely", lonely = "average"),
  entry("jk1", strata = NULL, psu = "id", type = "JK1"),
  entry("jkn", type = "JKn"),
  entry("brr", rows = "paired", type = "BRR"),
  entry("fay", rows = "paired", type = "Fay", mse = TRUE),
  entry("bootstrap", type = "bootstrap")
), "survey.json", auto_unbox = TRUE, digits = I(10), null = "null")
