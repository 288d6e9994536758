_target_: emgtl.transfer.scratch.Scratch
name: scratch
