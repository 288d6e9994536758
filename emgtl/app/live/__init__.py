"""The page of `emgtl live`: connect, record, calibrate, try and test."""
