_target_: emgtl.transfer.task_transfer.TaskTransfer
name: task_transfer
known: ${oc.select:protocol.known,null} # the first N gestures are the source, and are never predicted
pull: 0.35 # a combined gesture's mean moves this share of the way to the mean of its two parts
