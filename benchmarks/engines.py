"""One whole cell of Tables 1 and 2, through lme and through the native engine."""

from common import describe_machine

import ankle_nlme as an

if __name__ == "__main__":
    describe_machine()
    native, lme = (an.monte_carlo(30, 50, seed=1, engine=name) for name in ("native", "nlme"))
    print(
        f"n = 50, M = 30, 500 samples, seed 1. Failed: {len(native.failures)}, {len(lme.failures)}"
    )
    gaps = (native.estimates - lme.estimates).abs()
    print("Largest difference between the engines in any sample, in degrees:")
    print(f"  estimates        {gaps[native.se.columns].max(axis=None):.5f}")
    print(f"  standard errors  {(native.se - lme.se).abs().max(axis=None):.5f}")
    print(f"  SDs              {gaps.drop(columns=native.se.columns).max(axis=None):.5f}")
    table = (native.table - lme.table)[["bias", "rmse"]]
    print(f"and in any bias or RMSE of the cell: {table.abs().max(axis=None):.6f}")
