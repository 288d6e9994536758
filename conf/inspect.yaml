defaults:
  - common/reading@_here_
  - _self_

input: null # a recording, or a folder of them; `emgtl inspect PATH` sets it too
out: inspect.png # the picture; null draws none
pattern: null # for a folder, such as '{subject}/{session}/{gesture}_{repetition}.csv'
manifest: null # or a CSV of file, subject, session, repetition and gesture
one_wearer: false # subfolders are one person's sessions, as calibrate takes them
