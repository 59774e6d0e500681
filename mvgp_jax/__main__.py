"""``python -m mvgp_jax``: fit the bundled Delaware gauges and rate a joint flood."""

import mvgp_jax as mvgp

FLOOD = {"port_jervis": 150_000, "montague": 160_000, "flat_brook": 4_000, "trenton": 200_000}

if __name__ == "__main__":
    fit = mvgp.fit(mvgp.block_maxima(mvgp.datasets.delaware(), "7D"), "nested-logistic")
    print(f"{fit}\n\nReturn period in years, with its 95% interval: {fit.return_period(FLOOD)}")
