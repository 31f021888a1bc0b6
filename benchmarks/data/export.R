# Write the data sets of R packages: the small ones as CSV files, with the response first.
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
write_model("quine", Days ~ .^2, read_data("quine", "MASS")$quine)
write_model("credit", expenditure ~ (. - card - share)^2, read_data("CreditCard", "AER")$CreditCard)
write_model("biochemists", art ~ .^2, read_data("bioChemists", "pscl")$bioChemists)

# The large ones are written as they come, and the loaders make X of them. Formulas are expanded
# here: into a Matrix Market file if sparse, and otherwise into doubles, column by column.
write_table <- function(name, table) {
  write.csv(table, file.path(arguments[2], paste0(name, ".csv")), row.names = FALSE)
}

write_large_model <- function(name, formula, table, sparse = FALSE) {
  frame <- model.frame(formula, as.data.frame(table))
  x <- model.matrix(terms(frame), frame)[, -1]
  file <- file.path(arguments[2], name)
  if (sparse) {
    Matrix::writeMM(Matrix::Matrix(x, sparse = TRUE), paste0(file, ".mtx"))
  } else {
    writeBin(as.double(x), paste0(file, ".bytes"))
  }
  write_table(name, data.frame(y = model.response(frame)))
}

# For the group lasso: the term of each column goes in a file beside the table.
write_terms <- function(name, formula, table) {
  write_model(name, formula, table)
  terms <- attr(model.matrix(formula, table), "assign")[-1]
  write_table(paste0(name, "-groups"), data.frame(group = terms))
}

ns <- splines::ns
ames <- as.data.frame(read_data("ames", "modeldata")$ames)
write_table("ames-table", ames)
write_terms("ames-terms", log(Sale_Price) ~ ., droplevels(ames))
write_terms(
  "birthwt-terms",
  low ~ ns(age, 3) + ns(lwt, 3) + factor(race) + smoke + factor(pmin(ptl, 2)) + ht + ui +
    factor(pmin(ftv, 3)),
  read_data("birthwt", "MASS")$birthwt
)
write_terms(
  "boston-terms",
  medv ~ ns(crim, 4) + zn + ns(indus, 4) + chas + ns(nox, 4) + ns(rm, 4) + ns(age, 4) + ns(dis, 4) +
    factor(rad) + ns(tax, 4) + ns(ptratio, 4) + ns(black, 4) + ns(lstat, 4),
  read_data("Boston", "MASS")$Boston
)
write_terms(
  "diamonds-terms",
  log(price) ~ ns(carat, 5) + ns(depth, 5) + ns(table, 5) + (cut + color + clarity)^2,
  as.data.frame(read_data("diamonds", "ggplot2")$diamonds)
)
with(read_data("tecator", "caret"), write_set("tecator-all", absorp, scale(endpoints)))

write_table("fatalities", read_data("Fatalities", "AER")$Fatalities)
write_table("reviews", read_data("small_fine_foods", "modeldata")$training_data[c("score", "review")])
write_table("movielens", read_data("movielens", "dslabs")$movielens[c("rating", "userId", "movieId")])
write_large_model("grants", class ~ ., read_data("grants", "modeldata")$grants_other, sparse = TRUE)
write_large_model("diamonds", log(price) ~ .^2, read_data("diamonds", "ggplot2")$diamonds)
nmes <- read_data("NMES1988", "AER")$NMES1988
other_visits <- c("nvisits", "ovisits", "novisits", "emergency")
write_large_model("nmes", visits ~ .^2, nmes[setdiff(names(nmes), other_visits)])
write_terms("nmes-terms", visits ~ .^2, nmes[setdiff(names(nmes), other_visits)])

novels <- c("sensesensibility", "prideprejudice", "mansfieldpark", "emma", "northangerabbey", "persuasion")
write_table("novels", do.call(rbind, lapply(novels, function(novel) {
  lines <- read_data(novel, "janeaustenr")[[novel]]
  paragraphs <- tapply(lines, cumsum(lines == ""), paste, collapse = " ")
  data.frame(novel = novel, paragraph = paragraphs[nchar(paragraphs) > 300])
})))

# A SnpMatrix is bytes: 0 for a missing call, and otherwise 1 more than the count.
with(read_data("for.exercise", "snpStats"), {
  calls <- asS4(snps.10, FALSE, FALSE)
  attributes(calls) <- NULL
  writeBin(calls, file.path(arguments[2], "snps.bytes"))
  write_table("snps", data.frame(y = subject.support$cc))
})
