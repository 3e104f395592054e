library(testthat)
library(ankleNLME)

test_check("ankleNLME")
