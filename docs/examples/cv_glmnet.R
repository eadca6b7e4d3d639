#' The lasso or elastic net of the R package glmnet, tuned on the study's folds.
method("cv_glmnet", function(sample, rule = c("opt", "1se"), alpha = 1) {
  if (sample$p < 2) not_applicable("glmnet needs two or more covariates.")
  if (var(sample$y) == 0) not_applicable("glmnet needs an outcome that varies.")
  cv <- glmnet::cv.glmnet(
    sample$X, sample$y,
    family = sample$family, foldid = sample$folds, alpha = alpha,
    standardize = FALSE # sample$X already is
  )
  penalty <- if (rule == "opt") cv$lambda.min else cv$lambda.1se
  estimate <- as.numeric(coef(cv, s = penalty))
  list(coef = estimate[-1], intercept = estimate[1], tuning = list(penalty = penalty))
})
