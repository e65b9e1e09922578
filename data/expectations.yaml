# What the validate stage expects of the recordings. Change, add or delete entries as you see fit.
# Each is a Great Expectations expectation, on a table with one row for each recording.
# docs/reference/stages.md lists its columns. A failure stops the run, unless it is a warning.

expectations:
  - type: expect_column_values_to_be_between
    kwargs: {column: bad_share, max_value: {$PARAMETER: max_bad_share}}  # from params.yaml
  - type: expect_column_values_to_be_between
    kwargs: {column: steering_range, min_value: 0, strict_min: true}
  - type: expect_column_sum_to_be_between
    kwargs: {column: train_rows, min_value: 1}
  - type: expect_column_values_to_be_between
    kwargs: {column: black_share, max_value: 0.1}
  - type: expect_column_values_to_be_between
    kwargs: {column: frozen_share, max_value: 0.2}
  - type: expect_column_values_to_be_between
    kwargs: {column: stuck_wheel_s, max_value: 20}
  - type: expect_column_values_to_be_between
    kwargs: {column: steering_agreement, min_value: -0.3}
  - type: expect_column_values_to_be_between
    kwargs: {column: steering_agreement, min_value: 0.25}
    severity: warning
  - type: expect_column_values_to_be_between
    kwargs: {column: rate_hz, min_value: 1.5}
  - type: expect_column_values_to_be_between
    kwargs: {column: rate_hz, min_value: 4}
    severity: warning
