"""The machinery of `learning`: forecasts of the offers that a season has still to get.

`features` describes a season's own offers so far, and `nearby_nights` those for the nights around
it. `regression` turns those into forecasts of volume and price level, which `seasonality` corrects
by the day of the week and by last year. `forecast` makes thresholds of them, and `validation`
decides how much of this to use. `whole_stays` adapts the result to stays of several nights.
"""
