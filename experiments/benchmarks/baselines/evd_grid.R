# The grid as an R user would write it: a loop, with evd wherever evd has the method.
# Usage: Rscript evd_grid.R REPLICATES N OUTPUT [PATHS K]; the files hold raw doubles.
suppressMessages(library(evd))
arguments <- commandArgs(TRUE)
replicates <- as.integer(arguments[1])
n <- as.integer(arguments[2])

simulate <- function(model) {
  switch(model,
    { y <- rfrechet(n + 2); pmax(y[3:(n + 2)] / 3, y[2:(n + 1)] / 6, y[1:n] / 2) },
    as.numeric(filter(sample(c(0.5, 1), n, TRUE), -0.5, "recursive", init = runif(1))),
    as.numeric(filter(0.4 * rcauchy(n), -0.6, "recursive", init = rcauchy(1))),
    { x <- rfrechet(n); for (t in 2:n) x[t] <- max(x[t - 1], x[t]) / 2; x },
    { s <- rexp(n); u <- 1 / runif(n) - 1
      for (t in 2:n) { w <- min(s[t] / s[t - 1], u[t]); s[t] <- s[t - 1] * sqrt(w * (w + 2)) }
      -s },
    { x <- rnorm(n + 200); v <- 1
      for (t in seq_along(x)) { x[t] <- sqrt(v) * x[t]; v <- 1 + 0.25 * x[t]^2 + 0.7 * v }
      x[-(1:200)] })
}

upcrossings <- function(high) sum(diff(high) == 1)

suveges <- function(high) {
  gaps <- diff(which(high)) - 1
  n0 <- sum(gaps == 0); n1 <- sum(gaps > 0); a <- mean(high) * sum(gaps); b <- n0 + 2 * n1 + a
  if (n0 == 0) 1 else 4 * n1 / (b + sqrt(b^2 - 8 * n1 * a))
}

estimates <- function(x, k) {
  m <- n %/% (k - 1)
  z <- do.call(pmax, lapply(seq_len(k - 1), function(j) x[seq(j, by = k - 1, length.out = m)]))
  r <- rank(z)
  ff <- 1 / (1 - mean(pmax(r[-1], r[-m])) / (m + 1)) - 2
  low <- mean(z < sort(x)[floor((n + 1) / exp(1)) + 1])
  star <- if (low > 0) -ff * log(low) / (k - 1) else NaN
  first <- rank(-z[-m]); second <- rank(-z[-1])
  t(sapply(c(0.95, 0.975, 0.99), function(q) {
    u <- quantile(x, q, names = FALSE); v <- quantile(z, q, names = FALSE)
    f <- sum(z > u) / sum(x > u); kappa <- (m - 1) * (1 - q)
    c(exi(x, u, r = k - 1), exi(x, u, r = 0), upcrossings(z > u) / sum(x > u),
      f * c(upcrossings(z > v) / sum(z > v), exi(z, v, r = 0), suveges(z > v),
            1 - sum(first <= kappa & second <= kappa) / kappa, ff), star)
  }))
}

set.seed(1)
seconds <- system.time(
  result <- if (length(arguments) > 3) {
    paths <- matrix(readBin(arguments[4], "double", n * replicates), n)
    apply(paths, 2, estimates, k = as.integer(arguments[5]))
  } else {
    ks <- c(3, 3, 3, 3, 4, 5)
    sapply(1:6, function(i) replicate(replicates, estimates(simulate(i), ks[i])))
  }
)[["elapsed"]]
writeBin(as.numeric(result), arguments[3])
cat(seconds)
