# Writes formulas.json, from least squares in R: Rscript formulas.R > formulas.json
library(splines)
library(emmeans)
set.seed(1)

# Splines in covariates with ties at either end, in the middle and throughout.
n <- 40
curves <- data.frame(
  y = round(rnorm(n), 2),
  even = round(runif(n, 0, 20), 2),
  zeros = c(rep(0, 16), round(runif(n - 16, 0, 20), 2)),
  mostly_zeros = c(rep(0, 30), round(runif(n - 30, 0, 20), 2)),
  capped = pmax(0, pmin(20, round(runif(n, -15, 35), 2))),
  heaped = c(rep(7.3, 22), round(runif(n - 22, 0, 20), 2)),
  doses = sample(c(0.1, 0.5, 2, 10, 20), n, replace = TRUE)
)
at <- c(-1, 0.1, 3.3, 10, 17, 22)
terms <- c(
  "bs(even, df=5, Boundary.knots=c(2, 14))", "ns(even, df=4, Boundary.knots=c(2, 14))",
  "bs(even, 4, NULL, 2, FALSE, c(2, 14))", "ns(even, knots=c(20/3, 40/3))",
  "ns(zeros, df=3)", "bs(zeros, df=6)", "0 + bs(zeros, df=5, degree=1, intercept=TRUE)",
  "bs(mostly_zeros, df=5)", "ns(mostly_zeros, df=6)", "ns(capped, df=5)", "bs(capped, df=7)",
  "ns(heaped, df=5)", "bs(heaped, df=7)", "ns(doses, df=6)", "bs(doses, df=7)"
)
splines <- sapply(terms, simplify = FALSE, function(term) suppressWarnings({
  new <- setNames(data.frame(replicate(ncol(curves), at)), names(curves))
  unname(predict(lm(paste("y ~", term), curves), new))
}))

# Unbalanced nests. `letter` names each state's towns anew.
towns <- data.frame(
  state = rep(c("n", "s", "w"), c(2, 4, 3)),
  county = paste0("c", c(1, 1, 2, 2, 2, 3, 4, 5, 5)),
  town = paste0("t", 1:9),
  letter = letters[c(1:2, 1:4, 1:3)]
)
rows <- rep(1:9, c(4, 8, 4, 6, 10, 4, 6, 4, 8))
nests <- data.frame(towns[rows, ], arm = c("p", "q"), row.names = NULL)
nests$x <- round(runif(length(rows)), 2)
effects <- rnorm(9, 0, 3)[rows] + (nests$arm == "q") * rnorm(9)[rows]
nests$y <- round(effects + nests$x + rnorm(length(rows), 0, 0.3), 2)
means_of <- function(formula, factor, by = NULL, at = list()) {
  found <- suppressMessages(emmeans(lm(formula, nests), factor, by = by, at = at))
  table <- as.data.frame(found)
  list(
    formula = formula, factor = factor, by = by, at = at, pairs = nrow(summary(pairs(found))),
    table = table[seq_len(match("SE", names(table)))]
  )
}
means <- list(
  means_of("y ~ state / town", "state"),
  means_of("y ~ state / town", "town"),
  means_of("y ~ state / town", "town", by = "state"),
  means_of("y ~ state / town", "state", at = list(town = c("t1", "t3", "t4", "t7"))),
  means_of("y ~ state / letter", "state"),
  means_of("y ~ state / letter", "letter"),
  means_of("y ~ state + town", "state"),
  means_of("y ~ town + state + x", "state"),
  means_of("y ~ state / county / town + x", "state"),
  means_of("y ~ state / county / town + x", "county"),
  means_of("y ~ arm * (state / town)", "arm"),
  means_of("y ~ arm * (state + town)", "arm", by = "state")
)

cat(jsonlite::toJSON(
  list(curves = curves, at = at, splines = splines, nests = nests, means = means),
  dataframe = "columns", auto_unbox = TRUE, null = "null", digits = 10
), "\n", sep = "")
