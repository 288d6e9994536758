defaults:
  - /common/reading@_here_
  - _self_

_target_: emgtl.datasets.folder.Folder
name: folder
root: ${data_dir}/${.name}
pattern: null # such as '{subject}/{session}/{gesture}_{repetition}.csv'
manifest: null # a CSV of file, subject, session, repetition, gesture; null: manifest.csv in root, if it is there
ring: false # whether the channels, in order, go evenly round the arm
one_wearer: false # subfolders are one person's sessions, not subjects
