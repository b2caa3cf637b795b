# Writes survey_published.csv and survey_published.json: Rscript survey_published.R
suppressMessages({library(survey); library(jsonlite)})
set.seed(1)

# Three stages: 3 strata x 4 clusters x 3 households x 2 to 6 persons.
d <- expand.grid(person = 1:6, ssu = 1:3, psu = 1:4, stratum = 1:3)
d <- d[d$person <= 2 + (d$ssu + 2 * d$psu + d$stratum) %% 5, ]
n <- nrow(d)
local <- rnorm(36)[d$ssu + 3 * d$psu + 12 * d$stratum - 15]
d$a <- as.integer(rnorm(n) + local > 0)
d$b <- findInterval(rnorm(n) + 0.4 * d$a + 0.3 * local, c(-0.3, 0.6))
d$c <- rbinom(n, 1, 0.5)
d$N1 <- c(4, 6, 20)[d$stratum]
d$N2 <- 2 + d$psu * d$stratum
d$N3 <- 6 + 2 * d$ssu
d$f1 <- c(1, 0.5, 0.2)[d$stratum]
d$f2 <- c(0.25, 0.5, 0.75, 1)[d$psu]
d$people <- c(4000, 300, 900)[d$stratum]
d$w <- sample(20:200, n, replace = TRUE)
d$inside <- as.integer(runif(n) < 0.7 & !(d$stratum == 3 & d$psu == 1))
d$few <- as.integer(d$psu == 1)
d$w_inside <- ifelse(d$inside == 1, d$w, NA)

H <- (2 * hadamard(15) - 1)[-1, ]
row <- seq_len(n)
sdr <- round(d$w * (1 + 2^-1.5 * (H[row %% 15 + 1, ] - H[(row + 1) %% 15 + 1, ])))
sdr[c(3, 40), 2] <- c(-7, -31)
pair <- 2 * d$stratum - (d$psu <= 2)
jk2 <- d$w * ifelse(outer(pair, 1:6, "=="), 2 * (d$psu %% 2), 1)
plain <- svydesign(~psu, strata = ~stratum, weights = ~w, nest = TRUE, data = d)
boot <- round(weights(as.svrepdesign(plain, "subbootstrap", replicates = 40), "analysis"), 2)
named <- function(x, stem) `colnames<-`(x, paste0(stem, seq_len(ncol(x))))
d <- cbind(d, named(sdr, "sdr"), named(jk2, "pair"), named(boot, "boot"))
write.csv(d, "survey_published.csv", row.names = FALSE, quote = FALSE, na = "")

entry <- function(arguments, design) {
  if (!is.null(arguments$domain)) design <- design[d[[arguments$domain]] == 1, ]
  if (inherits(design, "svyrep.design")) design$degf <- degf(design)
  test <- svychisq(~a + b, design)
  list(arguments = arguments, design_df = degf(design), F = test$statistic[[1]],
       ndf = test$parameter[[1]], ddf = test$parameter[[2]], p = test$p.value[[1]])
}
staged <- function(clusters, fpc, weights = NULL, domain = NULL) {
  formula <- function(x) if (!is.null(x)) reformulate(x)
  entry(list(strata = "stratum", clusters = clusters, fpc = fpc, weights = weights,
             domain = domain),
        svydesign(if (is.null(clusters)) ~1 else formula(clusters), strata = ~stratum,
                  fpc = formula(fpc), weights = formula(weights), nest = TRUE, data = d))
}
replicated <- function(stem, ours, theirs, mse, domain = NULL) {
  pattern <- paste0(stem, "[0-9]+")
  entry(list(weights = "w", replicate_weights = pattern, replicate_type = ours, mse = mse,
             domain = domain),
        svrepdesign(weights = ~w, repweights = pattern, type = theirs, mse = mse, data = d))
}

three <- c("psu", "ssu", "person")
write_json(suppressWarnings(list(
  "two stages" = staged(three[1:2], c("N1", "N2")),
  "three stages" = staged(three, c("N1", "N2", "N3")),
  "three stages in a domain" = staged(three, c("N1", "N2", "N3"), "w", "inside"),
  "a stage with replacement" = staged(three, "N1", "w"),
  "stages without fpc" = staged(three, NULL, "w"),
  "fractions" = staged(three[1:2], c("f1", "f2")),
  "one fraction" = staged("psu", "f1"),
  "weights from fpc" = staged(NULL, "people"),
  "missing weights" = entry(
    list(strata = "stratum", clusters = "psu", weights = "w_inside", domain = "inside"),
    plain),
  "sdr" = replicated("sdr", "sdr", "successive-difference", TRUE),
  "sdr in a domain" = replicated("sdr", "sdr", "ACS", FALSE, "inside"),
  "jk2" = replicated("pair", "jk2", "JK2", TRUE),
  "replicates that miss the domain" = replicated("boot", "bootstrap", "bootstrap", FALSE, "few")
)), "survey_published.json", auto_unbox = TRUE, digits = I(10), null = "null", pretty = TRUE)
