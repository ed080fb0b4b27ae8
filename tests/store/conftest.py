from tests.support.counting import inputs_of, no_forecast, no_reports, trial  # noqa: F401
