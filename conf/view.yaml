defaults:
  - common/decoding
  - common/wake
  - _self_

input: null # a recording
gestures: null # the decoder's names for the input's labels, as in {0:rest,7:fist}
out: view.html # the page to write
