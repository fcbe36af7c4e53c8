"""Joint probabilities of a ferry's operation states and of the weather.

The product assumes that the two processes are independent. It fails if, for example,
storms keep the ferry in port or slow its crossing.
"""

import smxr

weather = smxr.identify(smxr.datasets.ferry_weather(), time_unit="hours", families=None)
in_weather = smxr.limit_probabilities(weather).rename(state="weather")
operation = smxr.datasets.ferry_operation()
in_operation = smxr.limit_probabilities(operation).rename(state="operation")

joint = in_operation * in_weather
print("Joint limit probabilities, assuming that operation and weather are independent:")
print(joint.to_pandas().to_string(float_format="{:.6f}".format))
hours = joint.sel(operation=["z5", "z13"], weather=["c5", "c6"]).sum() * 8766
print(f"\nHours a year in z5 or z13 while the weather is c5 or c6: {hours.item():.0f}")
