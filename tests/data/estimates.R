# Writes estimates.json: Rscript estimates.R, here.
# Intervals are R's own where it has them, and otherwise from the delta method on the
# fitted counts of glm or gnm, with numerical derivatives.
suppressMessages({library(gnm); library(survey); library(jsonlite)})
set.seed(0)
files <- c(dayton = "../../docs/data/dayton.csv", housing = "housing.csv",
           mental_health = "../../docs/data/mental_health.csv",
           doctors = "../../docs/data/doctors.csv",
           mobility = "../../skthreeway/datasets/data/mobility.csv", survey = "survey.csv")
read <- function(table) {
  cells <- read.csv(files[[table]])
  for (name in setdiff(names(cells), c("count", "deaths", "years")))
    cells[[name]] <- factor(cells[[name]], unique(cells[[name]]))
  cells
}
cases <- list()
add <- function(table, formula, call, rows, ...)
  cases[[length(cases) + 1]] <<- list(table = table, formula = formula, call = call, rows = rows, ...)

# f takes the fitted counts as an array, and gives an array on the scale of the interval.
delta <- function(table, formula, call, f, back = exp) {
  cells <- read(table)
  fit <- gnm(as.formula(formula), family = poisson, data = cells, verbose = FALSE, tolerance = 1e-10)
  factors <- cells[sapply(cells, is.factor)]
  at <- function(logs) f(tapply(exp(logs), factors, sum))
  logs <- log(fitted(fit))
  slopes <- sapply(seq_along(logs), function(i) {
    step <- 1e-5 * (seq_along(logs) == i)
    c(at(logs + step) - at(logs - step)) / 2e-5
  })
  gradients <- matrix(slopes, ncol = length(logs)) %*% model.matrix(fit)
  half <- qnorm(0.975) * sqrt(rowSums((gradients %*% vcov(fit)) * gradients))
  rows <- as.data.frame.table(at(logs), responseName = "estimate")
  value <- rows$estimate
  add(table, formula, call, transform(rows, estimate = back(value), lower = back(value - half), upper = back(value + half)))
}
against_first <- function(m) {
  logs <- log(m)
  (logs - outer(logs[, 1], logs[1, ], "+") + logs[1, 1])[-1, -1, drop = FALSE]
}
neighbours <- function(m) {
  found <- t(diff(t(diff(log(m)))))
  dimnames(found) <- lapply(dimnames(m), `[`, -1)
  found
}

pairs <- "count ~ (cigarette + alcohol + marijuana + sex + race)^2"
delta("dayton", pairs, "odds_ratios('marijuana', 'sex')", function(m) against_first(m[1, 1, , , 1]))
logit <- "count ~ Infl*Type*Cont + Sat*(Infl + Type + Cont)"
delta("housing", logit, "odds_ratios('Sat', 'Type')", function(m) against_first(m[, 1, , 1]))
delta("housing", logit, "probabilities('Sat', by='Infl', adjust=['Type', 'Cont'])", function(m) {
  weighted <- sweep(proportions(m, 2:4), 3:4, proportions(marginSums(m, 3:4)), "*")
  qlogis(marginSums(weighted, 1:2))
}, plogis)
rc <- "count ~ ses + mental + Mult(ses, mental)"
delta("mental_health", rc, "odds_ratios('ses', 'mental', kind='local')", neighbours)
delta("mental_health", rc, "probabilities('mental', by='ses')", function(m) qlogis(proportions(m, 1)), plogis)
delta("mobility", "count ~ (origin + destination)*country + Mult(Exp(country), origin:destination)",
      "odds_ratios('origin', 'destination', by='country', kind='local')",
      function(m) array(apply(m, 3, neighbours), dim(m) - c(1, 1, 0), c(dimnames(neighbours(m[, , 1])), dimnames(m)[3])))
rate <- "deaths ~ age + smoker + offset(log(years))"
years <- xtabs(years ~ age + smoker, read("doctors"))
delta("doctors", rate, "rate_ratios('smoker')", function(m) array(diff(log(m / years)[1, ]), 1, list(smoker = "yes")))
delta("doctors", rate, "rates(by='smoker', adjust='age')",
      function(m) log(marginSums(m / years * c(proportions(marginSums(years, 1))), 2)))
cells <- read("dayton")
add("dayton", pairs, "residuals('adjusted')",
    cbind(cells[1:5], estimate = rstandard(glm(as.formula(pairs), poisson, cells, epsilon = 1e-13), type = "pearson")))

# Under a design, the logit model of c is svyglm's.
people <- transform(read.csv(files[["survey"]]), a = factor(a), b = factor(b))
clusters <- svydesign(~id, strata = ~stratum, weights = ~weight, data = people)
for (kind in c("clusters", "jackknife")) {
  design <- if (kind == "clusters") clusters else as.svrepdesign(clusters, "JKn")
  fit <- svyglm(c ~ a + b, design, family = quasibinomial, epsilon = 1e-13)
  add("survey", "~ a*b + c*(a + b)", "odds_ratios('c', 'a')", design = kind,
      data.frame(c = 1, a = 1:2, estimate = exp(coef(fit))[2:3], standard_error = SE(fit)[2:3], row.names = NULL))
}
means <- svyby(~c, ~a, clusters, svymean)
add("survey", "~ a*b*c", "probabilities('c', by='a').loc[1]", design = "clusters",
    data.frame(a = 0:2, estimate = coef(means), standard_error = SE(means), row.names = NULL))
writeLines(c("[", paste(sapply(cases, toJSON, auto_unbox = TRUE, digits = I(9), dataframe = "columns"), collapse = ",\n"), "]"), "estimates.json")
