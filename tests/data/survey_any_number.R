# Writes survey_any_number.json from survey.csv: Rscript survey_any_number.R, here.
suppressMessages({library(survey); library(jsonlite)})
rows <- read.csv("survey.csv")
for (name in c("a", "b", "c", "inside")) rows[[name]] <- factor(rows[[name]])
rows$high <- factor(rows$b != 0)
rows$first <- factor(rows$a == 0)
design <- svydesign(~id, strata = ~stratum, weights = ~weight, data = rows)

# anova.svyloglin is corrected as in survey.R.
kept <- new.env(parent = asNamespace("survey"))
kept$tr2 <- function(m) { kept$Delta <- m; sum(m * t(m)) }
kept$pchisqsum <- function(...) NA
corrected <- getS3method("anova", "svyloglin")
environment(corrected) <- kept

nested <- function(main, smaller, larger) {
  base <- svyloglin(as.formula(main), design)
  fit <- function(formula) if (formula == main) base else update(base, as.formula(formula))
  found <- corrected(fit(smaller), fit(larger))$dev
  trace <- sum(diag(kept$Delta))
  ndf <- trace^2 / kept$tr2(kept$Delta)
  list(smaller = smaller, larger = larger, F = found$dev / trace, ndf = ndf,
       ddf = ndf * degf(design), p = found$p[3])
}

four <- "~ first + high + c + inside"
write_json(list(
  nested("~ a + b", "~ a + b", "~ a*b"),
  nested(four, four, "~ (first + high + c + inside)^2"),
  nested(four, "~ (first + high + c + inside)^2", "~ first*high*c*inside")
), "survey_any_number.json", auto_unbox = TRUE, digits = I(10), pretty = TRUE)
