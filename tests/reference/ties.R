# Cox models with tied times, by the package survival. In this folder, `Rscript ties.R` writes ties.json.
library(survival)

set.seed(1)
n <- 48
X <- cbind(x1 = round(rnorm(n), 2), x2 = rbinom(n, 1, 0.4), x3 = round(rexp(n), 2))
exact <- rexp(n, exp(X %*% c(0.8, -0.7, 0.1)))
seen <- rbinom(n, 1, 0.75)
age <- round(runif(n, 40, 80), 1)
outcomes <- list(
  "some ties" = list(time = ceiling(10 * exact), event = seen),
  "heavy ties" = list(time = pmin(floor(2 * exact), 3), event = seen),
  "all events tied" = list(time = rep(1, n), event = as.integer(exact < 0.8)),
  "no censoring" = list(time = pmin(ceiling(exact), 3), event = rep(1, n)),
  "differences of ages" = list(time = (age + ceiling(3 * exact) / 10) - age, event = seen)
)

fitted <- function(outcome, ties) {
  y <- Surv(outcome$time, outcome$event)
  control <- coxph.control(eps = 1e-11, iter.max = 100)
  full <- coxph(y ~ X, ties = ties, control = control)
  standardised <- scale(X) * sqrt(n / (n - 1))
  shrunk <- coxph(y ~ ridge(standardised, theta = 5, scale = FALSE), ties = ties, control = control)
  score <- drop(X %*% c(1, -1, 0.5))
  baseline <- basehaz(full, centered = FALSE)
  list(
    coef = coef(full), se = sqrt(diag(vcov(full))), p = summary(full)$coefficients[, 5], loglik = full$loglik,
    aic = AIC(full), bic = BIC(full), ridge = coef(shrunk),
    baseline_time = baseline$time, baseline = baseline$hazard,
    score_slope = coef(coxph(y ~ score, ties = ties, control = control)),
    score_loglik = coxph(y ~ offset(score), ties = ties)$loglik
  )
}

json <- function(x) {
  if (is.list(x)) return(paste0("{", paste0('"', names(x), '": ', sapply(x, json), collapse = ",\n"), "}"))
  paste0("[", toString(sprintf("%.17g", x)), "]")
}
cases <- lapply(outcomes, function(it) c(it, list(breslow = fitted(it, "breslow"), efron = fitted(it, "efron"))))
writeLines(json(list(columns = as.list(as.data.frame(X)), cases = cases)), "ties.json")
