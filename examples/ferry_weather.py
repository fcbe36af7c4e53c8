"""Weather on a Baltic ferry route, by the classic histogram procedure."""

import numpy as np

import smxr

table = smxr.datasets.ferry_weather()
sample = table.query("state == 'c1' and next_state == 'c2'").duration

edges, counts = smxr.histogram(sample)
law = smxr.fit_distribution(sample, "exponential", method="classic")
print(f"c1 to c2: counts {counts} in bins of {edges[1]:.3f} hours; {law}")
for bins, chosen in {"paper's": [*edges[:5], np.inf], "merging rule's": None}.items():
    test = smxr.chi_square_test(sample, law, edges=chosen)
    print(f"  on the {bins} bins: {test.statistic:.2f}, {test.dof} dof, {test.verdict}")

model = smxr.identify(
    table,
    time_unit="hours",
    method="classic",
    states=["c1", "c2", "c3", "c4", "c5", "c6"],
    initial_counts=[102, 59, 0, 0, 7, 2],
)
columns = ["transition_count", "mean_sojourn", "family", "test_pvalue", "test_verdict"]
print("\nTransitions, in hours:")
print(model[columns].to_dataframe().query("transition_count > 0").round(3).to_string())
print("\nLimit probabilities:")
print(smxr.limit_probabilities(model).to_series().round(6).to_string())
