# Usage: Rscript rival_fit.R glmnet|leaps FOLDER. See rivals.py for the files.
suppressMessages({library(glmnet); library(leaps)})
args <- commandArgs(TRUE)
read <- function(name) {
  path <- file.path(args[2], name)
  readBin(path, "double", file.size(path) / 8)
}
y <- read("y")
X <- matrix(read("X"), length(y))
folds <- read("folds") + 1
grid <- read("grid")
family <- if (all(y %in% 0:1)) "binomial" else "gaussian"

lasso <- function() {
  cv.glmnet(X, y, family = family, lambda = grid, foldid = folds, standardize = FALSE)$glmnet.fit
}
subsets <- function() {
  for (k in 10:0) fit <- coef(regsubsets(X[folds != k, ], y[folds != k], nvmax = ncol(X)), seq_len(ncol(X)))
  fit
}
work <- if (args[1] == "glmnet") lasso else subsets

fit <- work()
start <- sum(proc.time()[1:2])
repeats <- 0
while (sum(proc.time()[1:2]) - start < 0.5) {
  work()
  repeats <- repeats + 1
}
cat((sum(proc.time()[1:2]) - start) / repeats)

spread <- function(b) replace(numeric(ncol(X)), match(names(b)[-1], names(b_all)[-1]), b[-1])
if (args[1] == "glmnet") {
  coefs <- as.matrix(fit$beta)
} else {
  b_all <- fit[[ncol(X)]]
  coefs <- cbind(0, sapply(fit, spread))
}
writeBin(as.numeric(coefs), file.path(args[2], "coef"))
