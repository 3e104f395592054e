"""What is to be fitted: the options, the formulas, the prior and the degrees of freedom."""
