defaults:
  - common/decoding
  - common/wake
  - _self_

list: false # print the streams and the serial ports that are there, and stop
source: null # the name, source ID or unique ID of the stream to decode; null: the one of the type EMG
device: null # one of LibEMG's in its place: myo, oymotion, mindrove, sifi, delsys or emager
serial: null # a port in its place, such as COM3 or /dev/ttyACM0, on which a board prints a line a sample
baud: null # of that port; null: 115200
replay: null # a recording to decode in its place
speed: 1.0 # of the replay
actions: null # a YAML file that maps gestures to keys, the pointer and messages; it turns gate and smooth on
dry_run: null # print the actions in place of doing them; null: only for a replay
name: emgtl # of the stream of decisions
out: null # a CSV to write them to as well
effort: true # whether that has the column effort
stall: 1.0 # seconds without samples before a warning
wait: 10.0 # seconds to wait for the stream, for samples, and for a closed stream to come back
