# How to read files. Each is detected if null.
channels: null # columns, from 0 or by name: [1,2,3] or 1-8
label_column: null # from 0, from the end (-1) or by name; or none
rate: null # in Hz
encoding: null # such as cp1252
separator: null # tab, semicolon, bar, comma or space
decimal: null # point or comma
layout: null # what a row holds: samples (one), channels (one), interleaved (several samples) or windows (one)
samples_per_row: null # for layout=interleaved, and for windows of several channels
table: null # the sheet of a workbook, or the stream of an XDF file
targets: null # the columns that hold a regression's targets, such as force; they are never read as EMG
target_rate: null # their rate in Hz, if it is not the EMG's and the file does not tell it
