# Write the data sets of R packages as CSV files, with the response first.
# Arguments: the folder into which the Debian packages were unpacked, and the folder to write to.
arguments <- commandArgs(TRUE)
libraries <- file.path(arguments[1], "usr/lib/R", c("library", "site-library"))

# data() reads a package's files without loading the package, so no dependency is needed.
read_data <- function(name, package) {
  found <- new.env()
  data(list = name, package = package, lib.loc = libraries, envir = found)
  found
}

write_set <- function(name, x, y) {
  if (is.null(colnames(x))) colnames(x) <- paste0("x", seq_len(ncol(x)))
  table <- data.frame(y = y, x, check.names = FALSE)
  write.csv(table, file.path(arguments[2], paste0(name, ".csv")), row.names = FALSE)
}

write_model <- function(name, formula, table) {
  frame <- model.frame(formula, table)
  write_set(name, model.matrix(terms(frame), frame)[, -1], model.response(frame))
}

fill_with_mean <- function(column) replace(column, is.na(column), mean(column, na.rm = TRUE))

with(read_data("tecator", "caret"), write_set("tecator", absorp, endpoints[, 2]))
with(read_data("cox2", "caret"), write_set("cox2", cox2Descr, log10(cox2IC50)))
with(read_data("golub", "multtest"), {
  rownames(golub) <- golub.gnames[, 3]
  write_set("golub", t(golub), golub.cl)
  write_set("leukaemia", t(golub), c("ALL", "AML")[golub.cl + 1])
})
with(read_data("hyper", "qtl"), {
  markers <- do.call(cbind, lapply(hyper$geno, `[[`, "data"))
  typed <- markers[, colSums(!is.na(markers)) > 0]
  write_set("hyper", apply(typed, 2, fill_with_mean), hyper$pheno$bp)
})
with(read_data("tissue_gene_expression", "dslabs"), {
  write_set("tissue", tissue_gene_expression$x, tissue_gene_expression$y)
})
write_model("boston", medv ~ .^2, read_data("Boston", "MASS")$Boston)
write_model("ames", log(Sale_Price) ~ ., read_data("ames", "modeldata")$ames)
write_model("sonar", Class ~ ., read_data("Sonar", "mlbench")$Sonar)
write_model("biochemists", art ~ .^2, read_data("bioChemists", "pscl")$bioChemists)
