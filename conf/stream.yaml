defaults:
  - common/decoding
  - _self_

list: false # print the streams that are there, and stop
source: null # the name, source ID or unique ID of the stream to decode; null: the one of the type EMG
device: null # one of LibEMG's in its place: myo, oymotion, mindrove, sifi, delsys or emager
replay: null # a recording to decode in its place
speed: 1.0 # of the replay
name: emgtl # of the stream of decisions
out: null # a CSV to write them to as well
effort: true # whether that has the column effort
stall: 1.0 # seconds without samples before a warning
wait: 10.0 # seconds to wait for the stream, for samples, and for a closed stream to come back
