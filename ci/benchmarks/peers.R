# The R side of the benchmarks. Reads x.txt and w.txt; writes seconds, then an answer.
arguments <- commandArgs(trailingOnly = TRUE)
threads <- as.integer(arguments[2])
X <- as.matrix(read.table("x.txt"))
near <- as.matrix(read.table("w.txt"))
n <- nrow(X)
set.seed(0)

# The dense route: an n x n proximity matrix, permuted for the global test and again
# for the local one. randomForest has one thread; the permutations share `threads`.
mpsa <- function() {
  P <- randomForest::randomForest(X, ntree = 500, proximity = TRUE, oob.prox = FALSE)$proximity
  W <- matrix(0, n, n)
  W[cbind(rep(seq_len(n), ncol(near)), c(near))] <- 1 / ncol(near)
  permuted <- function(statistic) {
    draw <- function(p) {
      order <- sample.int(n)
      statistic(W * P[order, order])
    }
    simplify2array(parallel::mclapply(1:999, draw, mc.cores = threads))
  }
  local <- rowSums(W * P)
  p_global <- (1 + sum(permuted(sum) >= sum(local))) / 1000
  p_local <- (1 + rowSums(permuted(rowSums) >= local)) / 1000
  local
}

# One synthetic sample for the whole forest, since ranger cannot redraw it by tree.
forest <- function() {
  both <- rbind(X, apply(X, 2, sample, replace = TRUE))
  fit <- ranger::ranger(x = both, y = factor(rep(0:1, each = n)), num.trees = 500,
                        num.threads = threads, oob.error = FALSE, verbose = FALSE)
  leaves <- predict(fit, X, type = "terminalNodes", num.threads = threads)$predictions
  apply(leaves[, 1:20], 2, function(tree) length(unique(tree)))
}

# The first column is the target. Nodes of 6 rows are split, as leaves of 3 allow.
regression <- function() {
  ranger::ranger(x = X[, -1], y = X[, 1], num.trees = 500, mtry = 5, min.node.size = 6,
                 num.threads = threads, verbose = FALSE)$predictions
}

invisible(loadNamespace(if (arguments[1] == "mpsa") "randomForest" else "ranger"))
seconds <- system.time(answer <- get(arguments[1])())[["elapsed"]]
write(c(seconds, answer), "out.txt", ncolumns = 1)
