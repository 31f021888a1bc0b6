library(testthat)
library(lassocvfast)

test_check("lassocvfast")
