"""The specification of a model: its options, formulas, prior and degrees of freedom."""
