defaults:
  - common/folders
  - common/reading@_global_
  - common/wake
  - _self_

recordings: null # the folder for takes, decoders and tests; null: takes, or takes-simulator or takes-stand-in
subject: me # the wearer's name in the manifest

# What to connect to at once. Without any of these, choose on the page.
source: null # the name, source ID or unique ID of an LSL stream
device: null # one of LibEMG's: myo, oymotion, mindrove, sifi, delsys or emager
serial: null # a port, such as COM3 or /dev/ttyACM0, on which a board prints a line a sample
baud: null # of any serial port; null: 115200
replay: null # a recording, or a folder of them
stand_in: null # a folder of labelled recordings, from which a stand-in answers the cues
pattern: null # for that folder, such as '{gesture}_{repetition}.csv'
manifest: null # or a CSV of file and gesture
speed: 1.0 # of a replay or a stand-in
stall: 1.0 # seconds without samples before a warning
wait: 30.0 # seconds to wait for samples, and for a closed stream to come back

countdown: 2.0 # seconds of rest before each cue
reaction: 1.0 # seconds after the cue for a held gesture that are left out
take: 3.0 # seconds that are kept of a held gesture or a brief one
follow: null # seconds in which a moving target goes out and back; null: 8
ring: null # whether the channels go evenly round the arm; null: if the source is known to

decoder: null # one to start with: a file, or myo for the built-in one
classes: null # decide among these of its gestures only
rest: null # which gesture is rest, or none; null: as the decoder says, or one with an English name for it
adapt: null # follow the armband's rotation and the signal's drift; null: true if the decoder can
gate: null # reject what is no known gesture: true, false, or a strictness, where true is 1; null: true if the decoder can
background: null # with decoder: a file or folder of the wearer's activity, which its gate then ignores too
smooth: true # keep a held gesture's decision until another is very probable
lag: null # seconds by which smoothing may delay a regression's values; null: the decoder's own
vote: 1 # majority vote over the last N windows
reject: 0.0 # a window below this confidence votes for no gesture
actions: null # a YAML file that maps gestures to keys, the pointer and messages; the page has a switch for them
dry_run: null # only show the actions; null: unless the signal is a real wearer's
publish: false # send decisions and effort over LSL, where other hosts can read them
name: emgtl # of that stream

port: 8750 # 0: any that is free
browser: true # open the page
